"""--compare: every algorithm on one picture, which is held whole for that."""

from collections.abc import Callable

from PIL import Image

from gblur.algorithms import ALGORITHMS
from gblur.errors import ignore
from gblur.formats.table import find_format
from gblur.image.depth import LEVELS_BY_BITS, UINT8
from gblur.image.metadata import Metadata
from gblur.image.orientation import upright
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import to_pillow
from gblur.pipeline import fit
from gblur.pipeline.job import Blurring, Run, Stopwatch
from gblur.reports import drawings
from gblur.reports.difference import Difference


def compare(
    picture: Picture, blurring: Blurring, advance: Callable[[float], None], *, with_sheet: bool
) -> tuple[list[Run], Picture | None]:
    """Return each algorithm's figures, and if wanted a sheet of the results."""
    bits = blurring.settings.depth
    depths = [LEVELS_BY_BITS[bits] if bits else frame.layout.depth for frame in picture.frames]
    sources = _held(picture.frames)
    expected = _held(blurring.with_expected(sources(), depths)[1])

    runs, columns = [], []
    for algorithm in ALGORITHMS:
        stopwatch, difference = Stopwatch(advance), Difference(with_map=with_sheet)
        progress = stopwatch.progress(1 / len(ALGORITHMS) / len(depths))
        blurred = blurring.blur(Picture(sources()), depths, algorithm, progress).frames
        pairs = zip(blurred, expected(), strict=True)
        results = _held([difference.watch(*pair, blurring.engine) for pair in pairs])
        run = blurring.run_of(algorithm, picture)
        runs.append(run._replace(seconds=stopwatch.seconds, errors=difference.errors()))
        if with_sheet:
            image = _as_plain_rgb(results()[0], blurring)
            columns.append(drawings.column(_label(runs[-1]), image, difference.worst()))
    return runs, drawings.sheet(columns) if with_sheet else None


def _held(frames: list[Frame]) -> Callable[[], list[Frame]]:
    """Read frames whole, and return a function that gives them again and again."""
    rasters = [frame.whole() for frame in frames]
    return lambda: [
        Frame.of(raster, frame.metadata, frame.duration)
        for raster, frame in zip(rasters, frames, strict=True)
    ]


def _label(run: Run) -> str:
    assert run.errors
    return (
        f"{run.algorithm.label}\n{1000 * run.seconds:.1f} ms, sigma {run.actual_sigma[0]:.2f}\n"
        f"mean {run.errors.mean_error_percent:.3f} %, max {run.errors.max_error:.4g}"
    )


def _as_plain_rgb(frame: Frame, blurring: Blurring) -> Image.Image:
    frame = upright(blurring.engine.convert(frame, UINT8))
    still = Picture([frame._replace(metadata=Metadata(frame.metadata.color))])
    fitting = fit.Fitting(find_format("ppm"), linear=True, engine=blurring.engine, notice=ignore)
    return to_pillow(fit.fit(still, fitting).frames[0].whole()).convert("RGB")
