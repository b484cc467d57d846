"""What the command says when its user, or gblur itself, gets something wrong."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import load, save

from gblur.batch.tasks import list_tasks
from gblur.cli.actions import expanded
from gblur.errors import UsageError
from gblur.notices import Notices
from gblur.options import run_options


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("photo.jpg 8", "-s 8"),
        ("2.5 photo.jpg -o soft.jpg", "-s 2.5"),
        ("photo.jpg 1% --in-place", "-s 1%"),
        ("photo.jpg 0x8", "-s 8"),
        ("photo.jpg -q 80", "--quality 80"),
        ("-q 80 photo.jpg -o soft.jpg", "--quality 80"),
        ("-r photos", "-R"),
        ("photos -r -o soft", "-R"),
        ("photos -o soft -r", "-R"),
    ],
)
def test_habits_from_other_tools_get_the_right_spelling(run, words, advice):
    photo = save("photo.jpg").read_bytes()
    os.mkdir("photos")
    assert run(words, status=2).said.endswith(f"say {advice}\n")
    assert sorted(os.listdir()) == ["photo.jpg", "photos"]
    assert Path("photo.jpg").read_bytes() == photo


def test_a_second_run_over_a_pattern_is_told_to_update(run):
    save("a.png")
    run("a.png")
    advice = run("a-blur.png a.png", status=2).said
    assert "-u" in advice and "--in-place" not in advice
    save("b.png")
    run("a-blur.png a.png b.png -u")
    assert sorted(os.listdir()) == ["a-blur.png", "a.png", "b-blur.png", "b.png"]
    assert (load("a-blur.png") == load("b-blur.png")).all()


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("broken", ["cli.actions.list_tasks", "pipeline.fit.depth_for"])
@pytest.mark.parametrize("debug", ["", "1"])
def test_a_fault_in_gblur_is_one_line_or_a_traceback_on_request(broken, debug):
    save("a.png")
    script = (
        f"import gblur.cli.command, gblur.__main__ as m; gblur.{broken} = lambda *_: typo; m.main()"
    )
    environment = os.environ | {"GBLUR_DEBUG": debug}
    done = subprocess.run(
        [sys.executable, "-c", script, "a.png"], capture_output=True, text=True, env=environment
    )
    *traceback, line = done.stderr.splitlines()
    assert done.returncode == 1
    assert "NameError" in line and "GBLUR_DEBUG=1" in line
    assert bool(traceback) == bool(debug) == ("Traceback" in done.stderr)


@pytest.mark.usefixtures("run")
def test_a_profiler_sees_the_work_with_gblur_debug():
    save("a.png")
    command = [sys.executable, "-m", "cProfile", "-m", "gblur", "a.png"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"GBLUR_DEBUG": "1"})
    assert b"blur_tile" in done.stdout


@pytest.mark.usefixtures("run")
def test_windows_expands_only_names_that_do_not_exist():
    for name in "a[0].png", "a0.png", "b1.png", "b2.png":
        save(name)
    assert expanded(["a[0].png", "b?.png", "c*"]) == ["a[0].png", "b1.png", "b2.png", "c*"]


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("names", [("A.png", "a.png"), ("\u00e9.png", "e\u0301.png")])
def test_names_clash_where_the_file_system_ignores_case(monkeypatch, names):
    inputs = [str(save(f"{folder}/{name}")) for folder, name in zip("xy", names, strict=True)]
    settings = run_options(sigma=1, output="out/")
    monkeypatch.setattr("gblur.batch.clashes.ignores_case", lambda folder: False)
    assert len(list_tasks(inputs, settings, Notices())) == 2
    monkeypatch.setattr("gblur.batch.clashes.ignores_case", lambda folder: True)
    with pytest.raises(UsageError, match="would be written there"):
        list_tasks(inputs, settings, Notices())


@pytest.mark.usefixtures("run")
def test_a_device_that_only_claims_to_be_a_terminal_is_written(monkeypatch):
    import gblur

    monkeypatch.setattr(os, "isatty", lambda descriptor: True)  # as NUL does on Windows
    assert gblur.blur_file(save("a.png"), os.devnull, 1) == Path(os.devnull)


@pytest.mark.parametrize("option", ["--boxes", "--mask", "--sigma-map"])
def test_a_second_file_of_areas_that_replaces_the_first_is_a_doubt(run, option):
    for name in "first", "second":
        if option == "--boxes":
            Path(name).write_text("x,y,w,h\n2,2,9,9\n")
        else:
            save(name, np.full((8, 8), 255, np.uint8), format="PNG")
    words = save("a.png", np.zeros((32, 32), np.uint8)), option, "first", f"{option}=second"
    assert "first was not used" in run(*words, "--strict -q", status=2).said
    assert not Path("a-blur.png").exists()
    assert "first was not used" in run(*words, silent=False).said
    run("a.png", option, "second", option, "second", "--strict")
