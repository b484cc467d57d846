"""Nothing of the user's is lost."""

import os
import signal
import struct
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from features import (
    needs_any_name,
    needs_fifos,
    needs_limits,
    needs_links,
    needs_permissions,
    needs_signals,
)
from samples import load, noise, opened, save


def listing():
    return sorted(os.listdir())


@pytest.mark.parametrize(
    "target",
    ["a.png", "./a.png", "sub/../a.png", "new/../a.png", "hard.png", "."]
    + [pytest.param(each, marks=needs_links) for each in ("soft.png", "here/a.png")],
)
def test_an_input_is_never_overwritten(run, target):
    original = save("a.png").read_bytes()
    os.mkdir("sub")
    if target in ("soft.png", "here/a.png"):
        os.symlink("a.png", "soft.png")
        os.symlink(".", "here")
    os.link("a.png", "hard.png")
    assert "is also an input" in run("a.png -o", target, status=2).said
    assert Path("a.png").read_bytes() == original


def test_redirected_input_is_an_input_too(run):
    with save("a.png").open("rb") as file:
        assert "is also an input" in run("- -o a.png", stdin=file, status=2).said


@pytest.mark.parametrize(
    "name",
    [
        "a%o.png",
        "b[0].png",
        pytest.param("c:d.png", marks=needs_any_name),
        "e f.png",
        pytest.param("g\nh.png", marks=needs_any_name),
        pytest.param("\udcff.png", marks=needs_any_name),
        "Zoë 写真.png",
        "-i.png",
        "j" * 240 + ".png",
    ],
)
def test_names_are_only_names(run, name):
    run("--", save(name))
    assert listing() == sorted([name, name.replace(".png", "-blur.png")])
    Path(name).write_bytes(b"")
    assert run("--", Path(name), status=1).said.count("\n") == 1


@needs_permissions
def test_replacing_keeps_permissions_and_writes_through_a_link(run):
    save("real/b.png", noise(2, 2)).chmod(0o640)
    os.symlink("real/b.png", "link.png")
    run(save("a.png"), "-o link.png")
    assert os.path.islink("link.png")
    assert opened("real/b.png").size == (32, 24)
    assert os.stat("real/b.png").st_mode & 0o777 == 0o640


@needs_permissions
def test_a_new_file_follows_the_umask(run):
    run(save("a.png"), umask=0o027)
    assert os.stat("a-blur.png").st_mode & 0o777 == 0o640


@needs_fifos
def test_a_fifo_is_written_directly(run):
    os.mkfifo("pipe.png")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe.png").read_bytes()))
    reader.start()
    run(save("a.png"), "-o pipe.png")
    reader.join()
    assert received == [run("a.png -o -").stdout]
    assert Path("pipe.png").is_fifo()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_named(run):
    assert (
        run(save("a.png"), "-o /dev/full", status=1).said
        == "gblur: /dev/full: no space left on device\n"
    )


@needs_limits
def test_a_save_that_fails_midway_leaves_the_older_output_whole(run):
    import resource

    save("a.png", noise(300, 300, 3))
    older = save("b.png").read_bytes()
    limited = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))  # noqa: E731
    assert "b.png: file too large" in run("a.png -s 1 -o b.png", status=1, preexec_fn=limited).said
    assert Path("b.png").read_bytes() == older
    assert listing() == ["a.png", "b.png"]


# The real command, which sends itself a signal when half of its output is on disk.
SIGNALLED_IN_MID_WRITE = """
import os, signal, sys, time
from gblur import __main__, formats
write, number = formats.write, int(sys.argv.pop(1))
def halting(file, *arguments):
    write(file, *arguments)
    file.truncate(file.tell() // 2)
    assert any(os.path.getsize(name) for name in os.listdir() if name.endswith(".tmp"))
    signal.raise_signal(number)
    time.sleep(60)
formats.write = halting
__main__.main()
"""


@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("SIGINT", 130),
        ("SIGTERM", 143),
        pytest.param("SIGHUP", 129, marks=needs_signals),
        pytest.param("SIGQUIT", 131, marks=needs_signals),
        pytest.param("SIGKILL", -9, marks=needs_signals),
    ],
)
def test_a_run_killed_in_mid_write_leaves_the_older_output_whole(run, name, status):
    number = getattr(signal, name)
    save("a.png", noise(300, 300, 3))
    older = save("b.png").read_bytes()
    command = [
        sys.executable,
        "-c",
        SIGNALLED_IN_MID_WRITE,
        str(number.value),
        "a.png",
        "-o",
        "b.png",
    ]
    done = subprocess.run(command, capture_output=True, timeout=30)
    assert (done.returncode, done.stderr) == (status, b"")
    assert Path("b.png").read_bytes() == older
    left = [name for name in listing() if status > 0 or not name.startswith(".")]
    assert left == ["a.png", "b.png"]


def test_in_place_keeps_the_contents_format_and_blurs_once(run):
    save("a.jpg", format="PNG")
    run("a.jpg -o once.png")
    run("a.jpg ./a.jpg --in-place")
    assert opened("a.jpg").format == "PNG"
    assert (load("a.jpg") == load("once.png")).all()


def test_in_place_refuses_a_format_that_it_cannot_write(run):
    original = save("a.pcx").read_bytes()
    assert "use -o" in run("a.pcx --in-place", status=1).said
    assert Path("a.pcx").read_bytes() == original


@pytest.mark.skipif(not hasattr(os, "setxattr"), reason="needs extended attributes")
def test_replacing_keeps_the_acl_and_extended_attributes(run):
    entries = [(1, 6, -1), (2, 6, 1234), (4, 0, -1), (16, 6, -1), (32, 0, -1)]  # one more user
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    attributes, source = {"system.posix_acl_access": acl, "user.rating": b"5"}, save("a.png")
    try:
        for name, value in (attributes | {"user.icon": source.read_bytes()}).items():
            os.setxattr(source, name, value)
    except OSError:
        pytest.skip("this file system has none")
    run("a.png --in-place")
    kept = {name: os.getxattr(source, name) for name in os.listxattr(source)}
    assert attributes.items() <= kept.items() and "user.icon" not in kept


def test_a_hard_linked_twin_that_stays_sharp_is_told(run):
    os.link(save("a.png"), "twin.png")
    assert "hard link" in run("a.png --in-place", silent=False).said


@pytest.mark.parametrize("sidecar", ["B4.TIF.ovr", "B4.TIF.OVR", "B4.tif.Ovr", "b4.rrd"])
def test_a_sharp_pyramid_is_found_in_any_letter_case(run, sidecar):
    Path(sidecar).touch()
    assert (
        f"{sidecar} may hold a sharp copy" in run(save("B4.TIF"), "--in-place", silent=False).said
    )


@needs_any_name
@pytest.mark.parametrize(
    ("name", "shown"), [("a\udc9b.png", r"a\x9b"), ("a\u202e.png", r"a\u202e")]
)
def test_a_name_cannot_steer_the_terminal(run, name, shown):
    assert run(Path(name), status=1).said.startswith(f"gblur: {shown}.png: ")


def test_a_very_long_label_is_cut_short(run):
    Path("boxes.csv").write_text("x,y,w,h,label\n1,1,9,9," + "ab " * 33_333)
    assert len(run(save("a.png"), "--boxes boxes.csv --label face", status=2).said) < 300
