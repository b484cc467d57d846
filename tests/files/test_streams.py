"""Pictures in a row, and pipes that behave unusually."""

import os
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import samples
from features import needs_dev, needs_fifos, needs_programs
from PIL import Image
from samples import encoded, noise

import gblur

PICTURES = [noise(24, 32, 3, seed=seed) for seed in range(4)]


def picture_as(format, pixels):
    if format == "PAM":
        header = b"P7\nWIDTH 32\nHEIGHT 24\nDEPTH 3\nMAXVAL 255\nTUPLTYPE RGB\nENDHDR\n"
        return header + pixels.tobytes()
    return encoded(format, pixels)


def alone(data):
    """Return what one picture comes out as."""
    Path("alone").write_bytes(data)
    return gblur.blur_file("alone", "blurred", 2).read_bytes()


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("format", ["PPM", "PAM", "PNG", "JPEG", "BMP"])
def test_each_picture_leaves_while_the_pipe_is_still_open(format):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["gblur", "-", "-s", "2", "--max-pixels", "800"], **pipes) as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.start()
        for pixels in PICTURES:
            process.stdin.write(picture_as(format, pixels))
            process.stdin.flush()
            expected = alone(picture_as(format, pixels))
            assert process.stdout.read(len(expected)) == expected
        watchdog.cancel()
        assert process.communicate()[0] == b""
    assert process.returncode == 0


def test_a_pnm_file_keeps_all_its_pictures(run):
    pictures = [encoded("PPM", pixels) for pixels in [*PICTURES, noise(5, 7)]]
    Path("all.ppm").write_bytes(b"".join(pictures))
    run("all.ppm -s 2 --in-place")
    assert Path("all.ppm").read_bytes() == b"".join(map(alone, pictures))


def test_to_other_files_they_are_pages(run):
    stream = b"".join(encoded("PNG", pixels) for pixels in PICTURES)
    run("- -s 2 -o pages.tif", input=stream)
    pages = [pixels for pixels, _ in samples.frames("pages.tif", "RGB")]
    assert np.array_equal(pages, [gblur.blur(pixels, 2) for pixels in PICTURES])
    assert "JPEG holds one" in run("- -o one.jpg", input=stream, status=1).said
    assert os.listdir() == ["pages.tif"]


@needs_fifos
def test_a_fifo_can_hold_a_stream(run):
    os.mkfifo("frames")
    pictures = [encoded("JPEG", pixels) for pixels in PICTURES]
    threading.Thread(target=Path("frames").write_bytes, args=[b"".join(pictures)]).start()
    assert run("frames -s 2 -o -").stdout == b"".join(map(alone, pictures))


def test_the_extra_pictures_of_a_camera_jpeg_are_no_stream(run):
    pair = encoded("MPO", PICTURES[0], save_all=True, append_images=[Image.fromarray(PICTURES[1])])
    assert run("- -s 2 -q", input=pair * 2).stdout == alone(pair) * 2


@pytest.mark.parametrize("format", ["PPM", "PNG", "JPEG", "BMP"])
def test_the_pictures_before_a_bad_one_come_out_and_no_half(run, format):
    good, bad = encoded(format, noise(700, 600, 3)), encoded(format, noise(700, 600, 3, seed=1))
    done = run("- -s 2", input=good * 2 + bad[: len(bad) * 9 // 10], status=1)
    assert done.stdout == alone(good) * 2
    assert done.said == "gblur: -: is cut off\n"


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "ppm"])
def test_a_file_that_fails_part_way_leaves_the_old_output_and_an_empty_pipe(run, suffix):
    whole = samples.save(f"in.{suffix}", noise(1500, 600, 3)).read_bytes()
    Path(f"in.{suffix}").write_bytes(whole[: len(whole) * 9 // 10])
    older = samples.save("out.png").read_bytes()
    assert run(f"in.{suffix} -o out.png", status=1).said.count("\n") == 1
    assert run(f"in.{suffix} -o -", status=1).stdout == b""
    assert Path("out.png").read_bytes() == older
    assert len(os.listdir()) == 2


@needs_programs("ffmpeg", "bash")
@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("codec", ["ppm", "pam", "png", "mjpeg", "bmp"])
@pytest.mark.sweep(2)
def test_a_video_through_ffmpeg_keeps_every_frame(codec):
    line = (
        f"ffmpeg -v error -f lavfi -i testsrc=s=96x64:d=0.4 -f image2pipe -c:v {codec} -"
        " | gblur - -s 3 | "
        f"ffmpeg -v error -f image2pipe -c:v {codec} -i - -f rawvideo -pix_fmt gray -"
    )
    video = subprocess.run(["bash", "-o", "pipefail", "-c", line], check=True, capture_output=True)
    assert len(video.stdout) == 10 * 96 * 64


@pytest.mark.usefixtures("run")
@needs_fifos
def test_pipes_that_do_not_block_are_waited_for():
    picture = encoded("PPM", noise(700, 700, 3))
    (its_input, feed), (drain, its_output) = os.pipe(), os.pipe()
    os.set_blocking(its_input, False)
    os.set_blocking(its_output, False)
    with subprocess.Popen(["gblur", "-", "-s", "2"], stdin=its_input, stdout=its_output) as process:
        os.close(its_input)
        os.close(its_output)
        with open(feed, "wb") as file:
            file.write(picture)
        time.sleep(0.2)  # so that it finds the pipe full
        with open(drain, "rb") as file:
            assert file.read() == alone(picture)
    assert process.returncode == 0


@pytest.mark.parametrize("name", ["/dev/fd/2", "/dev/stderr", "/proc/self/fd/2"])
@needs_dev
def test_a_picture_can_go_to_standard_error(run, name):
    assert run(f"- -s 2 -o {name}", input=encoded("PNG"), silent=False).stderr == alone(
        encoded("PNG")
    )


def test_what_is_no_stream_is_not_dropped_in_silence(run):
    mixed = samples.encoded("PNG") + samples.encoded("JPEG")
    assert "another format" in run("-", input=mixed, silent=False).said
    assert "several pictures" in run("-", input=b"P2 2 1 255 0 255\n" * 2, status=1).said


@needs_fifos
def test_two_fifos_that_one_program_feeds_in_turn_both_finish(run):
    frame = encoded("PNG", np.zeros((1080, 1920), "B"))
    frame = samples.with_chunks(frame, (b"fiLl", bytes(2 << 20)))  # more than a pipe holds

    def feed():
        with open("a.png", "wb", 0) as first, open("b.png", "wb", 0) as second:
            for _ in range(30):
                first.write(frame)
                second.write(frame)

    os.mkfifo("a.png")
    os.mkfifo("b.png")
    threading.Thread(target=feed, daemon=True).start()
    subprocess.run(
        ["gblur", "a.png", "b.png", "-q", "-j", "2", "-f", "pgm"], check=True, timeout=60
    )
    assert Path("b-blur.pgm").read_bytes().count(b"P5") == 30
