"""Polygons, against an independent rasteriser and plain geometry."""

import math

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import load, noise, save

import gblur
from gblur.image.raster import Rectangle
from gblur.shapes import Length
from gblur.shapes.polygon import Polygon

HEIGHT, WIDTH = 40, 50
PIXELS = noise(HEIGHT, WIDTH, 3)
ARROW = np.array([(5.3, 4.1), (44.2, 19.7), (8.6, 36.4), (18.9, 20.2)])


@st.composite
def polygons(draw):
    """Any points in any order, so that edges cross. None lies on a pixel's centre."""
    chance = np.random.default_rng(draw(st.integers(0, 10**6)))
    points = chance.uniform(-8, (WIDTH + 8, HEIGHT + 8), (draw(st.integers(3, 9)), 2))
    return np.vstack([points, (20.1, 20.2), (26.3, 20.4), (23.2, 26.1)])


def selected(polygon, **options):
    """Erase with white on black, which shows exactly which pixels were taken."""
    black = np.zeros((HEIGHT, WIDTH), "B")
    return gblur.blur(black, polygon=polygon, erase=True, fill="white", **options) > 0


def blurred(polygon, **options):
    pixels = noise(HEIGHT, WIDTH, dtype="f")
    return gblur.blur(pixels, 2, polygon=polygon, **options) != pixels


def winding(points, x, y):
    """Add up the angles that the edges make, seen from each place."""
    seen = (points[:, 0] - x[..., None]) + 1j * (points[:, 1] - y[..., None])
    return np.rint(np.angle(np.roll(seen, -1, -1) / seen).sum(-1) / (2 * np.pi))


def distances(points, x, y):
    """From each place to the polygon; 0 inside it."""
    starts, places = points @ (1, 1j), (x + 1j * y)[..., None]
    edges = np.roll(starts, -1) - starts
    along = ((places - starts) / edges).real.clip(0, 1)
    return np.where(winding(points, x, y), 0, abs(starts + along * edges - places).min(-1))


CENTRES = np.meshgrid(np.arange(WIDTH) + 0.5, np.arange(HEIGHT) + 0.5)


@given(polygons())
def test_the_inside_is_by_the_non_zero_rule(points):
    assert np.array_equal(blurred(points), winding(points, *CENTRES) != 0)


def test_scikit_image_draws_the_same_pixels():
    draw = pytest.importorskip("skimage.draw")
    assert np.array_equal(blurred(ARROW), draw.polygon2mask((HEIGHT, WIDTH), ARROW[:, ::-1] - 0.5))


@given(polygons(), st.sampled_from([0.7, 3, 11.5]))
def test_padding_is_a_distance(points, pad):
    assert np.array_equal(blurred(points, pad=pad), distances(points, *CENTRES) <= pad)


def test_a_percentage_of_padding_is_of_the_longer_side():
    assert np.array_equal(blurred(ARROW, pad="10%"), distances(ARROW, *CENTRES) <= 3.89)


@given(polygons(), st.sampled_from([0, 2.5]))
def test_hiding_takes_every_pixel_that_it_touches(points, pad):
    offsets = np.linspace(-0.48, 0.48, 7)
    near = [distances(points, CENTRES[0] + x, CENTRES[1] + y) for x in offsets for y in offsets]
    taken, nearest = selected(points, pad=pad), np.min(near, axis=0)
    assert taken[nearest <= pad].all()
    assert not taken[nearest > pad + 0.15].any()


def test_a_rectangle_of_whole_pixels_is_that_region():
    expected = np.zeros((HEIGHT, WIDTH), bool)
    expected[8:24, 10:30] = True
    assert np.array_equal(selected("10,8 30,8 30,24 10,24"), expected)
    assert np.array_equal(blurred("20%,20%,60%,20%,60%,60%,20%,60%"), expected)


def test_the_feather_falls_off_with_the_distance():
    t = (1 - distances(ARROW, *CENTRES) / 6).clip(0)
    expected = oracle.blur(PIXELS, 3, scale=np.round(t * t * (3 - 2 * t), 3))
    oracle.assert_close(gblur.blur(PIXELS, 3, polygon=ARROW, feather=6), expected, varying=True)


def outline_of(kind):
    """Return an outline of many short edges, which runs off the picture's left side."""
    angles = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    radii = 13 + 3 * np.sin(5 * angles)
    if kind == "jagged":
        radii += np.random.default_rng(0).uniform(-2, 2, len(angles))
    points = np.column_stack([11.3 + radii * np.cos(angles), 19.6 + radii * np.sin(angles)])
    return points.round() if kind == "steps" else points


def assert_distances_are_right(points, pad, reach):
    polygon = Polygon.from_numbers(points.ravel().tolist(), [points.size], Length(pad), False)
    halves = Rectangle(0, 0, WIDTH, 17), Rectangle(0, 17, WIDTH, HEIGHT)
    measured = np.vstack([polygon.distances(half, reach) for half in halves])
    distinct = points[(points != np.roll(points, 1, axis=0)).any(axis=1)]
    rows = [distances(distinct, x, y) for x, y in zip(*np.broadcast_arrays(*CENTRES), strict=True)]
    expected = np.array(rows) - pad
    assert np.abs(measured.clip(0, reach) - expected.clip(0, reach)).max() < 1e-5


@pytest.mark.parametrize("kind", ["smooth", "jagged", "steps"])
@pytest.mark.parametrize(("pad", "reach"), [(0, 30), (2.5, 4)])
def test_distances_from_an_outline_of_4000_points(kind, pad, reach):
    assert_distances_are_right(outline_of(kind), pad, reach)


@given(polygons(), st.sampled_from([0, 1.5]), st.sampled_from([0.5, 6, 100]))
def test_distances_from_edges_that_cross(points, pad, reach):
    assert_distances_are_right(points, pad, reach)


def test_inverting_and_isolating(backend):
    outside = (winding(ARROW, *CENTRES) == 0)[..., None]
    result = gblur.blur(PIXELS, 3, polygon=ARROW, invert=True, isolate=True)
    oracle.assert_close(result, oracle.blur(PIXELS, 3, mask=outside, weight=outside))


def test_hidings_sigma_is_from_the_padded_bounds():
    mask = selected(ARROW, pad=2)[..., None]
    expected = oracle.blur(PIXELS, math.hypot(47 - 3, 39 - 2) / 10, mask=mask)
    oracle.assert_close(gblur.blur(PIXELS, polygon=ARROW, hide=True, pad=2), expected)


@pytest.mark.parametrize("more", ["-s 3", "--hide", "--erase", "-s 3 --feather 30"])
def test_a_polygon_across_strips_is_as_in_memory(run, more):
    pixels, points = noise(300, 4000, 3), ARROW * (70, 7)
    run(save("a.ppm", pixels), more, "--polygon", ",".join(map(str, points.flat)))
    options = {"sigma": 3} if "-s" in more else {more[2:]: True}
    expected = gblur.blur(pixels, polygon=points, feather=30 * ("feather" in more), **options)
    assert np.abs(load("a-blur.ppm") - expected.astype(int)).max() <= 1


@pytest.mark.parametrize(
    "form", [ARROW.tolist(), list(ARROW.flat), [ARROW], ARROW[None], [ARROW[:, None]]]
)
def test_the_forms_of_a_polygon_in_python(form):
    assert np.array_equal(blurred(form), blurred(ARROW))


@pytest.mark.parametrize(
    ("points", "status", "cause"),
    [
        ("1,1,9,9", 2, "three or more"),
        ("90,1,99,1,99,9", 1, "outside"),
        ("1,2,9,3,17,4", 0, "thin"),
    ],
)
def test_a_polygon_that_selects_nothing_is_told(run, points, status, cause):
    assert cause in run(save("a.png"), "--polygon", points, status=status, silent=False).said
