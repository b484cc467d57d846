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
    """Return an animation's frames, which take their pixels from `compose` when they are read.

    Args:
        compose: Plays the animation from its start, and yields the canvas after each frame.
        size: The size of the canvas.
        layout: The layout of the canvas, which has alpha.
        metadata: Given to every frame.
        durations: Each frame's time, in milliseconds.
        keep_alpha: Whether the frames keep the alpha. If None, the animation is played once
            beforehand, and alpha is kept only if some pixel is transparent.
    """
    if keep_alpha is None:
        keep_alpha = not all(map(is_opaque, compose()))
    canvases = compose()
    frames = [Frame(size, layout, islice(canvases, 1), metadata, each) for each in durations]
    return frames if keep_alpha else [frame.mapped(without_alpha) for frame in frames]
