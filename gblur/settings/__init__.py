"""The options of a run, converted and checked once. The command and the Python interface both
start here. `parsers.py` reads each option's value, and `rules.py` says which options go together.
"""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from PIL import Image

from gblur.algorithms import MAX_SIGMA, check_options, find_algorithm
from gblur.algorithms.auto import AUTO
from gblur.algorithms.blur import Algorithm, Blur
from gblur.algorithms.box_running import BOX_RUNNING
from gblur.algorithms.edges import Edge
from gblur.algorithms.separable import SEPARABLE
from gblur.errors import Refusal, UsageError
from gblur.formats.table import Format, find_format
from gblur.image.orientation import turned_pair
from gblur.image.raster import Size
from gblur.settings import rules
from gblur.settings.lengths import Length, Shape, parse_sigma
from gblur.settings.parsers import PARSERS, pair_of_sigmas
from gblur.threads.cpus import available_cpus

if TYPE_CHECKING:
    from numpy.typing import NDArray

Pixels: TypeAlias = "Image.Image | NDArray[Any]"

DEFAULT_SIGMA = 5
DEFAULT_MAX_PIXELS = 1_000_000_000
_HIDING_PAD = Length(15, percent=True)  # a detector's box leaves out hair, ears and chin


@dataclass(frozen=True, eq=False)
class Settings:
    """One field for each long option of the command, under the same name."""

    sigma: tuple[Length, Length]  # along x and y, as displayed
    sigma_z: float | None = None  # in pages
    algorithm: Algorithm = AUTO
    passes: int | None = None
    truncate: float | None = None
    edge: tuple[Edge, ...] | None = None  # one for all axes, or x, y and perhaps z
    expand: bool = False
    linear: bool = True

    region: tuple[Shape, ...] | None = None  # an empty list selects nothing
    ellipse: tuple[Shape, ...] | None = None
    boxes: str | None = None
    label: tuple[str, ...] | None = None
    shape: str | None = None  # what each of the boxes stands for
    pad: Length | None = None
    feather: Length | None = None
    mask: "str | Pixels | None" = None  # a path; from `gblur.blur`, the picture itself
    sigma_map: "str | Pixels | None" = None
    focus: tuple[Length, Length] | None = None
    invert: bool = False
    isolate: bool = False
    hide: bool = False
    erase: bool = False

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
        hides = options.get("hide") or options.get("erase")  # then each shape has a σ of its own
        x, y = pair_of_sigmas((0 if hides else DEFAULT_SIGMA) if sigma is None else sigma)
        if hides and (x != y or "sigma_x" in options or "sigma_y" in options):
            raise UsageError("--hide and --erase take no sigma for one axis; drop it")
        if options.get("hide"):
            options.setdefault("pad", _HIDING_PAD)
        sigma = parse_sigma(options.pop("sigma_x", x)), parse_sigma(options.pop("sigma_y", y))
        if options.get("compare") and "algorithm" in options:
            raise UsageError("--compare runs every algorithm, so it takes no --algorithm")
        options |= {
            name: parse(options[name]) for name, parse in PARSERS.items() if name in options
        }
        if len(options.get("edge", ())) == 3 and "sigma_z" not in options:
            raise UsageError("edge must be one mode, or one for x and one for y, without --sigma-z")
        if not options.get("sigma_z"):
            options.pop("sigma_z", None)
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
        for option in rules.NEED_AUTO:
            if getattr(self, option) is None or getattr(self, option) is False:
                continue
            algorithms = {"--algorithm": self.algorithm, "--reference": self.reference_algorithm}
            for flag, algorithm in algorithms.items():
                if algorithm not in (AUTO, None):
                    rule = f"{rules.flag(option)} works only with the algorithm auto"
                    raise UsageError(f"{rule}; drop {flag}")

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (self.region or ()) + (self.ellipse or ())

    @property
    def z_edge(self) -> Edge:
        return self.edge[-1] if self.sigma_z and self.edge and len(self.edge) != 2 else Edge.CLAMP

    @property
    def hides_or_erases(self) -> bool:
        return self.hide or self.erase

    @cached_property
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
    def mask_path(self) -> str | None:
        """The file or folder of --mask or --sigma-map."""
        return next((path for path in (self.mask, self.sigma_map) if isinstance(path, str)), None)

    @cached_property
    def mask_folder(self) -> str | None:
        return self.mask_path if os.path.isdir(self.mask_path or "") else None

    @cached_property
    def area_files(self) -> list[str]:
        """The files that say where to blur, for every input alike."""
        return [path for path in (self.mask_path, self.boxes) if path and not os.path.isdir(path)]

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
        edges = 2 * (self.edge or (Edge.TRANSPARENT if self.expand else Edge.CLAMP,))
        return Blur(
            self.algorithm,
            turned_pair((x, y), orientation),
            turned_pair((edges[0], edges[1]), orientation),
            self.passes if self.algorithm.option == "passes" else None,
            self.truncate if self.algorithm.option == "truncate" else None,
        )
