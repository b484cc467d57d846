"""What differs on Windows and macOS: run there for real, or here with that system's part mocked."""

import ctypes
import io
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import ANY, Mock

import pytest
from features import needs_permissions, needs_windows
from PIL import Image
from samples import encoded, noise, opened, save

import gblur
from gblur.files import outputs, replacing
from gblur.formats.scratch import scratch_file


def test_without_memfd_pillow_still_gets_a_descriptor(run, monkeypatch):
    usual = gblur.blur_file(save("a.png", noise(900, 700, 3)), "usual.jpg").read_bytes()
    monkeypatch.delattr(os, "memfd_create", raising=False)
    assert gblur.blur_file("a.png", "other.jpg", jobs=3).read_bytes() == usual
    with scratch_file() as file:
        assert os.fstat(file.fileno()).st_size == 0


@needs_permissions
def test_macos_is_asked_to_copy_the_acl_and_attributes_but_no_icon(run, monkeypatch):
    system, old, new = Mock(), str(save("old.png")), str(save("new.png"))
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(ctypes, "CDLL", lambda name: system)
    replacing.inherit(new, old, os.stat(old))
    system.copyfile.assert_called_once_with(b"old.png", b"new.png", None, 5)
    system.removexattr.assert_called_once_with(b"new.png", b"com.apple.ResourceFork", 0)


def test_the_standard_streams_are_binary(run):
    pixels = b"\r\n\x1a\n\r\n" * 8
    assert run("- -s 0", input=b"P6\n4 4\n255\n" + pixels).stdout.endswith(pixels)


def test_a_reader_that_leaves_ends_the_run_quietly(run):
    save("a.bmp", noise(1500, 1500, 3))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(["gblur", "a.bmp", "-o", "-"], **pipes) as process:
        process.stdout.read(2)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)


def test_messages_are_utf_8(run):
    assert "Zoë 写真.png: ".encode() in run(Path("Zoë 写真.png"), status=1).stderr


@needs_windows
def test_wildcards_drive_letters_and_long_paths(run):
    here = os.getcwd()
    for name in "in[1]/a.png", "in[1]/b.png":
        save(name)
    run(Path(here, "in[1]", "*.png"), "-o", Path("\\\\?\\" + here, "out"))
    assert sorted(os.listdir("out")) == ["a.png", "b.png"]
    same = Path("\\\\?\\" + here.upper(), "OUT", "A.PNG")
    assert "is also an input" in run("out\\a.png -o", same, status=2).said
    run("out\\a.png -o new\\")
    assert opened("new/a.png").size == (32, 24)
    assert run("out\\a.png -o NUL -f png").stdout == b""


@needs_windows
def test_a_missing_share_is_one_line(run):
    assert run(Path(r"\\.\Q:\share\a.png"), status=1).said.count("\n") == 1


def test_a_tall_jpeg_survives_giving_its_memory_back(run):
    data = encoded("JPEG", noise(3000, 1000, 3))
    result = run("- -s 0 -f ppm", input=data).stdout
    assert result.endswith(Image.open(io.BytesIO(data)).tobytes())


@pytest.mark.parametrize("half_way", ["nothing moved", "old file moved"])
def test_the_old_file_survives_when_windows_fails_to_replace_it(run, monkeypatch, half_way):
    def replace_file(path, temporary, backup, *_):
        """Errors 1176 and 1177, as Microsoft describes them."""
        if backup is None:
            os.unlink(path)
        elif half_way == "old file moved":
            os.rename(path, backup)
        return 0

    Path("old").write_text("only copy")
    Path("new").write_text("blurred")
    monkeypatch.setattr(ctypes, "windll", Mock(**{"kernel32.ReplaceFileW": replace_file}), False)
    monkeypatch.setattr(os, "replace", Mock(side_effect=PermissionError))
    with monkeypatch.context() as patch, pytest.raises(PermissionError):
        patch.setattr(sys, "platform", "win32")
        replacing.replace("new", "old")
    assert Path("old").read_text() == "only copy"
    assert sorted(os.listdir()) == ["new", "old"]


@needs_permissions
def test_macos_is_asked_to_empty_the_drives_cache(run, monkeypatch):
    fcntl, name = Mock(F_FULLFSYNC=51), str(save("a.png"))
    monkeypatch.setitem(sys.modules, "fcntl", fcntl)
    monkeypatch.setattr(outputs, "sys", Mock(platform="darwin"))
    gblur.blur_file(name, in_place=True)
    fcntl.fcntl.assert_called_once_with(ANY, 51)
