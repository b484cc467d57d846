"""The C entry points refuse whatever could take them outside a buffer."""

from array import array

import numpy as np
import pytest

_native = pytest.importorskip("gblur.engine._native")
_predictors = pytest.importorskip("gblur.formats._predictors")

SEPARABLE, SQUARE, RUNNING, SHRINK, ENLARGE = range(5)
KERNEL = array("d", [0.25, 0.5, 0.25])
FLAGS = "dither", "on_white", "fixed_point", "is_short", "is_cutout"


def axis(length, values=KERNEL, **changes):
    plain = {"values": values, "source": length, "target": length, "edge": 0}
    return plain | {"step": 1, "pitch": 1, "opaque_radius": 0} | changes


def coding(depth="B", **changes):
    plain = {"depth": depth, "alpha": False, "padded": False, "srgb": False, "table": None}
    return plain | changes


def plan(**changes):
    job = {"backend": "portable", "method": SEPARABLE, "channels": 3, "x": axis(8), "y": axis(6)}
    job |= {"source": coding(), "target": coding(), "backdrop": coding()}
    return _native.plan(**job | dict.fromkeys(FLAGS, False) | changes)


def strip(top=0, shape=(6, 8, 3), dtype="B", value=0):
    return top, np.full(shape, value, dtype)


def run(job=None, **changes):
    tile = {"source": [strip(value=9)], "target": strip(), "tile": (0, 0, 8, 6), "mask": None}
    _native.run(job or plan(), **tile | changes)
    return (tile | changes)["target"][1]


def test_a_job_writes_only_its_tile():
    expected = np.zeros((6, 8, 3))
    expected[2:3, 1:5] = 9
    assert (run(tile=(1, 2, 5, 3)) == expected).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"backend": "mmx"},
        {"method": 99},
        {"method": SHRINK},
        {"method": SHRINK, "x": axis(8, KERNEL * 3, step=2, target=4)},
        {"method": ENLARGE, "x": axis(8, KERNEL * 3, step=2, source=4)},
        {"channels": 0},
        {"x": axis(0)},
        {"x": axis(8, target=7)},
        {"x": axis(8, edge=-1)},
        {"x": axis(8, KERNEL[:2])},
        {"x": axis(8, array("d"))},
        {"x": axis(8, array("f", KERNEL))},
        {"y": axis(6, step=0)},
        {"y": axis(6, step=2**40)},
        {"method": SQUARE, "x": axis(8, KERNEL * 3, step=2)},
        {"method": RUNNING},
        {"method": RUNNING, "x": axis(8, array("d", [-3])), "y": axis(6, array("d", [3]))},
        {"method": RUNNING, "x": axis(8, array("d", [3] * 11)), "y": axis(6, array("d", [3]))},
        {"source": coding("d")},
        {"source": coding("f", srgb=True)},
        {"source": coding("H", padded=True)},
        {"source": coding(table=np.zeros((1, 255), "f"))},
        {"source": coding("H", table=np.zeros((1, 256), "f"))},
        {"target": coding(table=np.zeros((1, 1), "f"))},
        {"backdrop": coding("H")},
        {"fixed_point": True, "source": coding(alpha=True)},
        {"fixed_point": True, "source": coding(srgb=True)},
        {"fixed_point": True, "method": SQUARE, "source": coding(srgb=True)},
        {"fixed_point": True, "x": axis(8, KERNEL * 23)},
        {"is_short": True, "y": axis(6, KERNEL * 23)},
        {"is_short": True, "y": axis(6, KERNEL * 3, step=2)},
        {"is_short": True, "x": axis(8, opaque_radius=2)},
        {"is_short": True, "x": axis(8, opaque_radius=-1)},
        {"is_short": True, "method": SQUARE},
        {"is_short": True, "is_cutout": True},
        {"y": axis(6, pitch=0)},
        {"y": axis(6, KERNEL * 3, step=2, pitch=2)},
    ],
)
def test_a_bad_job_is_refused(changes):
    with pytest.raises(ValueError):
        plan(**changes)


SHARED = strip()


@pytest.mark.parametrize(
    "changes",
    [
        {"source": [strip(shape=(6, 8))]},
        {"source": [strip(shape=(0, 8, 3))]},
        {"source": [strip(dtype="H")]},
        {"source": [strip(1)]},
        {"source": [strip(0, (2, 8, 3)), strip(3, (3, 8, 3))]},
        {"source": [(0, np.zeros((6, 16, 3), "B")[:, ::2])]},
        {"target": strip(shape=(6, 7, 3))},
        {"target": strip(shape=(6, 8, 2))},
        {"target": (0, memoryview(bytes(144)).cast("B", (6, 8, 3)))},
        {"source": [SHARED], "target": SHARED},
        {"mask": np.zeros((6, 7, 1), "f")},
        {"source_extremes": np.zeros((2, 3), "f")},
        {"target_extremes": np.zeros((2, 3), "f")},
        {"tile": (-1, 0, 8, 6)},
        {"tile": (0, 0, 9, 6)},
        {"tile": (0, 0, 8, 7)},
        {"tile": (3, 0, 3, 6)},
        {"tile": (0, 0, 2**40, 6)},
    ],
)
def test_bad_buffers_and_tiles_are_refused(changes):
    with pytest.raises((ValueError, BufferError)):
        run(**changes)


@pytest.mark.parametrize("name", _native.backends())
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30])
def test_wild_floats_index_no_table_out_of_bounds(name, value):
    target = coding(table=np.linspace(0, 1, 4081, dtype="f")[None])
    job = plan(backend=name, source=coding("f"), target=target)
    assert set(run(job, source=[strip(dtype="f", value=value)]).flat) <= {0, 255}


@pytest.mark.parametrize(("data", "pixel_bytes"), [(bytes(24), 3), (bytes(25), 0), (b"\5" * 25, 3)])
def test_unfilter_refuses_part_of_a_row_and_an_unknown_filter(data, pixel_bytes):
    with pytest.raises(ValueError, match="row"):
        _predictors.differences(data, bytes(24), pixel_bytes, for_png=True, undo=True)


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_extremes_and_clipping_agree_with_numpy(channels):
    pictures = np.random.default_rng(0).standard_normal((3, 201, channels), np.float32)
    _native.extremes(pictures, found := np.empty((2, 3, channels), np.float32))
    assert (found == [pictures.min(1), pictures.max(1)]).all()
    expected = pictures.clip(found[0, :, None] / 2, found[1, :, None] / 2)
    _native.clip(pictures, found / 2)
    assert (pictures == expected).all()


@pytest.mark.parametrize("name", _native.backends())
@pytest.mark.parametrize("channels", [1, 3, 5])
@pytest.mark.parametrize("width", [1, 7, 50, 1700])
def test_a_tile_reports_the_range_that_it_reads_and_writes(name, channels, width):
    floats = dict.fromkeys(["source", "target", "backdrop"], coding("f"))
    job = plan(backend=name, channels=channels, x=axis(width), **floats)
    source = np.random.default_rng(0).standard_normal((6, width, channels), np.float32)
    target = np.empty_like(source)
    read, written = np.empty((2, 2, channels), np.float32)
    _native.run(job, [(0, source)], (0, target), (0, 0, width, 6), None, read, written)
    assert (read == [source.min((0, 1)), source.max((0, 1))]).all()
    assert (written == [target.min((0, 1)), target.max((0, 1))]).all()


def test_extremes_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="differ"):
        _native.extremes(np.zeros((3, 9, 2), "f"), np.zeros((2, 2, 2), "f"))


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("column", range(7))
def test_a_see_through_pixel_is_found_in_any_column(channels, column):
    pixels = np.zeros((5, 7, channels), "B")
    pixels[..., -1] = 255
    pixels[3, column, -1] = 254
    assert _native.opaque_rows(pixels) == 3
