"""The options of a run, converted and checked once. The command and the Python interface both
start here. `lengths.py` reads σ and shapes, and `rules.py` says which options go together.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from PIL import Image

from gblur.algorithms import MAX_SIGMA, check_options, find_algorithm
from gblur.algorithms.auto import AUTO
from gblur.algorithms.blur import Algorithm, Blur
from gblur.algorithms.box_running import BOX_RUNNING
from gblur.algorithms.edges import Edge, find_edges
from gblur.algorithms.separable import SEPARABLE
from gblur.engine.cpus import available_cpus
from gblur.errors import Refusal, UsageError, check_number
from gblur.formats.table import Format, find_format
from gblur.image.orientation import turned_pair
from gblur.image.raster import Size
from gblur.settings import rules
from gblur.settings.lengths import Length, Shape, parse_distance, parse_shapes, parse_sigma

if TYPE_CHECKING:
    from numpy.typing import NDArray

Pixels: TypeAlias = "Image.Image | NDArray[Any]"

DEFAULT_SIGMA = 5
DEFAULT_MAX_PIXELS = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Settings:
    """One field for each long option of the command, under the same name."""

    sigma: tuple[Length, Length]  # along x and y, as displayed
    algorithm: Algorithm = AUTO
    passes: int | None = None
    truncate: float | None = None
    edge: tuple[Edge, Edge] | None = None  # as displayed; by default, clamp
    expand: bool = False
    linear: bool = True

    region: tuple[Shape, ...] | None = None  # an empty list selects nothing
    ellipse: tuple[Shape, ...] | None = None
    feather: Length | None = None
    mask: "str | Pixels | None" = None  # a file's name; from `gblur.blur`, the picture itself
    sigma_map: "str | Pixels | None" = None
    invert: bool = False
    isolate: bool = False

    output: str | None = None
    in_place: bool = False
    format: str | None = None
    quality: int | None = None
    depth: int | None = None
    dither: bool = False
    strip: bool = False

    recursive: bool = False
    files_from: str | None = None
    update: bool = False
    dry_run: bool = False
    jobs: int = 1
    max_pixels: int = DEFAULT_MAX_PIXELS

    report: bool = False
    reference: str | None = None
    error_map: str | None = None
    compare: bool = False
    json: bool = False
    quiet: bool = False

    @classmethod
    def from_options(cls, sigma: Any, **options: Any) -> "Settings":
        """Convert and check options as a user gives them. None stands for the default."""
        options = {name: value for name, value in options.items() if value is not None}
        x, y = _pair_of_sigmas(sigma)
        sigma = parse_sigma(options.pop("sigma_x", x)), parse_sigma(options.pop("sigma_y", y))
        if options.get("compare") and "algorithm" in options:
            raise UsageError("--compare runs every algorithm, so it takes no --algorithm")
        options |= {
            name: parse(options[name]) for name, parse in _PARSERS.items() if name in options
        }
        if "reference" in options and "error_map" not in options:
            options["report"] = True
        settings = cls(sigma, **{"jobs": available_cpus(), **options})
        flags = {name: bool(on) for name, on in options.items() if getattr(cls, name) is False}
        rules.check_combination(options | flags)
        settings._check_algorithms()
        return settings

    def _check_algorithms(self) -> None:
        if self.compare:  # each algorithm takes the option that it uses
            check_options(BOX_RUNNING, passes=self.passes)
            check_options(SEPARABLE, truncate=self.truncate)
        else:
            check_options(self.algorithm, passes=self.passes, truncate=self.truncate)
        if self.feather or self.sigma_map is not None:
            option = "--feather" if self.feather else "--sigma-map"
            algorithms = {"--algorithm": self.algorithm, "--reference": self.reference_algorithm}
            for flag, algorithm in algorithms.items():
                if algorithm not in (AUTO, None):
                    raise UsageError(f"{option} works only with the algorithm auto; drop {flag}")

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (self.region or ()) + (self.ellipse or ())

    @property
    def has_area(self) -> bool:
        return any(getattr(self, name) is not None for name in rules.AREAS)

    @property
    def chosen_format(self) -> Format | None:
        return find_format(self.format) if self.format else None

    @property
    def reference_algorithm(self) -> Algorithm | None:
        """The algorithm that reports measure against, or None if the reference is a file."""
        try:
            return AUTO if self.reference in (None, "exact") else find_algorithm(self.reference)
        except UsageError:
            return None

    @property
    def reference_file(self) -> str | None:
        return None if self.reference_algorithm else self.reference

    @property
    def area_files(self) -> list[str]:
        """The files that say where to blur."""
        return [path for path in (self.mask, self.sigma_map) if isinstance(path, str)]

    @property
    def side_files(self) -> list[str]:
        """The files that are read besides the inputs."""
        return [*self.area_files, *filter(None, (self.files_from, self.reference_file))]

    def for_reference(self, algorithm: Algorithm) -> "Settings":
        """Return the settings of a report's reference. Another algorithm keeps its usual cut."""
        keeps_cut = self.compare or algorithm == self.algorithm
        truncate = self.truncate if keeps_cut else None
        return replace(self, algorithm=algorithm, truncate=truncate, dither=False)

    def check_pixels(self, pixels: int) -> None:
        if pixels > self.max_pixels:
            excess = f"{pixels:,} pixels is over the limit of {self.max_pixels:,}"
            raise Refusal(f"{excess}; raise it with --max-pixels")

    def blur_for(self, size: Size, orientation: int = 1) -> Blur:
        """Return the blur for a frame, along the axes of its stored pixels."""
        x, y = (length.of(min(size)) for length in self.sigma)
        if (sigma := max(x, y)) > MAX_SIGMA:
            raise Refusal(f"that percentage is a sigma of {sigma:g} here; the most is {MAX_SIGMA}")
        usual = Edge.TRANSPARENT if self.expand else Edge.CLAMP
        return Blur(
            self.algorithm,
            turned_pair((x, y), orientation),
            turned_pair(self.edge or (usual, usual), orientation),
            self.passes if self.algorithm.option == "passes" else None,
            self.truncate if self.algorithm.option == "truncate" else None,
        )


def _pair_of_sigmas(given: Any) -> Any:
    if isinstance(given, Length) or not isinstance(given, tuple | list):
        return given, given
    if len(given) != 2:
        raise UsageError(f"sigma must be a number or (x, y), not {given!r}")
    return given


def _depth(given: Any) -> Any:
    if given not in (8, 16):
        raise UsageError(f"depth must be 8 or 16, not {given!r}")
    return given


def _format_name(given: Any) -> Any:
    find_format(given)
    return given


def _file_name(given: Any) -> str:
    if not (name := os.fsdecode(given)):
        raise UsageError("a file's name cannot be empty")
    return name


def _file_or_picture(given: Any) -> Any:
    return _file_name(given) if isinstance(given, str | bytes | os.PathLike) else given


# What converts and checks each option. A flag needs no entry.
_PARSERS: dict[str, Callable[[Any], object]] = {
    "algorithm": find_algorithm,
    "edge": find_edges,
    "region": partial(parse_shapes, is_ellipse=False),
    "ellipse": partial(parse_shapes, is_ellipse=True),
    "feather": partial(parse_distance, name="feather"),
    "mask": _file_or_picture,
    "sigma_map": _file_or_picture,
    "output": _file_name,
    "format": _format_name,
    "quality": partial(check_number, "quality", low=1, high=100, whole=True),
    "depth": _depth,
    "files_from": _file_name,
    "jobs": partial(check_number, "jobs", low=1, high=math.inf, whole=True),
    "max_pixels": partial(check_number, "max-pixels", low=1, high=math.inf, whole=True),
    "reference": lambda given: str(given) if isinstance(given, int) else _file_name(given),
    "error_map": _file_name,
}
