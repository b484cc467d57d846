"""The tests must not take some other program for the one that they need."""

import os

import pytest
from features import has_program, needs_shell


@needs_shell
@pytest.mark.parametrize(
    ("script", "is_the_one"),
    [
        ("echo 'Version: ImageMagick 6.9.11-60 Q16 x86_64'", True),
        ("echo 'Invalid drive specification.'", False),
        ("echo 'convert: ImageMagick is not installed'", False),
        ("echo 'Version: ImageMagick 6 is needed' >&2; exit 1", False),
    ],
)
def test_a_program_is_known_by_its_answer(tmp_path, monkeypatch, script, is_the_one):
    program = tmp_path / "convert"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert has_program.__wrapped__("convert") == is_the_one
