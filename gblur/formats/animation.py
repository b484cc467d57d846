"""What GIF and APNG share: frames that are composed on a canvas, one after another."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from gblur.image.channels import is_opaque, without_alpha
from gblur.image.picture import Frame, Metadata
from gblur.image.raster import Layout, Raster, Size


def composed_frames(
    compose: Callable[[], Iterator[Raster]],
    size: Size,
    layout: Layout,
    metadata: Metadata,
    durations: Sequence[float],
    keep_alpha: bool | None,
) -> list[Frame]:
    """Return frames that take their pixels in turn from `compose`, whose canvas has alpha.

    If `keep_alpha` is None, the animation is first played through to see whether any shows.
    """
    if keep_alpha is None:
        keep_alpha = not all(map(is_opaque, compose()))
    canvases = compose()
    frames = [Frame(size, layout, islice(canvases, 1), metadata, each) for each in durations]
    return frames if keep_alpha else [frame.mapped(without_alpha) for frame in frames]
