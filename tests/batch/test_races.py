"""Runs that are interrupted, starved of what the system gives, or raced by another program."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from box_files import write
from features import needs_fifos, needs_limits, needs_signals
from samples import noise, save

CLIP = Path(__file__).parents[2] / "sample_images" / "street.mp4"
SLOWLY = "-a", "1", "-s", "25"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def while_writing(*words):
    """Start the command, and return it once it has a temporary file."""
    process = subprocess.Popen(["gblur", *words], **PIPES)
    wait_until(lambda: list(Path().glob(".gblur-*")))
    return process


def limited(name, value):
    def set_limit():
        import resource

        resource.setrlimit(getattr(resource, name), (value, value))

    return {"preexec_fn": set_limit}


@needs_signals  # Windows lets no one replace a file that is open
@pytest.mark.parametrize("output", [["--in-place"], ["-u", "-o", "out.png"]])
@pytest.mark.parametrize("change", ["saved", "replaced", "removed"])
def test_an_input_that_changes_meanwhile_fails(run, output, change):
    process = while_writing(save("a.png", noise(400, 400, 3)), *SLOWLY, *output)
    if change != "saved":
        os.unlink("a.png")
    if change != "removed":
        save("a.png", noise(400, 400, 3, seed=1))
    newer = {path: path.read_bytes() for path in Path().glob("*.png")}
    assert "a.png: was changed or removed" in process.communicate()[1]
    assert process.returncode == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == newer


def test_boxes_that_change_meanwhile_leave_no_output_for_update_to_keep(run):
    save("a.png", noise(500, 500, 3))
    boxes = write("boxes.csv", "x,y,w,h\n0,0,400,400\n")
    process = while_writing("a.png", *SLOWLY, "--boxes", boxes)
    write(boxes, "x,y,w,h\n0,0,400,400\n450,450,40,40\n")
    assert "boxes.csv was changed" in process.communicate()[1]
    assert not Path("a-blur.png").exists()


@needs_fifos
@pytest.mark.parametrize("count", [5, 40], ids=["threads", "processes"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_files_that_wait_behind_a_slow_one_are_told_of_at_an_interrupt(run, count, name):
    os.mkfifo("slow.png")
    names = [str(save(f"{n:02}.png", noise(8, 8, 4))) for n in range(count)]
    words = "gblur", "slow.png", *names, "-f", "jpg", "-o", "out/", "--json", "-j", "2"
    process = subprocess.Popen(words, **PIPES)
    wait_until(lambda: len(list(Path().glob("out/*.jpg"))) == count)
    process.send_signal(getattr(signal, name))
    printed, said = process.communicate()
    assert [json.loads(line)["input"] for line in printed.splitlines()] == names
    assert said.count("flattened on white") == count


@needs_signals
@pytest.mark.parametrize("count", [15, 300], ids=["threads", "processes"])
@pytest.mark.parametrize("done", [1, 4, 9])
def test_at_an_interrupt_every_output_that_exists_was_told_of(run, count, done):
    picture = save("in/0.jpg", noise(*[600 if count < 16 else 40] * 2, 3)).read_bytes()
    for number in range(1, count):
        Path(f"in/{number}.jpg").write_bytes(picture)
    words = "gblur", "in", "-o", "out", "--json", "--region", "9,9,20,20", "--hide", "-j", "3"
    process = subprocess.Popen(words, **PIPES)
    wait_until(lambda: len(list(Path().glob("out/*.jpg"))) >= done * count // 15)
    process.send_signal(signal.SIGINT)
    told = {json.loads(line)["output"] for line in process.communicate()[0].splitlines()}
    assert told == {str(path) for path in Path("out").iterdir()}


@needs_signals
def test_an_interrupted_video_leaves_nothing(run):
    pytest.importorskip("av")
    process = while_writing(CLIP, *SLOWLY, "-o", "out.mp4")
    process.send_signal(signal.SIGINT)
    assert (process.communicate(), process.returncode) == (("", ""), 130)
    assert os.listdir() == []


@needs_limits
@pytest.mark.parametrize("count", [15, 200], ids=["threads", "processes"])
def test_few_descriptors_mean_fewer_jobs(run, count):
    picture = save("in/0.jpg", noise(300, 300, 3)).read_bytes()
    for number in range(1, count):
        Path(f"in/{number}.jpg").write_bytes(picture)
    run("in -o out -j 32", **limited("RLIMIT_NOFILE", 24 if count < 16 else 64))
    assert len(os.listdir("out")) == count


@needs_limits
@pytest.mark.parametrize(
    "words", ["a.jpg -o out.jpg", "a.jpg -o out.jpg --region 9,9,9,9", "clip.mp4 -o out.mp4"]
)
def test_a_limit_on_the_size_of_files_is_named_against_the_output(run, words):
    pytest.importorskip("av")
    save("a.jpg", noise(300, 300, 3))
    Path("clip.mp4").write_bytes(CLIP.read_bytes())
    done = run(words, "-s 1", status=1, **limited("RLIMIT_FSIZE", 2000))
    assert done.said == f"gblur: {words.split()[2]}: file too large\n"
    assert sorted(os.listdir()) == ["a.jpg", "clip.mp4"]


def test_without_a_thread_to_be_had_the_work_is_still_done(run):
    script = """if True:
        import threading
        def start(self):
            raise RuntimeError("can't start new thread")
        threading.Thread.start = start
        from gblur.__main__ import main
        main()
    """
    for number in range(20):
        save(f"in/{number}.jpg")
    done = subprocess.run([sys.executable, "-c", script, "in", "-o", "out", "-j", "2"], **PIPES)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(os.listdir("out")) == 20


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_while_another_thread_blurs_can_blur(run):
    save("a.jpg")
    write("boxes.csv", 'x,y,w,h,label\n9,9,9,9,"face"\n')
    script = """if True:
        import os, signal, sys, threading, gblur
        def blur(target):
            gblur.blur_file("a.jpg", target, boxes="boxes.csv", hide=True)
        def keep_blurring():
            while True:
                blur("parent.jpg")
        blur("first.jpg")
        sys.setswitchinterval(1e-5)
        threading.Thread(target=keep_blurring, daemon=True).start()
        for _ in range(100):
            if not (child := os.fork()):
                signal.alarm(30)
                blur("child.jpg")
                os._exit(0)
            if os.waitpid(child, 0)[1]:
                os._exit(1)
        os._exit(0)
    """
    assert subprocess.run([sys.executable, "-W", "ignore", "-c", script]).returncode == 0
