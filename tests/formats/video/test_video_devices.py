"""Videos as phones, browsers, dashcams and editors write them, judged by ffprobe and ffmpeg."""

import re
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import videos
from videos import BARS, BEEP, STRIPES, TONE, beeps, frames, made, probed, refusal, times, tracks

pytestmark = videos.needs_ffmpeg
X265 = "-c:v libx265 -x265-params log-level=none"


def difference(first, second):
    """Return the mean difference of the two videos' most different frames, in levels of RGB."""
    return np.abs(frames(first).astype(int) - frames(second)).mean(axis=(1, 2, 3)).max()


def box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content


def with_user_data(name, content):
    """Add boxes to the `udta` at the very end of an MP4."""
    data = bytearray(Path(name).read_bytes())
    for kind in b"moov", b"udta":
        at = data.rindex(kind) - 4
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + len(content)).to_bytes(4)
    Path(name).write_bytes(data + content)
    return name


# Times


@pytest.mark.parametrize("b_frames", [2, 8])
def test_b_frames_with_made_up_times_keep_their_order_at_an_even_rate(run, b_frames):
    made("raw.h264", BARS, f"-r 30 -crf 5 -x264-params bframes={b_frames}:b-adapt=0")
    done = run(made("in.mp4", "-r 30 -i raw.h264 -c copy"), "-s 0 --quality 100", silent=False)
    assert "times repeat or jump, and were repaired" in done.said
    assert difference("in.mp4", "in-blur.mp4") < 2
    gaps = np.diff(times("in-blur.mp4"))
    assert gaps == pytest.approx([1 / 30] * len(gaps), abs=1e-3)


@pytest.mark.parametrize("target", ["mp4", "mkv"])
@pytest.mark.parametrize("step_back", [100, 150, 350])
def test_a_frame_whose_time_repeats_or_steps_back_keeps_its_place(run, target, step_back):
    made("first.mkv", BARS, "-bf 0")
    videos.retimed("first.mkv", "in.mkv", "v", lambda n, time: time - step_back * (n == 5))
    assert "repaired" in run(f"in.mkv -s 0 --quality 100 -o out.{target}", silent=False).said
    assert difference("first.mkv", f"out.{target}") < 2
    assert min(np.diff(times(f"out.{target}"))) > 0
    assert times(f"out.{target}")[6:] == times("first.mkv")[6:]


def test_one_stray_time_does_not_move_the_frames_after_it(run):
    made("first.mkv", STRIPES, "-bf 0")
    videos.retimed("first.mkv", "in.mkv", "v", lambda n, time: 0 if n == 15 else time)
    assert "repaired" in run("in.mkv", silent=False).said
    assert times("in-blur.mkv") == times("first.mkv")


def test_boxes_in_time_follow_repaired_times(run):
    made("raw.h264", STRIPES, "-x264-params bframes=3:b-adapt=0")
    Path("boxes.csv").write_text("time,x,y,w,h\n1.0,16,16,32,32\n")
    run(made("in.mp4", "-r 10 -i raw.h264 -c copy"), "--boxes boxes.csv -q")
    blurred = [number for number, box in enumerate(videos.blurred_boxes("in-blur.mp4")) if box]
    assert blurred == [10]


@pytest.mark.parametrize("extension", ["mp4", "mkv", "ts"])
def test_hevc_that_was_cut_between_key_frames_starts_at_the_next(run, extension):
    made("whole.mp4", STRIPES, f"{X265}:keyint=10:min-keyint=10:open-gop=0")
    run(made(f"in.{extension}", "-i whole.mp4 -ss 0.4 -c copy -copyinkf"), "-o out.mp4")
    assert len(frames("out.mp4")) == 10


@pytest.mark.parametrize("target", ["mov", "mkv"])
def test_a_clip_ends_where_its_edit_list_does(run, target):
    data = bytearray(Path(made("in.mov", BARS, "-bf 0 -video_track_timescale 1000")).read_bytes())
    # The one entry of `stts` becomes two, so that the last frame lasts two seconds more.
    at = data.rindex(b"stts")
    data[at + 8 : at + 20] = struct.pack(">5I", 2, 9, 100, 1, 2100)
    for kind in b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stts":
        at = data.rindex(kind) - 4
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + 8).to_bytes(4)
    struct.pack_into(">I", data, data.rindex(b"mdhd") + 20, 3000)
    Path("in.mov").write_bytes(data)
    run(f"in.mov -o out.{target}")
    assert float(probed(f"out.{target}", "-show_format")["format"]["duration"]) == 1


# Transport streams


@pytest.mark.parametrize(
    ("name", "how", "codecs"),
    [
        ("in.ts", "-c:v libx264 -c:a aac", ["h264", "aac"]),
        ("in.ts", f"{X265} -c:a aac -output_ts_offset 95442", ["hevc", "aac"]),  # its clock wraps
        ("in.ts", "", ["mpeg2video", "mp3"]),  # which is how MP4 names MP2 as well
        ("in.MTS", "-c:v libx264 -c:a ac3 -mpegts_m2ts_mode 1", ["h264", "ac3"]),
        ("in.m2ts", "-c:v libx264 -c:a ac3", ["h264", "ac3"]),
    ],
)
def test_a_transport_stream_becomes_an_mp4_that_starts_at_once(run, name, how, codecs):
    run(made(name, BARS, BEEP, how), "-s 0 --quality 100")
    assert [track["codec_name"] for track in tracks("in-blur.mp4")] == codecs
    assert difference(name, "in-blur.mp4") < 3
    assert times("in-blur.mp4")[0] < 0.05
    assert beeps("in-blur.mp4") == pytest.approx([0.5], abs=0.02)


@pytest.mark.parametrize("target", ["mp4", "mkv", "webm"])
@pytest.mark.parametrize("offset", [0, 600])
def test_transport_streams_that_were_joined_play_on_in_step(run, target, offset):
    how = "-c:v libx264 -c:a aac -output_ts_offset"
    parts = [videos.ffmpeg(BARS, BEEP, f"{how} {n * offset} -f mpegts -") for n in range(3)]
    Path("in.ts").write_bytes(b"".join(parts))
    assert "repaired" in run(f"in.ts -o out.{target}", silent=False).said
    starts = np.array(times(f"out.{target}"))
    assert len(starts) == 30
    assert 0.09 < min(np.diff(starts)) <= max(np.diff(starts)) < 0.2
    assert beeps(f"out.{target}") == pytest.approx(starts[5::10] - starts[0], abs=0.03)


def test_a_transport_stream_may_begin_at_any_packet_and_end_in_a_trailer(run):
    path = Path(made("in.ts", STRIPES, TONE, "-c:v libx264 -g 10 -c:a aac"))
    start = int(probed(path, "-select_streams v -show_packets")["packets"][3]["pos"])
    path.write_bytes(path.read_bytes()[start:] + bytes(1000) + b"GPS data")
    run(path)
    assert len(frames("in-blur.mp4")) == 10


def test_in_place_refuses_a_transport_stream(run):
    assert "use -o" in refusal(run, made("in.ts", BARS), "--in-place")


# Containers and tracks


def test_padding_between_a_fragments_header_and_its_data_is_no_damage(run):
    path = Path(made("in.mp4", BARS, "-g 3 -movflags frag_keyframe+empty_moov+default_base_moof"))
    padding = box(b"free", bytes(8))
    data = bytearray(path.read_bytes().partition(b"mfra")[0][:-4])
    for match in reversed(list(re.finditer(b"trun", data))):
        at = match.end() + 8  # where the fragment's data starts
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + len(padding)).to_bytes(4)
        at = data.index(b"mdat", at) - 4
        data[at:at] = padding
    path.write_bytes(data)
    run(path)
    assert len(frames("in-blur.mp4")) == 10


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_the_track_with_the_most_frames_is_blurred(run, extension):
    still = "-f lavfi -i color=s=192x128:r=10:d=0.1"
    name = made(f"in.{extension}", BARS, still, "-map 0 -map 1 -disposition:v default")
    assert "dropped a further video track" in run(name, silent=False).said
    assert len(frames(f"in-blur.{extension}")) == len(times(f"in-blur.{extension}")) == 10


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("in.webm", "-c:v libvpx -pix_fmt yuva420p -auto-alt-ref 0"),
        ("in.webm", "-c:v libvpx-vp9 -pix_fmt yuva420p"),
        ("in.mov", "-c:v png -pix_fmt rgba"),
        ("in.mov", "-c:v qtrle -pix_fmt argb"),
        ("in.mov", "-c:v prores_ks -pix_fmt yuva444p10le"),
        ("in.mkv", "-c:v ffv1 -pix_fmt yuva420p"),
    ],
)
@pytest.mark.parametrize("area", ["", "--region 9,9,9,9"])
def test_alpha_that_is_opaque_is_no_reason_to_refuse(run, name, how, area):
    target = name.replace("in", "out")
    run(made(name, BARS, how), area, f"-q -s 0 --quality 100 -o {target}")
    assert difference(name, target) < 3
    assert "alpha_mode" not in str(tracks(target)).lower()
    assert set(videos.ffmpeg(f"-i {target} -pix_fmt rgba -f rawvideo -")[3::4]) == {255}


# Playing where the source did


@pytest.mark.parametrize("target", ["out.mp4", "out.mov", "-"])
def test_the_index_is_at_the_front(run, target):
    done = run(made("in.mp4", BARS, TONE), f"-s 0 --quality 100 -o {target}")
    data = done.stdout if target == "-" else Path(target).read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    Path("result").write_bytes(data)
    assert difference("in.mp4", "result") < 2


def test_a_recording_that_states_no_rate_gets_the_level_of_its_real_one(run):
    jitter = "settb=1/1000,setpts=N*34+mod(N*N*7\\,23) -r 1000 -fps_mode vfr"
    grey = "-f lavfi -i color=s=1280x720:r=1000:d=0.03"
    run(made("in.mkv", grey, f"-vf {jitter} -preset ultrafast"), "-s 0 -o out.mp4")
    assert tracks("in.mkv")[0]["r_frame_rate"] == "1000/1"
    assert tracks("out.mp4")[0]["level"] == 31


def test_an_odd_size_stays_4_2_0_in_a_codec_that_can(run):
    run(made("in.webm", BARS, "-c:v libvpx -s 95x63"), "-q -o out.mp4")
    assert tracks("out.mp4")[0]["pix_fmt"] == "yuv420p"


def test_an_odd_size_that_needs_4_4_4_is_told_of(run):
    done = run(made("in.webm", BARS, "-c:v libvpx -s 95x63"), "-o out.mov", silent=False)
    assert "4:4:4 colour, which many players lack" in done.said


@pytest.mark.parametrize(
    ("source", "codec", "target"),
    [
        ("mp4", "libx264rgb", "mp4"),
        ("mp4", "libx264rgb", "webm"),
        ("avi", "rawvideo", "mp4"),
        ("avi", "rawvideo -pix_fmt pal8", "mp4"),
    ],
)
def test_rgb_keeps_its_colour_resolution(run, source, codec, target):
    strokes = r"-f lavfi -i color=s=96x64:d=0.2,format=gbrp,geq=r=255*mod(X\,2):g=0:b=0"
    name = made(f"in.{source}", strokes, f"-pix_fmt bgr24 -c:v {codec}")
    run(name, f"-q -s 0 --quality 100 -o out.{target}")
    assert difference(name, f"out.{target}") < 4  # in 4:2:0 it is over 50


def test_a_loss_of_colour_resolution_is_told_of(run):
    name = made("in.mkv", BARS, "-t 0.2 -c:v libaom-av1 -cpu-used 8 -pix_fmt yuv444p")
    assert "cannot keep its colour resolution" in run(name, silent=False).said


@pytest.mark.parametrize("rate", ["10", "25", "30000/1001"])
def test_mpeg_2_stays(run, rate):
    run(made("in.mkv", BARS, f"-r {rate} -c:v mpeg2video"), "-s 0 --quality 100")
    assert tracks("in-blur.mkv")[0]["codec_name"] == "mpeg2video"
    assert difference("in.mkv", "in-blur.mkv") < 3


# Colours


@pytest.mark.parametrize("area", ["", "--region 9,9,9,9"])
@pytest.mark.parametrize(
    "second",
    [
        "-vf scale=out_color_matrix=bt709 -colorspace bt709",
        "-vf scale=out_range=pc -colorspace smpte170m -pix_fmt yuvj420p",
    ],
)
def test_joined_clips_of_different_codings_keep_their_colours(run, second, area):
    run(videos.joined("in.mp4", "-colorspace smpte170m", second), area, "-s 0 --quality 100")
    expected = np.concatenate([frames("part0.mp4"), frames("part1.mp4")]).astype(int)
    assert np.abs(frames("in-blur.mp4") - expected).mean(axis=(1, 2, 3)).max() < 2.5


@pytest.mark.parametrize("target", ["mp4", "mov", "mkv"])
@pytest.mark.parametrize("more_tags", ["", "-color_primaries bt709 -color_trc bt709"])
def test_colour_tags_that_only_the_container_holds_stay_true(run, target, more_tags):
    full_709 = "-vf scale=out_range=pc:out_color_matrix=bt709 -color_range pc -colorspace bt709"
    made("in.mp4", BARS, full_709, more_tags, "-c:v mpeg4 -q:v 1 -movflags write_colr")
    run(f"in.mp4 -s 0 --quality 100 -o out.{target}")
    assert tracks(f"out.{target}")[0]["color_space"] == "bt709"
    assert difference("in.mp4", f"out.{target}") < 2.5


@pytest.mark.parametrize(
    "pixels", ["yuv420p", "yuv422p10le", "yuva420p", "gray", "nv12", "yuyv422", "bgr24", "pal8"]
)
def test_a_frame_with_no_changed_block_is_not_converted(pixels):
    from av import VideoFrame

    from gblur.formats.video.planes import Planes
    from gblur.image.raster import Rectangle

    frame = VideoFrame(64, 32, pixels)
    for plane in frame.planes:
        plane.update(np.random.default_rng(1).bytes(plane.buffer_size))
    planes = Planes(frame, Rectangle(0, 0, 64, 32), converter=None)  # so a conversion would fail
    (blank,) = planes.strips([])
    copy = planes.with_pixels(blank, [bytearray(4), bytearray(4)])
    assert copy.format.name == pixels
    assert [bytes(plane) for plane in copy.planes] == [bytes(plane) for plane in frame.planes]


# What a video says of itself


@pytest.mark.parametrize("target", ["mp4", "mov"])
def test_chapters_without_their_titles_leave_a_sound_file(run, target):
    Path("tags.txt").write_text(";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=9\ntitle=A")
    run(made("in.mp4", BARS, "-i tags.txt"), f"--hide --region 9,9,9,9 -o out.{target}")
    check = subprocess.run(["ffprobe", "-v", "warning", f"out.{target}"], capture_output=True)
    # ffprobe has no decoder for any track of chapters.
    assert [line for line in check.stderr.splitlines() if b"Unsupported codec" not in line] == []
    assert len(probed(f"out.{target}", "-show_chapters")["chapters"]) == 1


@pytest.mark.parametrize("target", ["mp4", "mov", "mkv"])
def test_a_cameras_model_and_any_other_tag_stay(run, target):
    made("in.mp4", BARS, "-metadata title=Trip")
    with_user_data("in.mp4", box(b"\xa9mod", struct.pack(">2H", 4, 0x55C4) + b"X100"))
    run(f"in.mp4 -o out.{target}")
    tags = probed(f"out.{target}", "-show_format")["format"]["tags"]
    tags = {name.lower(): value for name, value in tags.items()}
    assert (tags["title"], tags["model"]) == ("Trip", "X100")


XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")


@pytest.mark.parametrize(
    ("in_user_data", "at_end", "name"),
    [
        (b"", box(b"uuid", XMP_UUID + b"<x:xmpmeta/>"), "its XMP"),
        (box(b"XMP_", b"<x:xmpmeta/>"), b"", "its XMP"),
        (box(b"CNMN", b"Canon EOS"), b"", "the camera's or editor's private data"),
        (b"", box(b"gps0", b"48.8577"), "the camera's or editor's private data"),
    ],
    ids=["XMP of MP4", "XMP of MOV", "model", "positions"],
)
def test_a_description_that_cannot_be_copied_is_told_of(run, in_user_data, at_end, name):
    path = Path(with_user_data(made("in.mp4", BARS), in_user_data))
    path.write_bytes(path.read_bytes() + at_end)
    assert f"dropped {name}" in run(path, silent=False).said
    run(path, "--strip -o stripped.mp4", silent=True)


def test_a_tracks_tag_that_mp4_cannot_hold_is_told_of(run):
    name = made("in.mkv", BARS, "-metadata:s:v lens=wide")
    assert "dropped a track's tag lens" in run(name, "-o out.mp4", silent=False).said
