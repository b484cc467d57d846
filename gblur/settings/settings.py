"""The options of a run, checked once. The command and `blur_file` both start here."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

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
from gblur.settings.lengths import Length, Region, parse_feather, parse_regions, parse_sigma

DEFAULT_SIGMA = 5
DEFAULT_MAX_PIXELS = 1_000_000_000


class Settings(NamedTuple):
    """The long options of the command, by their own names."""

    sigma: tuple[Length, Length]  # along x and y, as displayed
    algorithm: Algorithm = AUTO
    passes: int | None = None
    truncate: float | None = None
    edge: tuple[Edge, Edge] | None = None  # as displayed; by default, clamp
    expand: bool = False
    linear: bool = True

    region: tuple[Region, ...] = ()
    ellipse: tuple[Region, ...] = ()
    feather: Length | None = None
    mask: str | None = None
    sigma_map: str | None = None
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
        """Convert options as a user gives them. None stands for the default."""
        options = {name: value for name, value in options.items() if value is not None}
        axes = sigma if isinstance(sigma, tuple | list) else (sigma, sigma)
        if len(axes) != 2:
            raise UsageError(f"sigma must be a number or (x, y), not {sigma!r}")
        x, y = (parse_sigma(options.pop(f"sigma_{a}", s)) for a, s in zip("xy", axes, strict=True))
        if options.pop("no_linear", False):
            options["linear"] = False
        if options.get("compare") and "algorithm" in options:
            raise UsageError("--compare runs every algorithm, so it takes no --algorithm")
        for name in _PARSERS.keys() & options.keys():
            options[name] = _PARSERS[name](options[name])
        if "reference" in options:
            given = options["reference"]
            options["reference"] = str(given) if isinstance(given, int) else os.fsdecode(given)
            options["report"] = options.get("report") or "error_map" not in options
        options.setdefault("jobs", available_cpus())
        settings = cls((x, y), **options)
        settings.check()
        return settings

    def check(self) -> None:
        if self.compare:  # each algorithm takes the option that it uses
            check_options(BOX_RUNNING, passes=self.passes)
            check_options(SEPARABLE, truncate=self.truncate)
        else:
            check_options(self.algorithm, passes=self.passes, truncate=self.truncate)
        check_number("jobs", self.jobs, 1, math.inf, whole=True)
        check_number("max-pixels", self.max_pixels, 1, math.inf, whole=True)
        if self.quality is not None:
            check_number("quality", self.quality, 1, 100, whole=True)
        if self.depth not in (None, 8, 16):
            raise UsageError(f"depth must be 8 or 16, not {self.depth!r}")
        if "" in (
            self.output,
            self.mask,
            self.sigma_map,
            self.error_map,
            self.reference,
            self.files_from,
        ):
            raise UsageError("a file's name cannot be empty")
        if self.format is not None:
            find_format(self.format)
        for option, rivals in _EXCLUSIVE.items():
            for rival in rivals if getattr(self, option) else ():
                if getattr(self, rival):
                    first, second = _flag(option), _flag(rival)
                    raise UsageError(f"{first} cannot be combined with {second}; drop one of them")
        for option, needed in _NEEDS.items():
            if getattr(self, option) and not any(getattr(self, each) for each in needed):
                *others, last = map(_flag, needed)
                raise UsageError(
                    f"{_flag(option)} needs {', '.join(others)} or {last}; add one, or drop it"
                )
        if varying := ("--feather" if self.feather else "--sigma-map" if self.sigma_map else None):
            for flag, algorithm in (
                ("--algorithm", self.algorithm),
                ("--reference", self.reference_algorithm),
            ):
                if algorithm not in (AUTO, None):
                    raise UsageError(f"{varying} works only with the algorithm auto; drop {flag}")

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
    def mask_file(self) -> str | None:
        """The mask or the map of σ, which never come together."""
        return self.mask or self.sigma_map

    @property
    def helper_files(self) -> list[str]:
        """The files that are read besides the inputs."""
        return [path for path in (self.mask_file, self.files_from, self.reference_file) if path]

    def admit(self, pixels: int) -> None:
        if pixels > self.max_pixels:
            excess = f"{pixels:,} pixels is over the limit of {self.max_pixels:,}"
            raise Refusal(f"{excess}; raise it with --max-pixels")

    def sigma_for(self, size: Size) -> tuple[float, float]:
        x, y = (length.of(min(size)) for length in self.sigma)
        if (sigma := max(x, y)) > MAX_SIGMA:
            raise Refusal(f"that percentage is a sigma of {sigma:g} here; the most is {MAX_SIGMA}")
        return x, y

    def blur(self, algorithm: Algorithm, sigma: tuple[float, float], orientation: int = 1) -> Blur:
        """Return a blur of the stored pixels. A reference shares the passes, but not the cut."""
        own = self.compare or algorithm is self.algorithm
        passes = self.passes if algorithm.option == "passes" else None
        truncate = self.truncate if algorithm.option == "truncate" and own else None
        usual = Edge.TRANSPARENT if self.expand else Edge.CLAMP
        edges = turned_pair(self.edge or (usual, usual), orientation)
        return Blur(algorithm, turned_pair(sigma, orientation), edges, passes, truncate)

    def blur_without_picture(self) -> Blur:
        x, y = self.sigma
        if x.percent or y.percent:
            raise UsageError("--show-kernel needs sigma in pixels, not as a percentage")
        return self.blur(self.algorithm, (x.value, y.value))


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


_PARSERS: dict[str, Callable[[Any], object]] = {
    "algorithm": find_algorithm,
    "edge": find_edges,
    "region": partial(parse_regions, name="a region"),
    "ellipse": partial(parse_regions, name="an ellipse"),
    "feather": parse_feather,
    **dict.fromkeys(("mask", "sigma_map", "output", "error_map"), os.fsdecode),
}
_AREAS = "region", "ellipse", "mask", "sigma_map"
_NEEDS = {"invert": _AREAS, "isolate": _AREAS, "feather": ("region", "ellipse")}
_EXCLUSIVE = {
    "in_place": ("output", "format", "update", "compare"),
    "compare": ("error_map", "update", "dry_run", "feather", "sigma_map"),
    "mask": ("feather", "sigma_map"),
    "expand": (*_AREAS, "edge"),
}
