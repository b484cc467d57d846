"""Pictures of the error: the map with its scale, and the comparison sheet."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from gblur.image.picture import Frame, Picture
from gblur.image.pillow import from_pillow

# From no error to the most, steadily brighter.
_RAMP = np.array([(0, 0, 0), (70, 20, 120), (200, 50, 70), (250, 150, 20), (255, 255, 200)])
_PAPER, _INK = (255, 255, 255), (20, 20, 20)
_GAP, _SCALE_HEIGHT, _LABEL_HEIGHT = 8, 62, 62
_NARROWEST, _WIDEST = 200, 320  # a column of the sheet


class Column(NamedTuple):
    label: str
    result: Image.Image
    worst: NDArray[np.float32]


def error_map(worst: NDArray[np.float32]) -> Picture:
    """Draw each pixel's largest error, above a scale."""
    height, width = worst.shape
    top = float(worst.max()) or 1
    page = Image.new("RGB", (max(width, _NARROWEST), height + _SCALE_HEIGHT), _PAPER)
    page.paste(_coloured(worst, top))
    _draw_scale(page, top)
    return Picture([Frame.of(from_pillow(page))])


def column(label: str, result: Image.Image, worst: NDArray[np.float32]) -> Column:
    """Shrink one algorithm's result and errors to fit the sheet."""
    factor = math.ceil(max(result.size) / _WIDEST)
    for axis in 0, 1:  # the largest error of each block, so that a thin line of it survives
        worst = np.maximum.reduceat(worst, range(0, worst.shape[axis], factor), axis)
    return Column(label, result.reduce(factor), worst)


def sheet(columns: list[Column]) -> Picture:
    """Draw the labelled results above their error maps, all to one scale."""
    width, height = columns[0].result.size
    pitch, top = max(width, _NARROWEST) + _GAP, max(float(c.worst.max()) for c in columns) or 1
    size = len(columns) * pitch + _GAP, _LABEL_HEIGHT + 2 * height + _GAP + _SCALE_HEIGHT
    page = Image.new("RGB", size, _PAPER)
    for index, (label, result, worst) in enumerate(columns):
        left = _GAP + index * pitch
        ImageDraw.Draw(page).text((left, 5), label, _INK, ImageFont.load_default(14))
        page.paste(result, (left, _LABEL_HEIGHT))
        page.paste(_coloured(worst, top), (left, _LABEL_HEIGHT + height + _GAP))
    _draw_scale(page, top)
    return Picture([Frame.of(from_pillow(page))])


def _coloured(errors: NDArray[np.floating], top: float) -> Image.Image:
    stops = np.linspace(0, 255, len(_RAMP))
    palette = np.column_stack([np.interp(range(256), stops, band) for band in _RAMP.T])
    return Image.fromarray(palette.astype(np.uint8)[np.ceil(255 * (errors / top)).astype(np.uint8)])


def _draw_scale(page: Image.Image, top: float) -> None:
    length, y = min(page.width - 2 * _GAP, 512), page.height - _SCALE_HEIGHT + _GAP
    page.paste(_coloured(np.tile(np.linspace(0, 1, length), (14, 1)), 1), (_GAP, y))
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(13)
    for share, anchor in (0, "la"), (0.5, "ma"), (1, "ra"):
        draw.text((_GAP + share * length, y + 16), f"{share * top:.5g}", _INK, font, anchor)
    draw.text((_GAP, y + 33), "error, in levels of the output", _INK, font)
