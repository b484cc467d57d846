"""Where to blur: regions, a mask, or everything but those."""

import math

from PIL import Image

from gblur.engine.area import Area, complement
from gblur.errors import Refusal
from gblur.image import orientation
from gblur.image.depth import UINT8
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, to_pillow
from gblur.image.raster import Rectangle
from gblur.jobs.lengths import Region


class Selection:
    """What the user chose, on the picture as displayed. It finds the area in each frame."""

    def __init__(self, regions: tuple[Region, ...], mask: Frame | None, invert: bool) -> None:
        self.regions, self.invert = regions, invert
        self.mask = _shares(mask) if mask else None
        self._masked: dict[int, Area] = {}  # by orientation; the frames of a batch share them

    def area_in(self, frame: Frame) -> Area | None:
        if not self.regions and self.mask is None:
            return None
        turn = frame.metadata.orientation
        size = orientation.displayed_size(frame)
        boxes = [_rectangle(region, size) for region in self.regions]
        if self.mask is None:
            boxes = [orientation.stored_rectangle(box, size, turn) for box in boxes]
            return Area(complement(boxes, frame.size) if self.invert else boxes)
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
            self._masked[turn] = Area(boxes, orientation.stored(from_pillow(shares), turn).crop)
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
    mask = orientation.displayed(frame.whole(), frame.metadata.orientation)
    if mask.layout.depth == UINT8 and mask.layout.model != "Lab" and mask.layout.channels <= 4:
        return to_pillow(mask).convert("L").convert("F").point(lambda level: level / 255)
    values = mask.array() / mask.layout.depth.white
    # These are the weights by which Pillow turns 8-bit RGB to grey.
    grey = values[..., :3] @ (0.299, 0.587, 0.114) if mask.layout.model == "RGB" else values[..., 0]
    if math.isnan(grey.min()):
        raise Refusal("holds NaN, which is no share of a blur")
    return Image.fromarray(grey.clip(0, 1).astype("f"))
