"""Arrays as machine learning holds them."""

import itertools

import numpy as np
import oracle
import pytest
from PIL import Image
from samples import noise

import gblur
from gblur.arrays import numpy_arrays


@pytest.mark.parametrize("dtype", "BHfd")
@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("axis", [0, 1, 2, 3, -1])
@pytest.mark.parametrize("options", [{}, {"region": (2, 3, 9, 9)}])
def test_each_picture_of_a_batch_is_blurred_apart(backend, dtype, channels, axis, options):
    batch = noise(5, 16, 20, channels, dtype=dtype)
    given = np.ascontiguousarray(np.moveaxis(batch, -1, axis))
    result = gblur.blur(given, (2, 1), channel_axis=axis, edge="reflect", **options)
    assert (result.shape, result.dtype, result.flags.c_contiguous) == (given.shape, dtype, True)
    mask = np.zeros((16, 20, 1))
    mask[3:12, 2:11] = 1
    for ours, picture in zip(np.moveaxis(result, axis, -1), batch, strict=True):
        expected = oracle.blur(picture, (2, 1), edge="reflect", mask=mask if options else 1)
        oracle.assert_close(ours, expected)


@pytest.mark.parametrize("algorithm", ["auto", 3, 4])
@pytest.mark.parametrize(("dtype", "sigma"), [("B", 2), ("B", 9), ("H", 3), ("f", 3)])
def test_a_batch_has_the_pixels_of_the_usual_way(algorithm, dtype, sigma):
    batch = noise(2, 10, 120, 150, 3, dtype=dtype)
    result = gblur.blur(batch, sigma, algorithm=algorithm)
    usual = gblur.blur(batch[1, 7], sigma, algorithm=algorithm, region="0,0,100%,100%")
    assert np.array_equal(result[1, 7], usual)


def test_without_channels_every_leading_axis_counts_pictures():
    batch = noise(4, 9, 12, dtype="f")
    batch[1, 3, 3], batch[2], batch[3] = np.nan, 0.3, batch[3] * 1e-36
    result = gblur.blur(batch, 2, channel_axis=None)
    assert np.array_equal(result, [gblur.blur(each, 2) for each in batch], equal_nan=True)
    assert np.isnan(result).sum() == 1 and (result[2] == batch[2]).all()
    assert gblur.blur(batch[:0], 2, channel_axis=None).shape == (0, 9, 12)


@pytest.fixture
def not_yet_warned(monkeypatch):
    monkeypatch.setattr(numpy_arrays, "_channels_first_calls", itertools.count())


def test_the_channels_first_warning_comes_once_whatever_the_shapes(caplog, not_yet_warned):
    for width in 12, 12, 13:
        gblur.blur(noise(3, 9, width), 2)
    assert caplog.text.count("channel_axis") == 1


def test_what_looks_channels_first_gets_a_warning(caplog, not_yet_warned):
    planes = noise(3, 9, 12)
    gblur.blur(planes, 2, channel_axis=-1)
    gblur.blur(noise(3, 9, 3), 2)
    assert not caplog.records
    oracle.assert_close(gblur.blur(planes, 2), oracle.blur(planes, 2))
    assert "channel_axis" in caplog.text


@pytest.mark.parametrize("shape", [(20, 30, 3), (4, 20, 30, 3), (700, 900)])
def test_out_is_filled_and_returned(shape):
    image = noise(*shape)
    expected = gblur.blur(image, 3)
    for out in np.empty(shape, "B", order="F"), image:
        assert gblur.blur(image, 3, out=out) is out and np.array_equal(out, expected)


def test_a_masked_batch_keeps_its_mask():
    batch = np.ma.masked_greater(np.where(noise(2, 3, 9, 9) > 200, 9e9, 0.5), 1)
    result = gblur.blur(batch, 2, channel_axis=1)
    assert np.array_equal(result.mask, batch.mask) and (result.compressed() == 0.5).all()


def test_anything_with_an_array_is_taken():
    class Tensor:
        def __array__(self, dtype=None, copy=None):
            return noise(9, 12)

    assert np.array_equal(gblur.blur(Tensor(), 2), gblur.blur(noise(9, 12), 2))
    assert gblur.blur(noise(9, 12), 2, mask=Tensor()).shape == (9, 12)


@pytest.mark.parametrize(
    ("image", "options", "error"),
    [
        (noise(9, 9), {"channel_axis": 0}, ValueError),
        (noise(9, 9, 3), {"channel_axis": 3}, ValueError),
        (noise(9, 9, 3), {"channel_axis": 1.0}, TypeError),
        (noise(9, 9), {"out": noise(9, 8)}, ValueError),
        (noise(9, 9), {"out": noise(9, 9, dtype="f")}, ValueError),
        (noise(9, 9), {"out": []}, TypeError),
        (Image.new("L", (9, 9)), {"out": noise(9, 9)}, TypeError),
    ],
)
def test_wrong_axes_and_outputs_are_refused(image, options, error):
    with pytest.raises(error):
        gblur.blur(image, 2, **options)


@pytest.mark.parametrize("dtype", ["int8", "int16", ">i4", "uint32", "int64", "float16"])
def test_other_types_are_blurred_as_numbers(backend, dtype):
    image = (noise(20, 30, 3) // 2).astype(dtype)
    result = gblur.blur(image, 2)
    assert result.dtype == dtype
    assert np.abs(result - oracle.blur(image, 2)).max() <= 0.51


def test_a_masked_array_from_another_object_keeps_its_missing_values():
    class Variable:  # as in netCDF4
        def __array__(self, dtype=None, copy=None):
            return np.ma.masked_greater(np.where(noise(9, 12) > 200, 9e36, 0.5), 1)

    assert (gblur.blur(Variable(), 2).compressed() == 0.5).all()


def test_erasing_clears_a_masked_arrays_mask_inside_the_shapes():
    image = np.ma.masked_array(np.full((20, 30), 7.0), noise(20, 30) > 200)
    before = image.mask.copy()
    result = gblur.blur(image, region=(5, 5, 9, 9), erase=True)
    assert np.array_equal(image.mask, before)
    before[5:14, 5:14] = False
    assert np.array_equal(result.mask, before)
    assert (result.compressed() == 7).all()


@pytest.mark.parametrize("shape", [(20, 30, 3), (700, 600, 3), (700, 600, 4), (3, 500, 400, 3)])
@pytest.mark.parametrize("dtype", ["B", "f", "d", ">u2"])
@pytest.mark.parametrize("more", [{}, {"region": (5, 5, 9, 9)}, {"edge": "wrap"}], ids=str)
@pytest.mark.sweep(2)
def test_out_gets_the_same_pixels_as_a_new_array(shape, dtype, more):
    pixels = noise(*shape, dtype=dtype)
    expected, out = gblur.blur(pixels, 7, **more), np.ones_like(pixels)
    assert gblur.blur(pixels, 7, out=out, **more) is out
    assert (out == expected).all()


def test_out_may_overlap_the_input():
    memory = noise(801, 600, 3)
    expected = gblur.blur(memory[1:], 3)
    assert (gblur.blur(memory[1:], 3, out=memory[:-1]) == expected).all()
