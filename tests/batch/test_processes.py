"""Batches that are large enough for worker processes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from samples import noise, save

COMMANDS = {
    "usual": ["gblur"],
    "spawn": [sys.executable, str(Path(__file__).with_name("spawning.py"))],
}
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc to find the workers")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("start", COMMANDS)
def test_workers_give_the_bytes_and_the_messages_of_one_thread(run, start):
    for number in range(70):
        save(f"in/{number:02}.png", noise(24, 32, 4, seed=number))
    save("in/05.png", noise(1200, 1600, 4) | 254)  # large enough to ask for memory
    Path("in/33.png").write_bytes(b"no picture")
    mask = save("mask.png", noise(24, 32) | 128).read_bytes()
    words = ["in", "-f", "jpg", "--json", "--report", "--mask", "-", "-o"]
    alone = run(*words, "alone -j 1", input=mask, status=1)
    shared = subprocess.run(
        [*COMMANDS[start], *words, "shared", "-j", "3"], input=mask, capture_output=True
    )
    assert (shared.returncode, shared.stderr) == (1, alone.stderr)
    assert contents("shared") == contents("alone") and len(contents("shared")) == 69
    ours, theirs = (
        [(each["input"], each.get("psnr_db")) for each in map(json.loads, done.stdout.splitlines())]
        for done in (shared, alone)
    )
    assert ours == theirs


def slow_batch(start):
    """Start a batch, and return it once both workers are writing."""
    picture = save("in/0.png", noise(300, 300, 3)).read_bytes()
    for number in range(1, 20):
        Path(f"in/{number}.png").write_bytes(picture)
    os.mkdir("out")
    words = ["in", "-o", "out", "-j", "2", "-a", "1", "-s", "25"]
    process = subprocess.Popen([*COMMANDS[start], *words], stderr=subprocess.PIPE)
    wait_until(lambda: len(list(Path("out").glob(".gblur-*"))) == 2)
    return process


def children_of(process):
    listed = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
    return list(map(int, listed.split()))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(pid):
    try:
        return " Z " in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return True


@needs_proc
def test_the_spawning_command_starts_each_worker_in_a_new_python(run):
    children = children_of(process := slow_batch("spawn"))
    lines = [Path(f"/proc/{child}/cmdline").read_bytes() for child in children]
    process.terminate()
    process.communicate()
    assert sum(b"spawn_main" in line for line in lines) == 2


@needs_proc
@pytest.mark.parametrize("start", COMMANDS)
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_leaves_no_worker_and_no_unfinished_file(run, start, name, status):
    children = children_of(process := slow_batch(start))
    process.send_signal(getattr(signal, name))
    assert (process.communicate()[1], process.returncode) == (b"", status)
    wait_until(lambda: all(map(has_ended, children)))
    assert children and not list(Path("out").glob(".gblur-*")) and len(os.listdir("out")) < 20


@pytest.mark.parametrize("start", ["spawn", pytest.param("usual", marks=needs_proc)])
def test_workers_clean_up_after_a_killed_main_process(run, start):
    process = slow_batch(start)
    process.kill()
    process.communicate()
    wait_until(lambda: not list(Path("out").glob(".gblur-*")))
    assert len(os.listdir("out")) < 20


@needs_proc
def test_a_killed_worker_fails_its_file_and_the_rest_are_done(run):
    children = children_of(process := slow_batch("usual"))
    os.kill(children[0], signal.SIGKILL)
    said = process.communicate()[1].decode()
    assert process.returncode == 1 and "was killed" in said and "1 of 20 files failed" in said
    assert len(list(Path("out").glob("*.png"))) >= 19
    assert list(Path("out").glob(".gblur-*")) == []


def test_spawned_workers_import_nothing_from_the_current_folder(run):
    for module in "select", "pickle", "multiprocessing":
        Path(f"{module}.py").write_text("open('imported', 'w')")
    for number in range(4):
        save(f"in/{number}.png")
    subprocess.run([*COMMANDS["spawn"], "in", "-o", "out", "-j", "2"], check=True)
    assert not Path("imported").exists()
