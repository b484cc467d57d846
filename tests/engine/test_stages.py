"""`auto` at a large σ, which goes through a small image."""

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import load, noise, save, shapes

import gblur
from gblur.algorithms.auto import AUTO
from gblur.algorithms.blur import Blur, Method
from gblur.algorithms.edges import find_edge
from gblur.engine.passes import passes
from gblur.engine.stage import Mixing, PixelFormat
from gblur.image.raster import Raster

pytestmark = pytest.mark.usefixtures("backend")
every_edge = pytest.mark.parametrize("edge", ["clamp", "reflect", "wrap"])


@every_edge
@pytest.mark.parametrize(
    ("dtype", "channels", "sigma"),
    [("B", 3, 8.3), ("B", 1, (10, 400)), ("B", 4, 12.5), ("H", 2, 25), ("f", 1, (90, 30))],
)
@pytest.mark.sweep(4)
def test_the_promise_holds(dtype, channels, sigma, edge):
    image = shapes(230, 300, channels, dtype)
    image[..., :1] = noise(230, 300, 1, dtype=dtype)
    layout = Raster.from_array(image, "grey", alpha=channels % 2 == 0).layout
    blur = Blur(AUTO, tuple(map(float, np.broadcast_to(sigma, 2))), (find_edge(edge),) * 2)
    first = passes((300, 230), blur, PixelFormat(layout), PixelFormat(layout), Mixing.NONE)[0]
    assert first.method is Method.SHRINK or (sigma == (10, 400) and edge != "clamp")
    oracle.assert_close(gblur.blur(image, sigma, edge=edge), oracle.blur(image, sigma, edge=edge))


@settings(max_examples=25)
@given(
    st.tuples(st.integers(20, 900), st.integers(20, 300)),
    st.tuples(st.floats(8.25, 60), st.floats(8.25, 60)),
    st.sampled_from(oracle.EDGES),
)
def test_any_size_sigma_and_thread_count(size, sigma, edge):
    image = shapes(*size, 3)
    result = gblur.blur(image, sigma, edge=edge, threads=1)
    oracle.assert_close(result[..., 0], oracle.blur(image[..., 0], sigma, edge=edge))
    assert (result == gblur.blur(image, sigma, edge=edge, threads=7)).all()


@every_edge
@pytest.mark.parametrize(
    "box", [(200, 250, 30, 40), (0, 0, 3, 2), (499, 30, 1, 470), (45, 45, 9, 9)]
)
@pytest.mark.sweep(4)
def test_a_region_is_part_of_the_whole_blur(tmp_path, box, edge):
    pixels, (x, y, width, height) = shapes(500, 500, 3) ^ noise(500, 500, 3) >> 2, box
    source, expected = save(tmp_path / "in.ppm", pixels), pixels.copy()
    inside = np.s_[y : y + height, x : x + width]
    expected[inside] = gblur.blur(pixels, 11, edge=edge)[inside]
    result = gblur.blur_file(source, None, 11, region=box, edge=edge)
    assert (load(result) == expected).all()


def test_flat_images_are_unchanged_at_every_level():
    flat = np.full((120, 120, 256), np.arange(256), np.uint8)
    assert (gblur.blur(flat, 10) == flat).all()
