"""Videos that ffmpeg made, blurred by the command, and judged by ffprobe and by another decode."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
import videos
from samples import load, save
from videos import (
    BARS,
    STRIPES,
    TONE,
    UNEVEN,
    frames,
    made,
    probed,
    refusal,
    sound,
    stored,
    times,
    tracks,
)

import gblur
from gblur.image.color.curves import HLG, PQ

pytestmark = videos.needs_ffmpeg
COLOUR_TAGS = "color_space", "color_range", "color_primaries", "color_transfer"
HDR = (
    "-pix_fmt yuv420p10le -colorspace bt2020nc -color_primaries bt2020 -color_trc smpte2084 "
    "-c:v libx265 -x265-params log-level=none:max-cll=1000,400:master-display="
    "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
)


def facts(name, *keys):
    return {key: tracks(name)[0].get(key) for key in keys}


def kinds(name):
    return [track["codec_type"] for track in tracks(name)]


# The picture


@pytest.mark.parametrize("options", ["-s 3", "-s 3 --no-linear", "-s 3 -a 3 --edge wrap"])
def test_each_frame_is_blurred_as_a_still_is(run, options):
    run(made("in.mkv", BARS, "-c:v ffv1 -pix_fmt gbrp10le"), options)
    curve = oracle.STORED if "linear" in options else oracle.SRGB
    how = (3, "wrap") if "wrap" in options else ()
    pairs = zip(frames("in.mkv", np.uint16), frames("in-blur.mkv", np.uint16), strict=True)
    for sharp, blurred in pairs:
        error = np.abs(blurred - oracle.blur(sharp, 3, *how, curve=curve))
        assert error.max() < 2 * 64  # FFmpeg drops the last six bits, on the way in and out


@pytest.mark.parametrize(("tag", "curve"), [("smpte2084", PQ), ("arib-std-b67", HLG)])
def test_hdr_is_blurred_by_its_own_curve(run, tag, curve):
    stripes = f"{STRIPES},format=yuv420p10le -color_trc {tag}"
    run(made("in.mkv", stripes, "-c:v ffv1 -t 0.2"), "-s 4")
    dark, light = frames("in.mkv", np.uint16)[0, 0, :2, 1] / 65535
    mixed = frames("in-blur.mkv", np.uint16)[0, 32, 48, 1] / 65535
    assert curve.light(mixed) == pytest.approx((curve.light(dark) + curve.light(light)) / 2, 0.03)


@pytest.mark.parametrize("colour", ["0xc83020", "0x20b060", "0xf0f0f0", "0x101828"])
@pytest.mark.parametrize(
    ("pixels", "tags"),
    [
        ("yuv420p", "null"),
        ("yuv420p", "setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"),
        ("yuvj420p", "setparams=colorspace=bt470bg:range=pc"),
        ("yuv422p10le", "setparams=colorspace=bt709:range=tv"),
        ("yuv420p10le", "setparams=colorspace=bt2020nc:color_primaries=bt2020:range=tv"),
        ("yuv444p", "setparams=colorspace=smpte170m:range=tv"),
    ],
)
@pytest.mark.sweep(2)
def test_a_flat_colour_is_its_own_blur_and_keeps_its_tags(run, colour, pixels, tags):
    matrix = next((name for name in ("bt709", "bt2020") if f"space={name}" in tags), "bt601")
    scale = f"scale=out_color_matrix={matrix}:out_range={'pc' if '=pc' in tags else 'tv'}"
    flat = f"color={colour}:d=0.2:s=64x48,format=rgb24,{scale},format={pixels},{tags}"
    run(made("in.mp4", "-f lavfi -i", flat, "-crf 1"), "--quality 100")
    assert facts("in-blur.mp4", "pix_fmt", *COLOUR_TAGS) == facts("in.mp4", "pix_fmt", *COLOUR_TAGS)
    before, after = (
        np.frombuffer(stored(name), np.uint16 if "10" in pixels else np.uint8).astype(int)
        for name in ("in.mp4", "in-blur.mp4")
    )
    assert np.abs(after - before).max() <= 1


def test_colours_are_not_darkened_on_the_way_through(run):
    gradient = "gradients=s=96x64:d=0.2:seed=1:c0=0x304050:c1=0xd0b090"
    run(made("in.mkv", "-f lavfi -i", gradient, "-pix_fmt yuv420p -c:v ffv1"), "-s 0")
    before, after = (np.frombuffer(stored(name), np.uint8) for name in ("in.mkv", "in-blur.mkv"))
    assert abs(after.mean() - before.mean()) < 0.1


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv422p10le", "gray", "bgr0"])
@pytest.mark.parametrize("shape", ["--region 37,19,20,21 -s 3", "--ellipse 40,22,16,14 --hide"])
def test_outside_the_shapes_a_lossless_video_is_untouched(run, pixels, shape):
    run(made("in.mkv", BARS, f"-vf scale=101:67 -c:v ffv1 -pix_fmt {pixels}"), shape)
    sharp, blurred = (frames(name, size=(101, 67)) for name in ("in.mkv", "in-blur.mkv"))
    is_outside = np.ones((67, 101), bool)
    is_outside[14:50, 30:66] = False
    assert np.array_equal(blurred[:, is_outside], sharp[:, is_outside])
    save("sharp.png", sharp[3])
    run("sharp.png", shape)
    luma = [0.299, 0.587, 0.114]
    error = np.abs(blurred[3] @ luma - load("sharp-blur.png") @ luma)[24:34, 43:53]
    assert error.mean() < 1.5


def test_sigma_z_mixes_neighbouring_frames(run):
    flash = "-f lavfi -i color=s=96x64:r=10:d=1,format=gray,geq=255*eq(N\\,5)"
    run(made("in.mkv", flash, "-c:v ffv1 -color_range pc"), "-s 0 --sigma-z 1 --no-linear")
    expected = 255 * np.exp(-((np.arange(10) - 5) ** 2) / 2) / np.sqrt(2 * np.pi)
    assert np.abs(frames("in-blur.mkv")[:, 9, 9, 0] - expected).max() <= 1


def test_a_report_measures_the_frames_before_they_are_encoded(run):
    result = json.loads(run(made("in.mp4", BARS), "--report --json --region 9,9,40,40").stdout)
    assert result["max_error"] <= 1
    assert result["shapes"] == 10


# Time


@pytest.mark.parametrize("target", ["mp4", "mov", "mkv", "webm"])
@pytest.mark.parametrize("source", ["mp4", "mkv"])
def test_a_variable_rate_with_b_frames_keeps_every_time(run, source, target):
    name = made(f"in.{source}", BARS, UNEVEN, "-bf 3")
    run(name, f"-q -o out.{target}")
    assert times(f"out.{target}") == times(name)
    assert len(frames(f"out.{target}")) == len(times(name)) > 8


@pytest.mark.parametrize("rate", ["10", "30000/1001", "240"])
def test_the_rate_and_the_length_stay(run, rate):
    run(made("in.mp4", BARS, f"-r {rate}"))
    keys = "r_frame_rate", "avg_frame_rate", "nb_frames", "duration", "start_time"
    assert facts("in-blur.mp4", *keys) == facts("in.mp4", *keys)


@pytest.mark.parametrize("target", ["mp4", "mkv"])
@pytest.mark.parametrize("late", ["picture", "sound", "both"])
def test_sound_is_the_same_and_in_step(run, late, target):
    picture, tone = ("-itsoffset 0.5" * (late in (each, "both")) for each in ("picture", "sound"))
    made(
        "in.mp4",
        picture,
        BARS,
        tone,
        TONE,
        "-f lavfi -i sine=880:d=3 -map 0 -map 1 -map 2 -c:a:1 ac3 -fps_mode passthrough",
    )
    run("in.mp4", f"-o out.{target}")
    for number in 0, 1:
        assert sound(f"out.{target}", number) == sound("in.mp4", number)
        # By the last sound, since containers differ in how they mark the first as silent.
        lead = [
            times(each, f"a:{number}")[-1] - times(each)[0] for each in ("in.mp4", f"out.{target}")
        ]
        assert lead[1] == pytest.approx(lead[0], abs=0.002)


def test_frames_that_an_edit_list_cuts_off_are_not_counted_or_kept(run):
    made("whole.mp4", STRIPES, "-f lavfi -i sine=d=2 -g 100")
    made("in.mp4", "-ss 0.7 -i whole.mp4 -c copy")
    Path("boxes.csv").write_text("frame,x,y,w,h\n0,16,16,32,32\n")
    run("in.mp4 --boxes boxes.csv -q")
    assert times("in-blur.mp4") == times("in.mp4")
    assert times("in-blur.mp4", "a:0") == times("in.mp4", "a:0")
    assert tracks("in-blur.mp4")[0]["nb_frames"] == "13"
    assert videos.blurred_boxes("in-blur.mp4")[:2] == [(16, 16, 32, 32), None]


# What is kept


@pytest.mark.parametrize("hflip", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_positions_are_of_the_frame_as_displayed(run, degrees, hflip):
    grey = "-f lavfi -i color=gray:s=96x64:d=0.2"
    videos.turned(made("flat.mp4", grey), "in.mp4", degrees=degrees, hflip=hflip)
    run("in.mp4 --region 0,16,16,32 --erase --fill white")
    assert facts("in-blur.mp4", "side_data_list") == facts("in.mp4", "side_data_list")
    shown = frames("in-blur.mp4", size=(64, 96) if degrees % 180 else (96, 64))[0, ..., 1]
    rows, columns = np.nonzero(shown > 200)
    assert (columns.min(), columns.max(), rows.min(), rows.max()) == (0, 15, 16, 47)


@pytest.mark.parametrize("target", ["mp4", "webm"])
@pytest.mark.parametrize("right", [0, 3])
def test_a_crop_in_the_container_is_applied(run, right, target):
    whole = frames(made("in.mp4", BARS, "-crf 5"))[0]
    videos.with_aperture("in.mp4", 64, 48, right)
    run("in.mp4 --region 0,0,16,16 --erase --fill white --quality 100 -q", f"-o out.{target}")
    shown = frames(f"out.{target}", size=(64, 48))[0].astype(int)
    assert shown[:14, :14].min() > 240
    luma = (shown - whole[8:56, 16 + right : 80 + right]) @ [0.299, 0.587, 0.114]
    assert np.abs(luma[18:]).mean() < 3
    assert b"clap" not in Path(f"out.{target}").read_bytes()


def test_a_crop_on_the_left_in_the_stream_is_applied(run):
    run(made("in.mp4", STRIPES, "-bsf:v h264_metadata=crop_left=16"), "--region 8,16,16,32")
    assert videos.blurred_boxes("in-blur.mp4", (80, 64))[0] == (8, 16, 16, 32)


@pytest.mark.parametrize("how", ["open-gop=1:keyint=6:min-keyint=6", "intra-refresh=1:keyint=6"])
def test_a_clip_that_was_cut_between_key_frames_is_read(run, how):
    made("whole.mp4", BARS.replace("r=10", "r=40"), "-x264-params", how)
    run(made("in.mp4", "-ss 0.4 -t 0.4 -i whole.mp4 -c copy"))
    assert times("in-blur.mp4") == times("in.mp4")


def test_sound_that_an_edit_list_cuts_off_does_not_play_in_mkv(run):
    made("whole.mp4", STRIPES, "-f lavfi -i sine=d=2 -g 100")
    run(made("in.mp4", "-ss 1.5 -i whole.mp4 -c copy"), "-o out.mkv")
    assert times("out.mkv", "a:0")[-1] < 0.6


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_very_short_hevc_clip(run, count):
    run(made("in.mp4", BARS, f"-frames:v {count} -c:v libx265 -x265-params log-level=none"))
    assert times("in-blur.mp4") == times("in.mp4")


def test_vp8_keeps_the_colour_matrix_of_its_container(run):
    run(made("in.webm", BARS, "-c:v libvpx -colorspace bt709"))
    assert facts("in-blur.webm", "color_space") == {"color_space": "bt709"}


def test_the_loss_of_the_pixels_shape_in_webm_is_told_of(run):
    done = run(made("in.webm", BARS, "-vf setsar=4/3"), silent=False)
    assert "dropped the shape of its pixels" in done.said


@pytest.mark.parametrize(("source", "target"), [("mp4", "mp4"), ("mp4", "mkv"), ("webm", "mp4")])
def test_the_shape_of_the_pixels_stays(run, source, target):
    run(made(f"in.{source}", BARS, "-vf setsar=4/3"), f"-q -o out.{target}")
    assert tracks(f"out.{target}")[0]["sample_aspect_ratio"] == "4:3"


@pytest.mark.parametrize("target", ["mp4", "mkv"])
def test_hdr_light_levels_stay(run, target):
    run(made("in.mp4", BARS, HDR), f"-o out.{target}")
    before, after = (
        [
            e
            for e in probed(name, "-show_frames")["frames"][0]["side_data_list"]
            if "SEI" not in e["side_data_type"]
        ]
        for name in ("in.mp4", f"out.{target}")
    )
    assert len(before) == 2
    assert after == before
    assert facts(f"out.{target}", "pix_fmt", *COLOUR_TAGS) == facts(
        "in.mp4", "pix_fmt", *COLOUR_TAGS
    )


@pytest.mark.parametrize(
    ("source", "how", "target", "codec"),
    [
        ("mp4", "-c:v libx265 -x265-params log-level=none", "mp4", "hevc"),
        ("webm", "-c:v libvpx-vp9", "webm", "vp9"),
        ("webm", "-c:v libvpx -auto-alt-ref 1 -lag-in-frames 8", "webm", "vp8"),
        ("mkv", "-c:v libaom-av1 -cpu-used 8", "mkv", "av1"),
        ("mov", "-c:v prores_ks -profile:v 1", "mov", "prores"),
        ("mov", "-c:v png -pix_fmt rgb24", "mov", "png"),
        ("mp4", "-c:v mpeg4 -video_track_timescale 90000", "mp4", "mpeg4"),
        ("avi", "-c:v mjpeg", "mkv", "mjpeg"),
        ("avi", "-c:v mpeg4 -bf 2", "mkv", "mpeg4"),
        ("avi", "-c:v libx264", "mkv", "h264"),
    ],
)
def test_the_codec_stays(run, source, how, target, codec):
    run(made(f"in.{source}", BARS, how), "-s 3")
    assert facts(f"in-blur.{target}", "codec_name", "pix_fmt") == {
        "codec_name": codec,
        **facts(f"in.{source}", "pix_fmt"),
    }
    pairs = zip(frames(f"in.{source}"), frames(f"in-blur.{target}"), strict=True)
    assert max(np.abs(after - oracle.blur(before, 3)).mean() for before, after in pairs) < 5
    assert np.diff(times(f"in-blur.{target}")) == pytest.approx([0.1] * 9, abs=1e-3)


@pytest.mark.parametrize(
    ("source", "how", "target", "codec", "width"),
    [
        ("mp4", "", "webm", "vp9", 96),
        ("webm", "-c:v libvpx-vp9", "mov", "h264", 96),
        ("webm", "-c:v libvpx -vf scale=95:64", "mp4", "vp9", 95),
        ("avi", "-c:v rawvideo -pix_fmt bgr24", "mp4", "h264", 96),
        ("avi", "-c:v mjpeg", "webm", "vp9", 96),
        ("avi", "-c:v rawvideo -pix_fmt gray", "mov", "h264", 96),
        ("webm", "-c:v libvpx-vp9 -pix_fmt yuv420p10le", "webm", "av1", 96),
    ],
)
def test_another_codec_is_told_of(run, source, how, target, codec, width):
    done = run(made(f"in.{source}", BARS, how), f"-s 3 -o out.{target}", silent=False)
    assert f"so it became {codec}" in done.said
    assert tracks(f"out.{target}")[0]["codec_name"] == codec
    before, after = (
        frames(name, size=(width, 64))[0] for name in (f"in.{source}", f"out.{target}")
    )
    assert np.abs(after - oracle.blur(before, 3)).mean() < 5


@pytest.mark.parametrize(("options", "crf"), [("", b"crf=18.0"), ("--quality 70", b"crf=25.0")])
def test_quality_sets_the_crf(run, options, crf):
    run(made("in.mp4", BARS), options)
    assert crf in Path("in-blur.mp4").read_bytes()
    assert b"open_gop=0" in Path("in-blur.mp4").read_bytes()  # so that each key frame stands alone
    assert b"subme=2" in Path("in-blur.mp4").read_bytes()  # as only `veryfast` has it


def described(extension):
    """A video with all the extras: tags, a chapter, subtitles, and sound in a language."""
    Path("subtitles.srt").write_text("1\n00:00:00,200 --> 00:00:00,700\nGPS 48.8577\n")
    tags = "title=Ada\nlocation=+48.8577+002.2950/"
    tags += "\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=9\ntitle=Home"
    Path("tags.txt").write_text(f";FFMETADATA1\n{tags}\n")
    subtitles = "-c:s mov_text" * (extension == "mp4")
    extras = "-i subtitles.srt -i tags.txt -map_metadata 3 -metadata:s:a language=fra"
    return made(f"in.{extension}", BARS, TONE, extras, subtitles)


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_tags_chapters_and_subtitles_stay(run, extension):
    run(described(extension), f"-o out.{extension}")
    after = probed(f"out.{extension}", "-show_format -show_chapters -show_streams")
    tags = {name.lower(): value for name, value in after["format"]["tags"].items()}
    assert (tags["title"], tags["location"]) == ("Ada", "+48.8577+002.2950/")
    assert [(c["end_time"], c["tags"]["title"]) for c in after["chapters"]] == [
        ("0.900000", "Home")
    ]
    assert after["streams"][1]["tags"]["language"] == "fra"
    texts = [videos.ffmpeg(f"-i {name}.{extension} -f srt -") for name in ("in", "out")]
    assert texts[0] == texts[1]


# What is dropped


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
@pytest.mark.parametrize(
    "options", ["--strip", "--hide --region 9,9,9,9", "--erase --region 9,9,9,9"]
)
def test_hiding_drops_what_could_identify(run, extension, options):
    done = run(described(extension), options, f"-o out.{extension}", silent=False)
    assert "dropped its subtitles" in done.said
    data = Path(f"out.{extension}").read_bytes()
    assert [word for word in (b"Ada", b"48.8577", b"Home", b"loci") if word in data] == []
    assert len(probed(f"out.{extension}", "-show_chapters")["chapters"]) == 1
    assert sound(f"out.{extension}") == sound(f"in.{extension}")


@pytest.mark.parametrize(
    ("extension", "extra", "name"),
    [
        (
            "mp4",
            "-i art.png -map 0 -map 1 -c:v:1 png -disposition:v:1 attached_pic",
            "its cover art",
        ),
        ("mkv", "-attach art.png -metadata:s:t mimetype=image/png", "its cover art"),
        ("mkv", f"{BARS} -map 0 -map 1", "a further video track"),
        ("mov", "-timecode 01:00:00:00", "a data track"),
    ],
)
def test_a_track_that_is_dropped_is_told_of_and_stops_in_place(run, extension, extra, name):
    save("art.png")
    source = made(f"in.{extension}", BARS, extra)
    assert f"dropped {name}" in run(source, silent=False).said
    assert kinds(f"in-blur.{extension}") == ["video"]
    assert f"--in-place would destroy {name}" in refusal(run, source, "--in-place")


def test_what_a_recorder_wrote_inside_the_frames_is_dropped(run):
    note = "-bsf:v h264_metadata=sei_user_data=086f3693-b7b3-4f2c-9653-21492feee5b8+GPS48.8577"
    assert b"GPS48" in Path(made("in.mp4", BARS, note)).read_bytes()
    run("in.mp4 --hide --region 9,9,9,9")
    assert b"GPS48" not in Path("in-blur.mp4").read_bytes()


# Files


def test_in_place_keeps_the_container_and_refuses_avi(run):
    before = frames(made("in.webm", BARS))
    run("in.webm --in-place -s 3")
    assert b"webm" in Path("in.webm").read_bytes()[:64]
    assert np.abs(frames("in.webm")[0] - oracle.blur(before[0], 3)).mean() < 5
    assert "use -o" in refusal(run, made("in.avi", BARS), "--in-place")


def test_a_video_goes_through_pipes(run):
    Path("out.mp4").write_bytes(
        run("-", input=Path(made("in.mp4", BARS, TONE)).read_bytes()).stdout
    )
    assert times("out.mp4") == times("in.mp4")


def test_a_folder_run_counts_videos_and_leaves_them(run):
    save("photos/a.png")
    made("photos/b.mp4", BARS)
    assert "passed over 1 video;" in run("photos -o out", silent=False).said
    assert [path.name for path in Path("out").iterdir()] == ["a.png"]


def test_blur_file_takes_a_video(run, capfd):
    assert gblur.blur_file(made("in.avi", BARS), sigma=2) == Path("in-blur.mkv")
    assert len(times("in-blur.mkv")) == 10
    assert capfd.readouterr() == ("", "")


def test_without_the_extra_the_error_names_it(run):
    script = "import sys; sys.modules['av'] = None; from gblur.__main__ import main; main()"
    arguments = made("in.mp4", BARS), save("in.png")
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert "in.mp4: a video needs an extra; install gblur[video]" in done.stderr
    assert Path("in-blur.png").exists()


def test_an_extra_that_cannot_be_loaded_is_not_called_missing(run):
    Path("av.py").write_text("raise ImportError('failed to map segment')")
    done = run(made("in.mp4", BARS), status=1, env=os.environ | {"PYTHONPATH": "."})
    assert "cannot load the extra video (failed to map segment)" in done.said


def test_a_tag_that_is_not_utf_8_is_no_damage(run):
    path = Path(made("in.mkv", BARS, "-metadata title=cafe -write_crc32 0"))
    path.write_bytes(path.read_bytes().replace(b"cafe", b"caf\xe9"))
    run(path)
    assert len(times("in-blur.mkv")) == 10
