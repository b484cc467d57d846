"""A video that cannot be done right gets one line that names the cause, and no output."""

import re
from pathlib import Path

import pytest
import videos
from features import needs_limits
from samples import save
from videos import BARS, SEE_THROUGH, TONE, made, probed, refusal, times

pytestmark = videos.needs_ffmpeg


@pytest.mark.parametrize("part", [0.3, 0.6, 0.97])
@pytest.mark.parametrize(
    ("extension", "how"),
    [
        ("mp4", ""),
        ("mp4", "-movflags faststart"),
        ("mp4", "-movflags frag_keyframe+empty_moov -g 3"),
        ("mkv", ""),
        ("webm", "-live 1 -c:v libvpx"),
        ("avi", ""),
        ("ts", "-c:v libx264"),
        ("m2ts", "-c:v libx264"),
    ],
)
def test_a_file_that_is_cut_off_is_refused(run, extension, how, part):
    path = Path(made(f"in.{extension}", BARS, TONE, how))
    run(path, "-o whole.mkv")
    data = path.read_bytes()
    path.write_bytes(data[: int(part * len(data))])
    assert "cut off" in refusal(run, path)


def with_a_damaged_frame(name, number):
    path = Path(made(name, BARS, "-crf 5"))
    packet = probed(path, "-show_packets")["packets"][number]
    data, end = bytearray(path.read_bytes()), int(packet["pos"]) + int(packet["size"])
    start = end - int(packet["size"]) // 2
    data[start:end] = b"\xff" * (end - start)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
@pytest.mark.parametrize("jobs", [1, 4])
@pytest.mark.parametrize("number", [0, 4, 9])
def test_a_damaged_frame_is_refused(run, extension, jobs, number):
    assert "damaged" in refusal(run, with_a_damaged_frame(f"in.{extension}", number), f"-j {jobs}")


def test_damage_is_found_however_the_threads_are_timed(run):
    import av

    from gblur.errors import Refusal
    from gblur.formats.video.decoding import Decoder

    path = with_a_damaged_frame("in.mkv", 9)
    for _ in range(100):
        with av.open(path) as source, pytest.raises(Refusal, match="damaged"):
            list(Decoder(source, source.streams.video[0], threads=4).frames())


def test_a_damaged_part_of_a_matroska_file_is_not_skipped(run):
    path = Path(made("in.mkv", BARS, "-g 1 -cluster_time_limit 100"))
    data = bytearray(path.read_bytes())
    start = int(probed(path, "-show_packets")["packets"][4]["pos"]) - 3
    data[start : start + 8] = bytes(8)
    path.write_bytes(data)
    assert len(times("in.mkv")) < 10
    assert "damaged" in refusal(run, path)


@pytest.mark.parametrize(
    ("name", "how", "words"),
    [
        ("in.mp4", f"{BARS} -flags +ildct+ilme -vf setfield=tff", "interlaced"),
        ("in.mov", f"{BARS} {SEE_THROUGH} -c:v png -pix_fmt rgba", "alpha"),
        ("in.mov", f"{BARS} {SEE_THROUGH} -c:v prores_ks -pix_fmt yuva444p10le", "alpha"),
        ("in.webm", f"{BARS} {SEE_THROUGH} -c:v libvpx -auto-alt-ref 0", "alpha"),
        ("in.webm", f"{BARS} {SEE_THROUGH} -c:v libvpx-vp9", "alpha"),
        ("in.mp4", TONE, "no video track"),
        ("in.flv", BARS, "is a video; gblur reads those only"),
        ("in.mp4", f"{BARS} -colorspace ycgco", "in.mp4: its colour matrix is YCgCo"),
    ],
)
def test_a_kind_that_cannot_be_done_right_is_refused_by_name(run, name, how, words):
    assert words in refusal(run, made(name, how))


def test_a_size_that_changes_is_refused(run):
    parts = [videos.ffmpeg(BARS, f"-s {size} -bf 0 -f h264 -") for size in ("96x64", "64x48")]
    Path("both.h264").write_bytes(b"".join(parts))
    said = refusal(run, made("in.mp4", "-r 10 -i both.h264 -c copy"))
    assert "its size changes from 96×64 to 64×48 at frame 10" in said


def test_a_slanted_video_is_refused(run):
    assert "right angle" in refusal(run, videos.turned(made("a.mp4", BARS), "in.mp4", degrees=30))


def test_a_change_from_sdr_to_hdr_is_refused(run):
    name = videos.joined("in.mp4", "-color_trc bt709", "-color_trc smpte2084")
    assert "its curve changes from SDR to PQ at frame 10" in refusal(run, name)


def test_an_avi_whose_second_half_is_zeros_is_refused(run):
    path = Path(made("in.avi", BARS, "-c:v mjpeg"))
    data = path.read_bytes()
    end = int(probed(path, "-show_packets")["packets"][5]["pos"]) - 8
    path.write_bytes(data[:end].ljust(len(data), b"\0"))
    assert "it holds 5 of the 10 frames" in refusal(run, path)


def test_an_avi_that_ends_in_empty_frames_is_whole(run):
    made("first.mp4", BARS, "-bf 0")
    run(made("in.avi", "-i first.mp4 -c copy -r 40"))
    assert int(videos.tracks("in.avi")[0]["nb_frames"]) > 30
    assert len(times("in-blur.mkv")) == 10


@pytest.mark.parametrize("is_padded", [False, True])
def test_fewer_fragments_than_an_index_lists_are_refused(run, is_padded):
    path = Path(made("in.mp4", BARS, "-g 3 -movflags frag_keyframe+empty_moov+dash+global_sidx"))
    run(path, "-o whole.mp4")
    data = path.read_bytes()
    start = data[: data.rindex(b"moof") - 4]
    path.write_bytes(start.ljust(len(data), b"\0") if is_padded else start)
    assert "cut off" in refusal(run, path)


def test_a_hole_in_a_transport_stream_is_refused(run):
    path = Path(made("in.ts", BARS, "-g 1"))
    data = bytearray(path.read_bytes())
    packets = probed(path, "-show_packets")["packets"]
    start, end = int(packets[4]["pos"]), int(packets[6]["pos"])
    data[start:end] = bytes(end - start)
    path.write_bytes(data)
    assert "is damaged" in refusal(run, path)


@needs_limits
@pytest.mark.parametrize("extension", ["mp4", "mkv"])
@pytest.mark.parametrize("room", [0.01, 0.5, 0.999])
def test_a_full_disk_is_blamed_on_the_output(run, extension, room):
    import resource

    run(made("in.mp4", BARS, TONE, "-s 640x480"), f"-s 0 -o whole.{extension}")
    limit = int(room * Path(f"whole.{extension}").stat().st_size)
    done = run(
        f"in.mp4 -s 0 -o out.{extension}",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert done.said == f"gblur: out.{extension}: file too large\n"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--expand", "--expand"),
        ("--edge transparent", "--edge transparent"),
        ("--depth 8", "--depth"),
        ("--compare", "--compare"),
        ("-o out.gif", "does not turn into GIF"),
        (f"--max-pixels {96 * 64 - 1}", "over the limit"),
    ],
)
def test_an_option_that_does_not_fit_is_refused_by_name(run, options, words):
    assert words in refusal(run, made("in.mp4", BARS), options)


def test_max_pixels_counts_each_frame_alone(run):
    run(made("in.mp4", BARS), f"--max-pixels {96 * 64}")
    assert len(times("in-blur.mp4")) == 10


def test_a_picture_does_not_become_a_video(run):
    assert "cannot write a picture as a video" in refusal(run, save("a.png"), "-o a.mp4", status=2)


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile other.mp4\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.mp4\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_is_not_followed(run, text):
    made("other.mp4", BARS)
    Path("in.mp4").write_text(text)
    assert "in.mp4: is no" in refusal(run, "in.mp4 -o out.mp4")


@pytest.mark.parametrize(
    ("name", "how", "tag", "junk"),
    [
        ("in.mp4", "-movflags frag_keyframe+empty_moov -g 2", b"moof", bytes(8)),
        ("in.mp4", "-movflags frag_keyframe+empty_moov -g 2", b"moof", b"xoof"),
        ("in.avi", "-c:v mjpeg", b"00dc", bytes(4)),
    ],
)
def test_a_part_whose_header_is_damaged_is_not_skipped(run, name, how, tag, junk):
    data = bytearray(Path(made(name, BARS, how)).read_bytes())
    end = [match.end() for match in re.finditer(tag, data)][3]
    data[end - len(junk) : end] = junk
    Path(name).write_bytes(data)
    assert "is damaged" in refusal(run, name)
