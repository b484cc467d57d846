import json
import os
import signal
import subprocess
import threading
from pathlib import Path

import pytest
from features import native, needs_links, needs_terminals
from samples import encoded, noise, opened, save

from gblur.batch.dispatch import PixelBudget


def tree(root):
    return sorted(
        path.relative_to(root).as_posix() for path in Path(root).rglob("*") if path.is_file()
    )


def objects(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@needs_links
def test_a_folder_is_mirrored(run):
    for name in "a.png", "B.JPG", "deep/er/c.webp", ".hidden.png", ".git/d.png", "out/old.png":
        save(f"in/{name}")
    Path("in/notes.txt").write_text("no picture")
    os.symlink("..", "in/deep/loop")
    os.symlink("../..", "in/deep/above")
    os.symlink("self", "in/self")
    run("in -o flat")
    assert tree("flat") == ["B.JPG", "a.png"]
    run("in --recursive -o in/out")
    assert tree("in/out") == ["B.JPG", "a.png", "deep/er/c.webp", "old.png"]


def test_one_bad_file_does_not_stop_the_rest(run):
    save("in/1.jpg")
    Path("in/2.jpg").write_bytes(encoded("JPEG")[:700])
    Path("in/3.jpg").write_bytes(encoded("PNG"))
    save("in/4.jpg")
    done = run("in -o out --json", status=1)
    assert tree("out") == ["1.jpg", "3.jpg", "4.jpg"]
    assert done.said == native("gblur: in/2.jpg: is cut off\ngblur: 1 of 4 files failed\n")
    assert [each["input"] for each in objects(done)] == [native(f"in/{n}.jpg") for n in "1234"]
    assert objects(done)[1] == {"input": native("in/2.jpg"), "error": "is cut off"}


@pytest.mark.parametrize(
    "listing", [b"a.png\nb c.png\n", b"a.png\r\n\r\nb c.png", b"a.png\0b c.png\0"]
)
def test_files_from(run, listing):
    for name in "a.png", "b c.png", "z.png":
        save(name)
    run("z.png --files-from - -o out", input=listing)
    assert tree("out") == ["a.png", "b c.png", "z.png"]


def test_an_empty_list_is_nothing_to_do(run):
    run("--files-from - -o out", input=b"")
    assert not os.listdir()


def test_update_skips_what_is_fresh(run):
    for name in "abc":
        os.utime(save(f"in/{name}.png"), (1000, 1000))
    run("in -o out")
    os.utime("out/b.png", (999, 999))
    os.remove("out/c.png")
    first, *rest = objects(run("in -o out --update --json"))
    assert first == {"input": native("in/a.png"), "output": native("out/a.png"), "skipped": True}
    assert ["seconds" in each for each in rest] == [True, True]


def test_a_dry_run_prints_and_writes_nothing(run):
    save("in/sub/a.png")
    assert run("in -R -o out -f jpg --dry-run").stdout.decode() == native(
        "in/sub/a.png → out/sub/a.jpg\n"
    )
    assert objects(run("in -R -o out -n --json"))[0]["skipped"]
    assert os.listdir() == ["in"]


def test_any_number_of_jobs_gives_the_same_bytes(run):
    names = [save(f"a.{kind}", noise(700, 600, 3)).name for kind in ("png", "jpg", "tif", "gif")]
    for jobs in 1, 3, 16:
        run(*names, f"-s 3 -j {jobs} -o out{jobs}")
    for name in names:
        assert len({Path(f"out{jobs}", name).read_bytes() for jobs in (1, 3, 16)}) == 1


def test_a_file_waits_while_too_many_pixels_are_in_flight():
    budget, admitted = PixelBudget(100), threading.Event()

    def second_file():
        with budget.account() as reserve:
            reserve(60)
            admitted.set()

    with budget.account() as reserve:
        reserve(500)  # the oldest file never waits, however large
        threading.Thread(target=second_file).start()
        assert not admitted.wait(0.1)
    assert admitted.wait(30)


def on_terminal(*arguments, interrupt_at=None, stream="stderr"):
    """Run the command with one stream on a pseudo-terminal; return its status and the screen."""
    ours, theirs = os.openpty()
    with subprocess.Popen(["gblur", *arguments], **{stream: theirs}) as process:
        os.close(theirs)
        screen = b""
        try:
            while chunk := os.read(ours, 4096):
                screen += chunk
                if interrupt_at and interrupt_at in screen:
                    process.send_signal(signal.SIGINT)
                    interrupt_at = None
        except OSError:  # how Linux says that the other side has closed
            pass
    os.close(ours)
    return process.returncode, screen


@needs_terminals
def test_the_bar_shows_for_a_batch_on_a_terminal_unless_quiet(run):
    for name in "abc":
        save(f"in/{name}.png")
    status, screen = on_terminal("in", "-o", "out")
    assert status == 0
    assert b"0/3" in screen
    assert on_terminal("in", "-o", "out", "-q") == (0, b"")


@needs_terminals
def test_the_bar_shows_for_one_slow_blur_and_ctrl_c_ends_it(run):
    save("a.bmp", noise(1500, 1500, 3))
    status, screen = on_terminal("a.bmp", "-a", "1", "-s", "400", interrupt_at=b"%|")
    assert status == 130
    assert b"Traceback" not in screen
    assert os.listdir() == ["a.bmp"]


@needs_terminals
def test_an_interrupted_batch_leaves_whole_files_and_resumes(run):
    for number in range(30):
        save(f"in/{number}.png", noise(300, 300, 3))
    arguments = "in -o out -a 1 -s 12 -j 1 --json"
    assert on_terminal(*arguments.split(), interrupt_at=b"seconds", stream="stdout")[0] == 130
    for name in tree("out"):
        opened(f"out/{name}").load()
    assert (
        0
        < len(tree("out"))
        == sum("skipped" in each for each in objects(run("in -o out -u --json")))
    )
    assert len(tree("out")) == 30


@needs_terminals
def test_image_bytes_never_go_to_a_terminal(run):
    assert on_terminal(save("a.png"), "-o", "-", stream="stdout") == (2, b"")


def folder_with_a_video():
    """A video that is passed over is never opened, so an empty file will do."""
    save("clips/a.png")
    Path("clips/b.mp4").touch()


def test_the_notice_about_videos_says_how_to_name_them(run):
    folder_with_a_video()
    Path("clips/c.mp4").touch()
    Path("clips/old").mkdir()
    Path("clips/old/d.MOV").touch()
    said = run("clips -R -o out", silent=False).said
    assert said.startswith("gblur: passed over 3 videos;")
    assert said.rstrip().endswith(f"{Path('clips/*.mp4')}, {Path('clips/old/*.MOV')}")


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_a_shell_expands_the_suggested_pattern_to_the_videos(run):
    Path("Jo's clips").mkdir()
    Path("Jo's clips/b.mp4").touch()
    notice = run(Path("Jo's clips"), "-o out", silent=False).said.splitlines()[0]
    pattern = notice.partition(" as in ")[2]
    assert subprocess.check_output(["sh", "-c", f"ls {pattern}"]) == b"Jo's clips/b.mp4\n"


@pytest.mark.parametrize("area", ["--region 1,1,5,5", "--ellipse 1,1,5,5", "--boxes boxes.csv"])
def test_strict_refuses_to_leave_a_video_among_pictures_hidden_in_place(run, area):
    folder_with_a_video()
    Path("boxes.csv").write_text("file,x,y,w,h\na.png,1,1,5,5\n")
    before = Path("clips/a.png").read_bytes()
    assert "passed over 1 video;" in run("clips --in-place --strict", area, status=2).said
    assert Path("clips/a.png").read_bytes() == before


@pytest.mark.parametrize("inputs", ["clips", "photos clips"])
def test_strict_refuses_a_folder_that_has_only_videos(run, inputs):
    save("photos/a.png")
    Path("clips").mkdir()
    Path("clips/b.mp4").touch()
    assert "passed over 1 video;" in run(inputs, "-o out --strict", status=2).said


@pytest.mark.parametrize("options", ["--in-place", "-o out --region 1,1,5,5"])
def test_strict_accepts_other_runs_that_pass_over_a_video(run, options):
    folder_with_a_video()
    assert "passed over 1 video;" in run("clips --strict", options, silent=False).said


def test_a_video_that_is_also_named_is_not_passed_over(run):
    folder_with_a_video()
    done = run("clips clips/b.mp4 --in-place --region 1,1,5,5 --strict --dry-run")
    assert b"b.mp4" in done.stdout


def folder_with_a_sub_folder():
    save("photos/a.png")
    save("photos/old/b.png")


@pytest.mark.parametrize("area", ["--region 1,1,5,5", "--boxes boxes.csv"])
def test_hiding_in_place_tells_of_a_sub_folder_that_stays_sharp(run, area):
    folder_with_a_sub_folder()
    Path("boxes.csv").write_text("file,x,y,w,h\na.png,1,1,5,5\n")
    before = Path("photos/old/b.png").read_bytes()
    said = run("photos --in-place --strict", area, silent=False).said
    assert f"passed over 1 sub-folder, which -R would include: {Path('photos/old')}" in said
    assert Path("photos/old/b.png").read_bytes() == before


@pytest.mark.parametrize(
    "words",
    [
        "photos -R --in-place --region 1,1,5,5",
        "photos photos/old --in-place --region 1,1,5,5",
        "photos -o out --region 1,1,5,5",
        "photos --in-place",
    ],
)
def test_other_runs_say_nothing_of_sub_folders(run, words):
    folder_with_a_sub_folder()
    assert "sub-folder" not in run(words).said
