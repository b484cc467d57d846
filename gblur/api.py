"""The Python interface."""

import logging
import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from PIL import Image

from gblur.algorithms import MAX_SIGMA, check_options, find_algorithm
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import find_edge
from gblur.engine import backends
from gblur.engine.cpus import available_cpus
from gblur.engine.frames import Engine
from gblur.engine.recipe import Recipe
from gblur.engine.workers import Workers
from gblur.errors import Refusal, UsageError, check_number, ignore
from gblur.formats import metadata
from gblur.formats.metadata import exif
from gblur.image.color.description import Color
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, to_pillow
from gblur.image.raster import Raster
from gblur.jobs import batch, messages
from gblur.jobs.descriptors import STREAM
from gblur.jobs.settings import Settings
from gblur.jobs.tasks import list_tasks

if TYPE_CHECKING:
    from numpy.typing import NDArray

_Pixels = TypeVar("_Pixels", Image.Image, "NDArray[Any]")
_FilePath = str | bytes | os.PathLike[str] | os.PathLike[bytes]
_Render = Callable[[Raster, Color], Raster]


def blur(
    image: _Pixels,
    sigma: float | Sequence[float],
    *,
    algorithm: str | int = "auto",
    edge: str = "clamp",
    linear: bool = True,
    alpha: bool | None = None,
    passes: int | None = None,
    truncate: float | None = None,
    threads: int | None = None,
) -> _Pixels:
    """Return a blurred copy of a Pillow image or a NumPy array.

    An array is H×W or H×W×C, of uint8 or uint16 (taken as sRGB) or of float32 or float64
    (taken as linear, and finite). An image's own profile gives its curve.

    Args:
        sigma: The standard deviation in pixels, or a pair of them along (x, y).
        algorithm: A name, or 1 to 4. The default is exact, in the same time at any sigma.
        edge: "clamp", "reflect", "wrap" or "renormalize".
        linear: False blurs the stored values instead of the light that they stand for.
        alpha: Whether the last channel weights the others. By default it does
            in an array of 2 or 4 channels, and in an image whose mode has alpha.
        passes: For the box algorithms, 1 to 10; by default 3.
        truncate: For "direct" and "separable", where the kernel ends, in sigmas.
        threads: By default, the CPUs that this process may use.

    Half black and half white is 188 in sRGB, not 128:

    >>> import numpy as np
    >>> blur(np.array([[0, 255]], np.uint8), 10, edge="wrap")
    array([[188, 188]], dtype=uint8)
    """
    edges = find_edge(edge), find_edge(edge)
    chosen = Blur(find_algorithm(algorithm), _sigma_pair(sigma), edges, passes, truncate)
    check_options(chosen.algorithm, passes=passes, truncate=truncate)
    if threads is not None:
        check_number("threads", threads, 1, math.inf, whole=True)
    if alpha not in (None, True, False):
        raise TypeError(f"alpha must be None, True or False, not {alpha!r}")

    def render(raster: Raster, color: Color) -> Raster:
        layout = raster.layout
        curves = color.curves_for(layout) if linear else ()
        weighted = layout if alpha is None else layout._replace(alpha=bool(alpha))
        frame = Frame.of(Raster(raster.pixels, weighted))
        try:
            with Workers(threads or available_cpus()) as workers:
                engine = Engine(backends.current(), workers)
                result = engine.blur(frame, Recipe(chosen, layout.depth, curves, curves)).whole()
        except Refusal as refusal:
            raise ValueError(f"the image {refusal}") from None
        return Raster(result.pixels if any(chosen.sigma) else result.copy().pixels, layout)

    if isinstance(image, Image.Image):
        return _blur_image(image, render, any(chosen.sigma))
    return _blur_array(image, render)


def _sigma_pair(sigma: Any) -> tuple[float, float]:
    sigma = sigma.tolist() if hasattr(sigma, "tolist") else sigma
    pair = sigma if isinstance(sigma, tuple | list) else (sigma, sigma)
    if len(pair) != 2:
        raise ValueError(f"sigma must be a number or (x, y), not {sigma!r}")
    for each in pair:
        check_number("sigma", each, 0, MAX_SIGMA)
    return float(pair[0]), float(pair[1])


def _blur_array(array: "NDArray[Any]", render: _Render) -> "NDArray[Any]":
    import numpy as np

    if not isinstance(array, np.ndarray):
        kind = type(array).__name__
        raise TypeError(f"image must be a Pillow image or a NumPy array, not {kind}")
    if array.dtype.char not in "BHfd":
        raise TypeError(f"an array must be uint8, uint16, float32 or float64, not {array.dtype}")
    if array.ndim not in (2, 3):
        raise ValueError(f"an array must be H×W or H×W×C, not of shape {array.shape}")
    if not array.size:
        return array.copy()
    raster = Raster.from_array(array, "grey", alpha=array.shape[2:] in ((2,), (4,)))
    return render(raster, Color()).array().reshape(array.shape).astype(array.dtype, copy=False)


def _blur_image(image: Image.Image, render: _Render, blurs: bool) -> Image.Image:
    if not image.width or not image.height:
        return image.copy()
    raster, info = from_pillow(image), image.info
    color = Color(srgb_intent=info.get("srgb"), gamma=info.get("gamma"))
    described = metadata.from_info(info, raster.layout.model, ignore, color)
    result = to_pillow(render(raster, described.color))
    if image.mode.startswith("I;16"):
        result = Image.frombytes(image.mode, result.size, result.tobytes(), "raw", "I;16N")
    elif image.mode not in ("1", "P", "PA") and "transparency" not in info:
        # A copy at the least, so that it can be drawn on. The trip through RGB can round.
        result = (result if blurs else image).convert(image.mode)
    else:
        result = result.copy()

    # What described the image still does, once the previews are out of it.
    kept = ("icc_profile", "dpi", "srgb", "gamma", "chromaticity", "duration", "loop")
    result.info = {key: info[key] for key in kept if key in info}
    if tags := exif.serialise(described):
        result.info["exif"] = exif.PREFIX + tags
    if described.xmp:
        result.info["xmp"] = described.xmp
    return result


def blur_file(
    source: _FilePath,
    target: _FilePath | None,
    sigma: float | str | Sequence[float],
    **options: Any,
) -> Path:
    """Blur one file as the command does, and return the path written.

    `options` are the command's long flags in snake case, such as `quality=95` or
    `region=["0,0,50%,50%"]`. A `target` of None is the command's default name.
    Notices go to the logger "gblur"; reports are printed.

    Raises:
        GblurError: The file could not be read, blurred or written.
        ValueError, TypeError: The arguments are wrong; nothing was written.
    """
    settings = Settings.from_options(sigma, output=target, **options)
    source = os.fsdecode(source)
    if os.path.isdir(source) or settings.files_from or (settings.compare and target is None):
        raise UsageError("blur_file takes one file, and writes one")
    backends.current()
    outcomes: list[batch.Outcome] = []
    batch.run(list_tasks([source], settings), settings, outcomes.append, ignore)
    (outcome,) = outcomes
    if outcome.failure:
        raise outcome.failure
    for notice in () if settings.quiet else outcome.notices:
        logging.getLogger("gblur").warning("%s: %s", source, notice)
    for line in messages.lines(outcome, settings):
        print(line, file=sys.stderr if outcome.task.target == STREAM else sys.stdout)
    return Path(outcome.task.target or "")
