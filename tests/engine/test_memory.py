"""Peak memory as the system counts it. Unlike tracemalloc, that sees mmap and C libraries."""

import os
import subprocess
import sys

import numpy as np
import pytest
from features import needs_limits
from PIL import Image
from samples import noise, save

from gblur.engine import backends

pytestmark = [
    needs_limits,
    pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer keeps freed memory"),
    pytest.mark.skipif(backends.NAMES == ("numpy",), reason="the plain loops take larger strips"),
    pytest.mark.usefixtures("run"),
]

# getrusage would not do: a process inherits its parent's peak.
MEASURE = """
import re
from gblur.cli import command
assert not command.main()
print(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
"""
WIDTH, SHORT, TALL = 1024, 4096, 16384
EXTRA_BYTES = (TALL - SHORT) * WIDTH * 3


def peak_bytes(source, options):
    words = [sys.executable, "-c", MEASURE, source, "-s", "2", "-j", "1", *options.split()]
    return 1024 * int(subprocess.check_output(words).split()[-1])


def growth_with_height(suffix, options):
    def peak(rows):
        pixels = np.tile(noise(64, WIDTH, 3), (rows // 64, 1, 1))
        return peak_bytes(save(f"in.{suffix}", pixels, compress_level=0), options)

    return peak(TALL) - peak(SHORT)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "ppm"])
def test_a_taller_picture_needs_no_more_memory(suffix):
    assert growth_with_height(suffix, "-o out.ppm") < EXTRA_BYTES / 4


@pytest.mark.parametrize(
    "options", ["-f png", "-f tif", "-a 3", "-a 4", "--region 0,10%,50%,80%", "--report"]
)
@pytest.mark.sweep(3)
def test_no_option_holds_the_picture_whole(options):
    assert growth_with_height("ppm", options) < EXTRA_BYTES / 4


def test_the_measurement_sees_a_picture_that_is_held_whole():
    assert growth_with_height("ppm", "--edge wrap") > EXTRA_BYTES * 3 / 4


def test_more_frames_need_no_more_memory():
    def peak(count):
        first, *rest = (Image.new("L", (1500, 1500), level) for level in range(count))
        return peak_bytes(save("in.tif", first, save_all=True, append_images=rest), "-o out.tif")

    assert peak(20) - peak(4) < 16 * 1500 * 1500 / 4


def test_erasing_two_bars_that_touch_holds_the_picture_only_a_few_times():
    source = save("in.ppm", np.tile(noise(50, 2500, 3), (40, 1, 1)))
    one_bar = peak_bytes(source, "--region 0,0,100%,60 --erase")
    both = peak_bytes(source, "--region 0,0,100%,60 --region 0,0,60,100% --erase")
    assert both - one_bar < 8 * 2500 * 2000 * 3
