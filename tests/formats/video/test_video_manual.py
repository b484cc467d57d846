"""Each ffmpeg line in the manual's table of refusals makes a file that gblur reads."""

import re
import subprocess
from pathlib import Path

import pytest
import videos
from videos import BARS, SEE_THROUGH, TONE, frames, made, refusal, times

pytestmark = videos.needs_ffmpeg
PAGE = (Path(__file__).parents[3] / "docs" / "video.md").read_text("utf-8")
OPTIONS = dict(re.findall(r"(?m)^\| (.*) \| `(-.*)` \|$", PAGE.partition("## What is refused")[2]))
DOLBY_VISION = "Is Dolby Vision's profile 5"


def cut_off():
    path = Path(made("in.mp4", BARS, TONE, "-movflags faststart"))
    path.write_bytes(path.read_bytes()[:-3000])
    return path


REFUSED = {
    "Is cut off or damaged": cut_off,
    "Is interlaced": lambda: made("in.mp4", BARS, "-flags +ildct+ilme -vf setfield=tff"),
    "Has transparency": lambda: made("in.mov", BARS, SEE_THROUGH, "-c:v png -pix_fmt rgba"),
    "Changes its size": lambda: videos.joined("in.mp4", "-s 96x64", "-s 64x48"),
    "Is turned by other than a right angle": lambda: videos.turned(
        made("flat.mp4", BARS), "in.mp4", degrees=30
    ),
    "Has the colour matrix YCgCo": lambda: made("in.mp4", BARS, "-colorspace ycgco"),
}


def skip_without_filter(name):
    if name.encode() not in videos.ffmpeg("-filters"):
        pytest.skip(f"needs ffmpeg with {name}")


@pytest.mark.parametrize("kind", [kind for kind in OPTIONS if kind != DOLBY_VISION])
def test_a_refused_video_is_read_after_the_manuals_line(run, kind):
    if "zscale" in OPTIONS[kind]:
        skip_without_filter("zscale")
    name = REFUSED[kind]()
    refusal(run, name)
    run(made("fixed.mp4", f"-i {name}", OPTIONS[kind]))
    assert len(times("fixed-blur.mp4")) == len(times("fixed.mp4")) > 2


def test_the_table_has_a_line_for_each_kind():
    assert OPTIONS.keys() == {*REFUSED, DOLBY_VISION}


def test_the_line_for_dolby_vision_gives_ordinary_video(run):
    """ffmpeg cannot make Dolby Vision, so the line is run on other 10-bit HDR."""
    skip_without_filter("libplacebo")
    trial = f"ffmpeg -init_hw_device vulkan {BARS} -f null -"
    if subprocess.run(trial.split(), capture_output=True).returncode:
        pytest.skip("needs a Vulkan device")
    made("in.mp4", BARS, "-pix_fmt yuv420p10le -color_trc smpte2084 -color_primaries bt2020")
    run(made("fixed.mp4", "-i in.mp4", OPTIONS[DOLBY_VISION]))
    assert videos.tracks("fixed-blur.mp4")[0]["color_transfer"] == "bt709"
    assert frames("fixed-blur.mp4").std() > 10
