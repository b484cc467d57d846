"""The C entry points refuse whatever could take them outside a buffer."""

from array import array

import numpy as np
import pytest

_native = pytest.importorskip("gblur.engine._native")

SEPARABLE, SQUARE, RUNNING, SHRINK, ENLARGE = range(5)
KERNEL = array("d", [0.25, 0.5, 0.25])


def image(shape=(6, 8, 3), dtype="B", srgb=False, table=None, padded=False):
    return np.zeros(shape, dtype), False, padded, srgb, table


def prepare(**changes):
    arguments = {
        "backend": "portable",
        "method": SEPARABLE,
        "edge": 0,
        "x": (KERNEL, 1),
        "y": (KERNEL, 1),
        "source": image(),
        "target": image(),
        "dither": False,
        "on_white": False,
        "mask": None,
        "sharp": image(),
    }
    return _native.prepare(*(arguments | changes).values())


def test_a_job_writes_only_its_tile():
    source, target = image(), image()
    source[0][:] = 9
    _native.run(prepare(source=source, target=target), (1, 2, 5, 3))
    expected = np.zeros((6, 8, 3))
    expected[2:3, 1:5] = 9
    assert (target[0] == expected).all()


SHARED = image()
UNALIGNED = memoryview(bytearray(289))[1:].cast("H", (6, 8, 3))


@pytest.mark.parametrize(
    "changes",
    [
        {"backend": "mmx"},
        {"method": 5},
        {"method": SHRINK},
        {"method": SHRINK, "x": (KERNEL * 3, 2), "y": (KERNEL * 3, 2), "target": image((3, 4, 3))},
        {"method": ENLARGE, "x": (KERNEL * 3, 2), "y": (KERNEL * 3, 2), "source": image((3, 4, 3))},
        {"edge": -1},
        {"x": (KERNEL[:2], 1)},
        {"x": (array("d"), 1)},
        {"x": (array("f", KERNEL), 1)},
        {"y": (KERNEL, 0)},
        {"y": (KERNEL, 2**40)},
        {"method": SQUARE, "x": (KERNEL * 3, 2)},
        {"method": RUNNING},
        {"method": RUNNING, "x": (array("d", [-3]), 1), "y": (array("d", [3]), 1)},
        {"method": RUNNING, "x": (array("d", [3] * 11), 1), "y": (array("d", [3]), 1)},
        {"source": None},
        {"source": image((6, 8))},
        {"source": image((0, 8, 3))},
        {"source": image(dtype="d")},
        {"source": image(dtype="H", srgb=True)},
        {"source": image(padded=True)},
        {"source": image((6, 8, 4), "H", padded=True)},
        {"source": image(table=np.zeros((1, 255), "f"))},
        {"source": image(dtype="H", table=np.zeros((1, 256), "f"))},
        {"source": (np.zeros((6, 16, 3), "B")[:, ::2], False, False, False, None)},
        {"source": (UNALIGNED, False, False, False, None)},
        {"target": image((6, 7, 3))},
        {"target": image((6, 8, 2))},
        {"target": image(table=np.zeros((1, 1), "f"))},
        {"target": (memoryview(bytes(144)).cast("B", (6, 8, 3)), False, False, False, None)},
        {"source": SHARED, "target": SHARED},
        {"mask": np.zeros((6, 7, 1), "f")},
        {"mask": np.zeros((6, 8, 1), "f"), "sharp": image((5, 8, 3))},
    ],
)
def test_bad_buffers_and_sizes_are_refused(changes):
    with pytest.raises((ValueError, BufferError)):
        prepare(**changes)


@pytest.mark.parametrize(
    "tile", [(-1, 0, 8, 6), (0, 0, 9, 6), (0, 0, 8, 7), (3, 0, 3, 6), (0, 0, 2**40, 6)]
)
def test_a_tile_outside_the_image_is_refused(tile):
    with pytest.raises(ValueError, match="not inside"):
        _native.run(prepare(), tile)


@pytest.mark.parametrize("name", _native.backends())
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30])
def test_wild_floats_index_no_table_out_of_bounds(name, value):
    source, target = image(dtype="f"), image(table=np.linspace(0, 1, 4081, dtype="f")[None])
    source[0][:] = value
    _native.run(prepare(backend=name, source=source, target=target), (0, 0, 8, 6))
    assert set(target[0].flat) <= {0, 255}


@pytest.mark.parametrize(("row", "data"), [(-1, bytes(25)), (6, bytes(25)), (0, b"\5" * 25)])
def test_unfilter_refuses_a_row_outside_the_image_and_an_unknown_filter(row, data):
    with pytest.raises(ValueError, match="row"):
        _native.unfilter(image()[0], row, data)


def test_unfilter_takes_only_whole_rows_that_fit():
    assert _native.unfilter(image()[0], 0, bytes(74)) == 2
    assert _native.unfilter(image()[0], 5, bytes(500)) == 1
