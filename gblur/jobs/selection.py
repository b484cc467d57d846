"""Where to blur: regions, a mask, or everything but those."""

import math
from collections.abc import Callable
from typing import NamedTuple

from PIL import Image

from gblur.engine import core as engine
from gblur.engine.recipe import Recipe
from gblur.errors import Refusal
from gblur.image import orientation
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, to_pillow
from gblur.image.raster import TOP_LEVEL, Raster, Rectangle
from gblur.jobs.settings import Region

Render = Callable[[Raster, Recipe], Raster]


class Area(NamedTuple):
    """A part of one raster, in its stored orientation."""

    rectangles: list[Rectangle]
    outside: bool = False  # the area is everything but the rectangles
    mask: Raster | None = None  # within the rectangles, the share of blur

    def blur(self, raster: Raster, recipe: Recipe, render: Render, *, reuse: bool) -> Raster:
        """Blur the area and leave the rest untouched. With `reuse`, `raster` may be overwritten."""
        wanted = recipe.sample
        if raster.sample not in TOP_LEVEL:  # clipping and encoding come after the blur
            recipe = recipe._replace(sample=raster.sample)
        if not self.outside:
            recipe = recipe._replace(mask=self.mask, rectangles=self.rectangles)
        base = patch = render(raster, recipe)

        if self.rectangles or not self.outside:
            sharp = engine.convert(raster, recipe.sample)
            if self.outside:
                patch = sharp
            else:
                shared = sharp is raster and (not reuse or raster.pixels.readonly)
                base = sharp.copy() if shared else sharp
            for box in self.rectangles:
                base.paste(patch.crop(box), box)
        return engine.convert(base, wanted, dither=recipe.dither)


EVERYWHERE = Area([], outside=True)


class Selection:
    """What the user chose, on the picture as displayed. It finds the area in each frame."""

    def __init__(self, regions: tuple[Region, ...], mask: Frame | None, invert: bool) -> None:
        self.regions, self.invert = regions, invert
        self.mask = _shares(mask) if mask else None
        self._masked: dict[int, Area] = {}  # by orientation; the frames of a batch share them

    def area_in(self, frame: Frame) -> Area:
        if not self.regions and self.mask is None:
            return EVERYWHERE
        turn = frame.metadata.orientation
        size = orientation.displayed_size(frame.raster, turn)
        boxes = [_rectangle(region, size) for region in self.regions]
        if self.mask is None:
            boxes = [orientation.stored_rectangle(box, size, turn) for box in boxes]
            return Area(boxes, outside=self.invert)
        if self.mask.size != size:
            sizes = f"is {size[0]}×{size[1]}, but the mask is {self.mask.width}×{self.mask.height}"
            raise Refusal(f"{sizes}; they must be the same size")
        if turn not in self._masked:
            shares = self.mask.copy()
            for box in boxes:
                shares.paste(1.0, box)
            if self.invert:
                shares = shares.point(lambda share: share * -1 + 1)
            used = [Rectangle(*box) for box in [shares.getbbox()] if box]
            boxes = [orientation.stored_rectangle(box, size, turn) for box in used]
            self._masked[turn] = Area(boxes, mask=orientation.stored(from_pillow(shares), turn))
        return self._masked[turn]


def _rectangle(region: Region, size: tuple[int, int]) -> Rectangle:
    spans = []
    for start, extent, side in zip(region[:2], region[2:], size, strict=True):
        first = math.floor(start.of(side) + 0.5)
        end = max(first + 1, math.floor(start.of(side) + extent.of(side) + 0.5))
        if end <= 0 or first >= side:
            given = ",".join(f"{length.value:g}{'%' * length.percent}" for length in region)
            raise Refusal(f"the region {given} lies outside its {size[0]}×{size[1]} pixels")
        spans.append((max(first, 0), min(end, side)))
    (left, right), (top, bottom) = spans
    return Rectangle(left, top, right, bottom)


def _shares(frame: Frame) -> Image.Image:
    """Return a mask's stored grey as floats from 0 to 1, as displayed."""
    mask = orientation.displayed(frame.raster, frame.metadata.orientation)
    if mask.sample == "B" and mask.model != "Lab" and mask.channels <= 4:
        return to_pillow(mask).convert("L").convert("F").point(lambda level: level / 255)
    values = mask.array() / TOP_LEVEL.get(mask.sample, 1)
    # These are the weights by which Pillow turns 8-bit RGB to grey.
    grey = values[..., :3] @ (0.299, 0.587, 0.114) if mask.model == "RGB" else values[..., 0]
    if math.isnan(grey.min()):
        raise Refusal("holds NaN, which is no share of a blur")
    return Image.fromarray(grey.clip(0, 1).astype("f"))
