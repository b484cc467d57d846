"""The options: one field for each long option of the command, under the same name.

The command and the Python interface both hand over their values unchecked. Each is parsed once, by
the parser that stands with its field, and then `rules.py` checks that they go together.
"""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeAlias

from PIL import Image

from gblur.algorithms import MAX_PASSES, MAX_SIGMA, find_algorithm
from gblur.algorithms.auto import AUTO
from gblur.algorithms.blur import Algorithm, Blur
from gblur.algorithms.edges import Edge, find_edges
from gblur.errors import Refusal, UsageError
from gblur.formats.table import Format, find_format
from gblur.image.orientation import turned_pair
from gblur.image.raster import Size
from gblur.options import parsers, rules
from gblur.shapes import Ellipse, Length, Shape
from gblur.shapes.annotations import Annotation
from gblur.threads.locks import cached_property

if TYPE_CHECKING:
    from numpy.typing import NDArray

Pixels: TypeAlias = "Image.Image | NDArray[Any]"

DEFAULT_SIGMA = 5
DEFAULT_MAX_PIXELS = 1_000_000_000


def option(parse: parsers.Parser, default: object = None) -> Any:
    return field(default=default, metadata={"parse": parse})


@dataclass(frozen=True, eq=False, repr=False)
class BlurOptions:
    """What is done to each frame."""

    sigma: tuple[Length, Length] | None = option(parsers.pair_of_sigmas)  # x and y, as displayed
    sigma_x: Length | None = option(parsers.sigma)
    sigma_y: Length | None = option(parsers.sigma)
    sigma_z: float = option(parsers.number("sigma-z", 0, MAX_SIGMA), 0)  # in pages
    algorithm: Algorithm = option(find_algorithm, AUTO)
    passes: int | None = option(parsers.number("passes", 1, MAX_PASSES, whole=True))
    truncate: float | None = option(parsers.truncate)
    edge: tuple[Edge, ...] | None = option(find_edges)  # one for all axes, or x, y and perhaps z
    expand: bool = option(bool, False)
    linear: bool = option(bool, True)

    region: tuple[Annotation, ...] | None = option(parsers.boxes(Shape))  # () selects nothing
    ellipse: tuple[Annotation, ...] | None = option(parsers.boxes(Ellipse))
    polygon: tuple[Annotation, ...] | None = option(parsers.polygons)
    pad: Length | None = option(parsers.distance("pad"))
    feather: Length | None = option(parsers.distance("feather"))
    mask: "str | Pixels | None" = option(parsers.path_or_picture)
    sigma_map: "str | Pixels | None" = option(parsers.path_or_picture)
    focus: tuple[Length, Length] | None = option(parsers.point)
    invert: bool = option(bool, False)
    isolate: bool = option(bool, False)
    hide: bool = option(bool, False)
    erase: bool = option(bool, False)
    fill: tuple[int, int, int] | None = option(parsers.colour)

    dither: bool = option(bool, False)
    strip: bool = option(bool, False)

    @cached_property
    def given(self) -> frozenset[str]:
        """The names of the options that do not have their defaults."""
        values = ((each.name, getattr(self, each.name), each.default) for each in fields(self))
        return frozenset(
            name
            for name, value, default in values
            if (value is not None if default is None else value != default)
        )

    @cached_property
    def shapes(self) -> list[Annotation]:
        return [each for name in rules.SHAPE_OPTIONS for each in getattr(self, name) or ()]

    @property
    def z_edge(self) -> Edge:
        return self.edge[-1] if self.sigma_z and self.edge and len(self.edge) != 2 else Edge.CLAMP

    @property
    def hides_or_erases(self) -> bool:
        return self.hide or self.erase

    @property
    def mask_path(self) -> str | None:
        """The file or folder of --mask or --sigma-map."""
        return next((path for path in (self.mask, self.sigma_map) if isinstance(path, str)), None)

    @property
    def sigmas(self) -> tuple[Length, Length]:
        """σ along x and y. When hiding, it is only the least that each shape gets."""
        x, y = self.sigma or (Length(0 if self.hides_or_erases else float(DEFAULT_SIGMA)),) * 2
        return self.sigma_x or x, self.sigma_y or y

    def blur_for(self, size: Size, orientation: int = 1) -> Blur:
        """Return the blur for a frame, along the axes of its stored pixels."""
        x, y = (float(length.of(min(size))) for length in self.sigmas)
        if (sigma := max(x, y)) > MAX_SIGMA:
            raise Refusal(f"that percentage is a sigma of {sigma:g} here; the most is {MAX_SIGMA}")
        edges = 2 * (self.edge or (Edge.TRANSPARENT if self.expand else Edge.CLAMP,))
        sigmas = turned_pair((x, y), orientation)
        turned_edges = turned_pair((edges[0], edges[1]), orientation)
        return Blur(self.algorithm, sigmas, turned_edges, self.passes, self.truncate)


@dataclass(frozen=True, eq=False, repr=False)
class RunOptions:
    """Which files are read and written, and what is printed."""

    blur: BlurOptions

    boxes: str | None = option(parsers.path)
    label: tuple[str, ...] = option(parsers.labels, ())
    shape: str | None = option(parsers.one_of("shape", *parsers.SHAPE_NAMES))
    interpolate: bool = option(bool, False)
    strict: bool = option(bool, False)

    output: str | None = option(parsers.path)
    in_place: bool = option(bool, False)
    format: str | None = option(parsers.format_name)
    quality: int | None = option(parsers.number("quality", 1, 100, whole=True))
    depth: int | None = option(parsers.one_of("depth", 8, 16))

    recursive: bool = option(bool, False)
    files_from: str | None = option(parsers.path)
    update: bool = option(bool, False)
    dry_run: bool = option(bool, False)
    jobs: int | None = option(parsers.number("jobs", 1, whole=True))
    max_pixels: int = option(parsers.number("max-pixels", 1, whole=True), DEFAULT_MAX_PIXELS)

    report: bool = option(bool, False)
    reference: Algorithm | str = option(parsers.reference, parsers.EXACT)  # or a picture's path
    error_map: str | None = option(parsers.path)
    compare: bool = option(bool, False)
    json: bool = option(bool, False)
    quiet: bool = option(bool, False)

    @property
    def chosen_format(self) -> Format | None:
        return find_format(self.format) if self.format else None

    @property
    def reference_file(self) -> str | None:
        return self.reference if isinstance(self.reference, str) else None

    def check_pixels(self, pixels: int) -> None:
        if pixels > self.max_pixels:
            excess = f"{pixels:,} pixels is over the limit of {self.max_pixels:,}"
            raise Refusal(f"{excess}; raise it with --max-pixels")


_FIELDS = {each.name: each for each in (*fields(BlurOptions), *fields(RunOptions))}


def blur_options(**given: Any) -> BlurOptions:
    return BlurOptions(**_parsed(given))


def run_options(**given: Any) -> RunOptions:
    for name in "mask", "sigma_map":  # only `gblur.blur` takes the picture itself
        if not isinstance(picture := parsers.path_or_picture(given.get(name)), str | None):
            raise TypeError(f"{name} must be a path, not {type(picture).__name__}")
    values = _parsed(given)
    of_blur = {
        each.name: values.pop(each.name) for each in fields(BlurOptions) if each.name in values
    }
    return RunOptions(BlurOptions(**of_blur), **values)


def _parsed(given: dict[str, Any]) -> dict[str, Any]:
    """Convert and check options as a user gives them. None stands for the default."""
    values = {name: _parse(name, value) for name, value in given.items() if value is not None}
    if "reference" in values and "error_map" not in values:
        values["report"] = True
    rules.check_combination(values)
    return values


def _parse(name: str, value: Any) -> Any:
    try:
        return _FIELDS[name].metadata["parse"](value)
    except (TypeError, ValueError, AttributeError) as error:
        if isinstance(error, UsageError) or str(error).replace("-", "_").startswith(name):
            raise
        raise TypeError(f"{name} cannot be of the type {type(value).__name__}") from error
