"""--during: only the frames that show in a span of time are blurred."""

import numpy as np
import pytest
import videos
from PIL import Image
from samples import frames, noise, save
from videos import STRIPES, blurred_boxes, made, refusal, stored

import gblur

REGION = "--region 16,16,32,32"


@videos.needs_ffmpeg
@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ("--during 0.25-0.55", "..####.............."),
        ("--during 0:01.5-", "...............#####"),
        ("--during -0.15 --during 00:00:01.05-1.15", "##........##........"),
    ],
)
def test_only_the_frames_in_the_spans_are_blurred(run, spans, expected):
    run(made("in.mp4", STRIPES), REGION, spans)
    assert "".join("#" if box else "." for box in blurred_boxes("in-blur.mp4")) == expected


@videos.needs_ffmpeg
def test_the_other_frames_are_never_converted_to_rgb(run, monkeypatch):
    from gblur.formats.video.pixel_formats import Converter

    def counted(self, *arguments):
        calls.append(arguments)
        return usual(self, *arguments)

    calls = []
    usual = Converter._reformatted
    monkeypatch.setattr(Converter, "_reformatted", counted)
    gblur.blur_file(made("in.mkv", videos.BARS, "-c:v ffv1"), during="0.95-")
    frame_bytes = videos.WIDTH * videos.HEIGHT * 3 // 2
    assert stored("in-blur.mkv")[: 9 * frame_bytes] == stored("in.mkv")[: 9 * frame_bytes]
    assert 0 < len(calls) < 9


@pytest.mark.parametrize("options", ["", REGION, f"{REGION} --erase", f"{REGION} --invert"])
def test_an_animation(run, options):
    first, *rest = (Image.fromarray(noise(64, 64, 3, seed=seed)) for seed in range(3))
    save("in.png", first, save_all=True, append_images=rest, duration=[100, 500, 100])
    run("in.png --during 0.3-0.4", options)
    pairs = zip(frames("in.png"), frames("in-blur.png"), strict=True)
    assert [np.array_equal(a[0], b[0]) for a, b in pairs] == [True, False, True]


def test_a_still_fails(run):
    assert "is no video or animation" in refusal(run, save("in.png"), "--during 0-1")


@videos.needs_ffmpeg
def test_a_span_that_no_frame_falls_in_fails(run):
    said = refusal(run, made("in.mp4", STRIPES), "--during 0-1 --during 5-6")
    assert "has no frame during 5-6: it lasts 2 seconds" in said


@pytest.mark.parametrize("span", ["3", "4-2", "a-b", "1-2-3"])
def test_a_span_that_cannot_be_read_is_a_usage_error(run, span):
    assert "during must" in refusal(run, save("in.png"), "--during", span, status=2)
