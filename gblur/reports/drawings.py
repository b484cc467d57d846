"""Pictures of the error: the map with its scale, and the comparison sheet."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from gblur.image.picture import Frame, Picture
from gblur.image.pillow import from_pillow

# The colours from no error to the largest, each brighter than the last.
_RAMP = np.array([(0, 0, 0), (70, 20, 120), (200, 50, 70), (250, 150, 20), (255, 255, 200)])
_PAPER = (255, 255, 255)
_INK = (20, 20, 20)

# Lengths, in pixels.
_GAP = 8
_SCALE_HEIGHT = 62
_LABEL_HEIGHT = 62
_MIN_COLUMN_WIDTH = 200  # room for a label, or for the scale
_MAX_THUMBNAIL_SIDE = 320


class Column(NamedTuple):
    """One algorithm's part of the comparison sheet."""

    label: str
    result: Image.Image
    worst: NDArray[np.float32]  # the largest error in each pixel of `result`
    factor: int  # by which both were shrunk


def error_map(worst: NDArray[np.float32]) -> Picture:
    """Draw each pixel's largest error as a colour, above a scale of those colours."""
    height, width = worst.shape
    largest = float(worst.max()) or 1
    page = Image.new("RGB", (max(width, _MIN_COLUMN_WIDTH), height + _SCALE_HEIGHT), _PAPER)
    page.paste(_coloured(worst, largest))
    _draw_scale(page, _GAP, largest)
    return Picture([Frame.of(from_pillow(page))])


def column(label: str, result: Image.Image, worst: NDArray[np.float32]) -> Column:
    """Return one algorithm's column of the comparison sheet, with its pictures shrunk to fit.

    `worst` holds the largest error in each pixel of `result`.
    """
    factor = math.ceil(max(result.size) / _MAX_THUMBNAIL_SIDE)
    for axis in 0, 1:  # keep the largest error of each block, so that a thin line of error survives
        worst = np.maximum.reduceat(worst, range(0, worst.shape[axis], factor), axis)
    return Column(label, result.reduce(factor), worst, factor)


def sheet(columns: list[Column], original: Image.Image) -> Picture:
    """Draw the sheet that compares algorithms: the original, then each result above its errors.

    All the error maps share one colour scale. Pass the original at its full size. It is shrunk here
    as the results were.
    """
    width, height = columns[0].result.size
    pitch = max(width, _MIN_COLUMN_WIDTH) + _GAP
    largest = max(float(each.worst.max()) for each in columns) or 1
    results_left = _GAP + pitch
    page_width = results_left + len(columns) * pitch
    page_height = _LABEL_HEIGHT + 2 * height + _GAP + _SCALE_HEIGHT
    page = Image.new("RGB", (page_width, page_height), _PAPER)

    _draw_label(page, _GAP, f"original\n{original.width} x {original.height} pixels")
    small = original.reduce(columns[0].factor)
    # With --expand, the results have a margin all round that the original lacks.
    left = _GAP + (width - small.width) // 2
    top = _LABEL_HEIGHT + (height - small.height) // 2
    page.paste(small, (left, top))

    for index, each in enumerate(columns):
        left = results_left + index * pitch
        _draw_label(page, left, each.label)
        page.paste(each.result, (left, _LABEL_HEIGHT))
        page.paste(_coloured(each.worst, largest), (left, _LABEL_HEIGHT + height + _GAP))
    _draw_scale(page, results_left, largest)
    return Picture([Frame.of(from_pillow(page))])


def _draw_label(page: Image.Image, left: int, text: str) -> None:
    """Write up to three lines of text at the head of a column of the comparison sheet."""
    ImageDraw.Draw(page).text((left, 5), text, _INK, ImageFont.load_default(14))


def _coloured(errors: NDArray[np.floating], largest: float) -> Image.Image:
    """Return the errors as an RGB image, from black for none to the brightest for `largest`."""
    stops = np.linspace(0, 255, len(_RAMP))
    palette = np.column_stack([np.interp(range(256), stops, band) for band in _RAMP.T])
    indices = np.ceil(255 * (errors / largest)).astype(np.uint8)
    return Image.fromarray(palette.astype(np.uint8)[indices])


def _draw_scale(page: Image.Image, left: int, largest: float) -> None:
    """Draw a bar of the colours from 0 to `largest`, with numbers, at the foot of the page."""
    length = min(page.width - left - _GAP, 512)
    top = page.height - _SCALE_HEIGHT + _GAP
    bar = np.tile(np.linspace(0, 1, length), (14, 1))
    page.paste(_coloured(bar, 1), (left, top))
    draw = ImageDraw.Draw(page)
    font = ImageFont.load_default(13)
    for share, anchor in (0, "la"), (0.5, "ma"), (1, "ra"):
        draw.text((left + share * length, top + 16), f"{share * largest:.5g}", _INK, font, anchor)
    draw.text((left, top + 33), "error, in levels of the output", _INK, font)
