"""The Python interface."""

import math
import os
import sys
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from PIL import Image

from gblur.arrays.axes import Default
from gblur.arrays.in_memory import log
from gblur.arrays.pillow_images import blur_image
from gblur.batch import messages
from gblur.batch.attempts import Outcome
from gblur.batch.dispatch import Batch
from gblur.batch.tasks import list_tasks
from gblur.engine import backends
from gblur.errors import UsageError, check_number, ignore
from gblur.files.pipes import STREAM
from gblur.notices import Notices
from gblur.options import (
    DEFAULT_SIGMA,
    SHAPE_OPTIONS,
    BlurOptions,
    Pixels,
    blur_options,
    run_options,
)
from gblur.options.parsers import Detected

if TYPE_CHECKING:
    from numpy.typing import NDArray

_Pixels = TypeVar("_Pixels", Image.Image, "NDArray[Any]")
_FilePath = str | bytes | os.PathLike[str] | os.PathLike[bytes]
_Length = float | str  # pixels, or a percentage such as "1.5%"
_Box: TypeAlias = "str | Sequence[_Length] | NDArray[Any]"  # X, Y, W, H
_Point = str | Sequence[_Length]  # X, Y
_Polygon: TypeAlias = "str | Sequence[_Length] | Sequence[_Point] | NDArray[Any]"


class _NotGiven(int):
    """The type of a default, so that `is` can tell it from the same number given by a caller."""


_SIGMA_NOT_GIVEN = _NotGiven(DEFAULT_SIGMA)


def blur(
    image: _Pixels,
    sigma: _Length | Sequence[_Length] | None = None,
    *,
    algorithm: str | int = "auto",
    edge: str | Sequence[str] = "clamp",
    linear: bool = True,
    alpha: bool | None = None,
    passes: int | None = None,
    truncate: float | None = None,
    threads: int | None = None,
    region: "_Box | Sequence[_Box] | None" = None,
    ellipse: "_Box | Sequence[_Box] | None" = None,
    polygon: "_Polygon | Sequence[_Polygon] | None" = None,
    feather: _Length | None = None,
    mask: "Pixels | None" = None,
    sigma_map: "Pixels | None" = None,
    invert: bool = False,
    isolate: bool = False,
    expand: bool = False,
    pad: _Length | None = None,
    hide: bool = False,
    erase: bool = False,
    fill: str | None = None,
    tint: str | None = None,
    find: str | None = None,
    confidence: float | None = None,
    focus: _Point | None = None,
    sigma_z: float | None = None,
    channel_axis: int | Default | None = Default.LAST_OF_THREE_OR_MORE,
    out: "NDArray[Any] | None" = None,
) -> _Pixels:
    """Return a blurred copy of a Pillow image or a NumPy array.

    An array is H×W or H×W×C, and any axes before those make it a batch. uint8 and uint16 are
    taken as sRGB, and other types as plain numbers. NaN and masked cells are missing values.

    Args:
        sigma: The standard deviation in pixels or as "1%" of the shorter side, or a pair (x, y).
        algorithm: A name, or 1 to 4. The default is exact, and no slower at a large sigma.
        edge: "clamp", "reflect", "wrap", "renormalize" or "transparent", or a pair (x, y).
        linear: False blurs the stored values instead of the light that they stand for.
        alpha: Whether the last channel weights the others. By default it does
            in an array of 2 or 4 channels, and in an image whose mode has alpha.
        passes: For the box algorithms, 1 to 10; by default 3.
        truncate: For "direct" and "separable", where the kernel ends, in sigmas.
        threads: By default, the CPUs that this process may use.
        region, ellipse: Blur only in this (x, y, width, height), or in a list of them.
        polygon: Blur only in this N×2 array of (x, y), or in a list of them.
        feather: The distance outside the shapes over which sigma falls to 0.
        mask: Mixes sharp (0) and blurred (1). An image, or an array of bool, levels or floats.
        sigma_map: A picture like `mask`, which scales sigma at each pixel instead of mixing.
        invert: Blur everything else.
        isolate: Let no colour in from outside the blurred area.
        expand: First grow the canvas by 3 sigma of transparency on each side.
        pad: Grow each shape on every side, by pixels or by a percentage of its own size.
        hide: Give each shape a sigma that suits its size. `sigma` may then be left out.
        erase: Fill each shape from its surroundings, without using its own pixels.
        fill: With `erase`, a solid colour instead: a CSS name or "#rrggbb".
        tint: A colour to lay over what is blurred, and its amount, such as "black,40%".
        find: "faces" hides the faces, and "background" blurs all but the people in front.
            `sigma` may then be left out. This needs the extra `find`.
        confidence: For "faces", from 0 to 1. A lower value finds more faces, and more false ones.
        focus: An (x, y) that stays sharp. `sigma_map` is then a depth map, in any unit.
        sigma_z: Also blur along the axis before the height.
        channel_axis: The axis of the channels, or None if there is none.
        out: An array to fill and return. It may be `image` itself.

    Half black and half white is 188 in sRGB, not 128:

    >>> import numpy as np
    >>> blur(np.array([[0, 255]], np.uint8), 10, edge="wrap")
    array([[188, 188]], dtype=uint8)
    """
    given = dict(locals())  # every other keyword is an option, under its own name
    del given["image"], given["threads"], given["alpha"], given["channel_axis"], given["out"]
    if threads is not None:
        check_number("threads", threads, 1, math.inf, whole=True)
    if alpha not in (None, True, False):
        raise TypeError(f"alpha must be None, True or False, not {alpha!r}")
    can_be_cached = _IMMUTABLE_TYPES.issuperset(map(type, given.values()))
    options = (_cached_options if can_be_cached else _options)(**given)
    if not isinstance(image, Image.Image):
        from gblur.arrays.numpy_arrays import blur_array  # needs NumPy

        return blur_array(image, options, threads, alpha, channel_axis, out)
    if out is not None or channel_axis not in (Default.LAST_OF_THREE_OR_MORE, -1):
        raise TypeError("out and channel_axis are for arrays, not for a Pillow image")
    return blur_image(image, options, threads, alpha)


def _options(sigma: Any, **given: Any) -> BlurOptions:
    """Parse and check the keywords of `blur`, with the rules that only that function has."""
    if sigma is None and not (given["hide"] or given["erase"] or given["find"]):
        raise TypeError("blur needs a sigma, unless hide, erase or find is given")
    sigma = sigma.tolist() if hasattr(sigma, "tolist") else sigma
    for each in sigma if isinstance(sigma, tuple | list) else [sigma]:
        if isinstance(each, str) and not each.endswith("%"):
            raise TypeError(f'sigma must be a number, or a percentage such as "1%", not {each!r}')
    # Among several shapes, one that misses the picture is no error. A tracker's loop must not end
    # because one of its boxes has left the frame.
    for name in SHAPE_OPTIONS:
        shapes = given[name]
        has_several_items = isinstance(shapes, list | tuple) and len(shapes) > 1
        if has_several_items or getattr(shapes, "ndim", 0) > 1:
            given[name] = Detected(shapes.tolist() if hasattr(shapes, "tolist") else shapes)
    if given["edge"] == "clamp":  # the default, which `expand` replaces
        del given["edge"]
    given["linear"] = bool(given["linear"])
    return blur_options(sigma=sigma, **given)


# Recent options are cached, because checking them takes longer than blurring a thumbnail.
_cached_options = lru_cache(maxsize=16, typed=True)(_options)
_IMMUTABLE_TYPES = frozenset({type(None), bool, int, float, str})


def blur_file(
    source: _FilePath,
    target: _FilePath | None = None,
    sigma: _Length | Sequence[_Length] = _SIGMA_NOT_GIVEN,
    *,
    sigma_x: _Length | None = None,
    sigma_y: _Length | None = None,
    sigma_z: float | None = None,
    algorithm: str | int | None = None,
    passes: int | None = None,
    truncate: float | None = None,
    edge: str | Sequence[str] | None = None,
    expand: bool = False,
    linear: bool = True,
    no_linear: bool = False,
    region: "_Box | Sequence[_Box] | None" = None,
    ellipse: "_Box | Sequence[_Box] | None" = None,
    polygon: "_Polygon | Sequence[_Polygon] | None" = None,
    boxes: _FilePath | None = None,
    label: str | int | Sequence[str | int] | None = None,
    shape: str | None = None,
    interpolate: bool = False,
    allow_empty: bool = False,
    pad: _Length | None = None,
    feather: _Length | None = None,
    mask: _FilePath | None = None,
    sigma_map: _FilePath | None = None,
    focus: _Point | None = None,
    invert: bool = False,
    isolate: bool = False,
    hide: bool = False,
    erase: bool = False,
    fill: str | None = None,
    tint: str | None = None,
    find: str | None = None,
    confidence: float | None = None,
    save_boxes: _FilePath | None = None,
    during: str | Sequence[str] | None = None,
    strict: bool = False,
    in_place: bool = False,
    format: str | None = None,
    quality: int | None = None,
    depth: int | None = None,
    dither: bool = False,
    strip: bool = False,
    recursive: bool = False,
    files_from: str | None = None,
    update: bool = False,
    dry_run: bool = False,
    jobs: int | None = None,
    max_pixels: int | None = None,
    report: bool = False,
    reference: _FilePath | int | None = None,
    error_map: _FilePath | None = None,
    compare: bool = False,
    json: bool = False,
    quiet: bool = False,
) -> Path:
    """Blur one file as the command does, and return the path written.

    The keywords are the command's long flags in snake case, such as `quality=95` or
    `region=["0,0,50%,50%"]`. A `target` of None is the command's default name.
    Notices go to the logger "gblur"; reports are printed.

    Raises:
        GblurError: The file could not be read, blurred or written.
        ValueError, TypeError: The arguments are wrong; nothing was written.
    """
    given = {name: value for name, value in locals().items() if name not in ("source", "target")}
    given["sigma"] = None if sigma is _SIGMA_NOT_GIVEN else sigma
    given["linear"] = False if given.pop("no_linear") else linear
    options = run_options(output=target, **given)
    source = os.fsdecode(source)
    if os.path.isdir(source) or options.files_from or (options.compare and target is None):
        raise UsageError("blur_file takes one file, and writes one")
    backends.current()  # fails now if GBLUR_BACKEND is wrong, before any file is touched
    outcomes: list[Outcome] = []
    notices = Notices(
        strict=options.strict, failure=UsageError, echo=ignore if options.quiet else log.warning
    )
    tasks = list_tasks([source], options, notices)
    Batch(tasks, options).run(outcomes.append, ignore)
    (outcome,) = outcomes
    if outcome.failure:
        raise outcome.failure
    if options.blur.find == "faces":
        from gblur.batch.found_faces import sum_up_faces

        sum_up_faces(outcomes, options, notices)
    if not options.quiet:
        for notice in outcome.notices:
            log.warning("%s: %s", source, notice)
    for line in messages.lines(outcome, options):
        print(line, file=sys.stderr if outcome.task.target == STREAM else sys.stdout)
    return Path(outcome.task.target or "")
