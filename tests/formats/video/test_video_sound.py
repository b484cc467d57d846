"""Sound is copied where the container holds it, and otherwise converted or dropped."""

from pathlib import Path

import pytest
import videos
from videos import BARS, BEEP, TONE, beeps, made, refusal, sound, times, tracks

pytestmark = videos.needs_ffmpeg


def with_spatial_sound():
    """Return a MOV with AAC, and a second track in a codec that FFmpeg cannot decode."""
    path = Path(made("in.mov", BARS, TONE, "-map 0 -map 1 -map 1 -c:a:0 aac -c:a:1 alac"))
    path.write_bytes(path.read_bytes().replace(b"alac", b"apac"))
    return path


def test_sound_that_cannot_be_decoded_is_dropped_and_the_rest_is_copied(run):
    said = run(with_spatial_sound(), silent=False).said
    assert "dropped a sound track that FFmpeg cannot decode" in said
    assert [track["codec_name"] for track in tracks("in-blur.mov")] == ["h264", "aac"]
    assert sound("in-blur.mov") == sound("in.mov")


def test_in_place_refuses_to_drop_sound(run):
    assert "would destroy a sound track" in refusal(run, with_spatial_sound(), "--in-place")


def test_in_place_refuses_to_convert_sound(run):
    name = made("in.mov", BARS, TONE, "-c:a adpcm_ima_wav")
    assert "would destroy its original sound" in refusal(run, name, "--in-place")


@pytest.mark.parametrize(
    ("source", "how", "target", "codec", "channels"),
    [
        ("mov", "-c:a adpcm_ima_wav", "mov", "aac", 1),
        ("mov", "-c:a adpcm_ima_qt -ac 2", "mp4", "aac", 2),
        ("avi", "-c:a pcm_mulaw -ar 8000", "mkv", "aac", 1),
        ("avi", "-c:a adpcm_ms -ar 7875", "mkv", "aac", 1),
        ("avi", "-c:a pcm_u8 -ar 11024", "mp4", "aac", 1),
        ("mp4", "-c:a aac", "webm", "opus", 1),
        ("mkv", "-c:a ac3 -ac 6", "webm", "opus", 6),
        ("m2ts", "-c:v libx264 -c:a pcm_bluray -ar 48000 -ac 2", "mp4", "aac", 2),
    ],
)
def test_sound_that_the_container_cannot_hold_is_converted_in_step(
    run, source, how, target, codec, channels
):
    name = made(f"in.{source}", BARS, BEEP, how)
    assert "its sound was converted" in run(name, f"-o out.{target}", silent=False).said
    track = tracks(f"out.{target}")[1]
    assert (track["codec_name"], track["channels"]) == (codec, channels)
    assert beeps(f"out.{target}") == pytest.approx([0.5], abs=0.02)


def test_converted_sound_stays_in_step_after_a_late_start_and_a_gap(run):
    gap = r"-af asetpts=PTS+(0.2+0.3*gt(T\,0.25))/TB"
    run(made("in.mkv", BARS, BEEP, gap, "-c:a pcm_s16le"), "-q -o out.webm")
    assert beeps("out.webm") == pytest.approx([1.0], abs=0.02)


@pytest.mark.parametrize("target", ["mp4", "mkv"])
@pytest.mark.parametrize("step_back", [23, 24, 70, 200])
def test_sound_whose_times_repeat_or_step_back_is_copied_in_step(run, target, step_back):
    made("first.mkv", BARS, BEEP, "-c:a aac -bf 0")
    videos.retimed("first.mkv", "in.mkv", "a", lambda n, time: time - step_back * (n in (10, 11)))
    run(f"in.mkv -o out.{target}")
    assert sound(f"out.{target}") == sound("first.mkv")
    lead = [times(name, "a:0")[-1] - times(name)[0] for name in ("first.mkv", f"out.{target}")]
    assert lead[1] == pytest.approx(lead[0], abs=0.002)
