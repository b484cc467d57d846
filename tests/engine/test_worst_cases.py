"""The promise of `auto` for opaque 8-bit samples, where it takes the most short cuts."""

import numpy as np
import oracle
import pytest
from hard_pictures import SIGMAS, hard_pictures
from samples import load, noise, save

import gblur
from gblur.engine import backends


@pytest.mark.parametrize("sigma", [sigma for sigma in SIGMAS if sigma < 16])
@pytest.mark.sweep(5)
def test_hard_pictures_are_within_one_level(sigma, monkeypatch):
    pictures = hard_pictures(sigma)
    exact = oracle.blur(pictures, sigma, alpha=False)
    for name in backends.NAMES:
        monkeypatch.setenv("GBLUR_BACKEND", name)
        oracle.assert_close(gblur.blur(pictures, sigma, alpha=False), exact, alpha=False)


@pytest.mark.parametrize("sigma", [0.5, 2, 2.6, 4, 5.2, 6.5, 6.6, 9, 12, 36])
@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.sweep(2)
def test_flat_stays_flat_at_every_level(sigma, linear, backend):
    flat = np.full((40, 36, 256), np.arange(256), np.uint8)
    assert (gblur.blur(flat, sigma, alpha=False, linear=linear) == flat).all()


@pytest.mark.parametrize("sigma", [1, 3, 5.5, 7, 13])
@pytest.mark.parametrize("edge", ["clamp", "reflect", "wrap"])
@pytest.mark.sweep(9)
def test_the_bytes_do_not_depend_on_the_tiles(sigma, edge, backend):
    pixels = noise(701, 1103, 3)
    one, many = (gblur.blur(pixels, sigma, edge=edge, threads=n) for n in (1, 5))
    assert (one == many).all()


def test_flat_stays_flat_from_8_bits_to_16(tmp_path, backend):
    levels = np.arange(256, dtype="B")[:, None].repeat(9, 1)
    result = gblur.blur_file(save(tmp_path / "a.png", levels), None, (2, 0), depth=16)
    assert (load(result) == levels * np.uint16(257)).all()


@pytest.mark.parametrize("sigma", [sigma for sigma in SIGMAS if sigma < 16])
@pytest.mark.sweep(5)
def test_stored_values_of_hard_pictures_are_within_one_level(sigma, backend):
    pictures = hard_pictures(sigma)
    exact = oracle.blur(pictures, sigma, alpha=False, curve=oracle.STORED)
    result = gblur.blur(pictures, sigma, alpha=False, linear=False)
    oracle.assert_close(result, exact, alpha=False)
