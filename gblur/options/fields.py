"""Every option, with its parser, its default, and how it goes with the others."""

import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeAlias

from PIL import Image

from gblur.algorithms import MAX_PASSES, MAX_SIGMA, find_algorithm
from gblur.algorithms.auto import AUTO
from gblur.algorithms.blur import Algorithm, Blur
from gblur.algorithms.edges import Edge, find_edges
from gblur.errors import Refusal
from gblur.formats.table import Format, find_format
from gblur.image.orientation import turned_pair
from gblur.image.raster import Size
from gblur.options import parsers
from gblur.options.declaration import (
    ANY_AREA,
    ANY_SHAPES,
    Affects,
    Selects,
    declarations_of,
    option,
)
from gblur.shapes import Ellipse, Length, Shape
from gblur.shapes.annotations import Annotation
from gblur.threads.locks import cached_property

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gblur.options.spans import Span

Pixels: TypeAlias = "Image.Image | NDArray[Any]"

DEFAULT_SIGMA = 5
DEFAULT_CONFIDENCE = 0.15
DEFAULT_MAX_PIXELS = 1_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class BlurOptions:
    """What is done to each frame. Axes and positions are those of the picture as displayed."""

    # The blur
    sigma: tuple[Length, Length] | None = option(parsers.pair_of_sigmas, affects=Affects.KERNEL)
    sigma_x: Length | None = option(parsers.sigma, affects=Affects.KERNEL)
    sigma_y: Length | None = option(parsers.sigma, affects=Affects.KERNEL)
    sigma_z: float = option(  # in pages
        parsers.number("sigma-z", 0, MAX_SIGMA),
        default=0,
        affects=Affects.WHOLE_FRAME,
        excludes=(*ANY_AREA, "expand"),
        needs_auto=True,
    )
    algorithm: Algorithm = option(find_algorithm, AUTO, affects=Affects.KERNEL)
    passes: int | None = option(
        parsers.number("passes", 1, MAX_PASSES, whole=True), affects=Affects.KERNEL
    )
    truncate: float | None = option(parsers.truncate, affects=Affects.KERNEL)
    # One mode for all axes, or one each for x, y and perhaps z.
    edge: tuple[Edge, ...] | None = option(find_edges, affects=Affects.KERNEL)
    expand: bool = option(bool, False, affects=Affects.WHOLE_FRAME, excludes=(*ANY_AREA, "edge"))
    linear: bool = option(bool, True, affects=Affects.KERNEL)

    # Where to blur. An empty tuple of shapes selects nothing.
    region: tuple[Annotation, ...] | None = option(
        parsers.boxes(Shape), affects=Affects.AREA, selects=Selects.SHAPES
    )
    ellipse: tuple[Annotation, ...] | None = option(
        parsers.boxes(Ellipse), affects=Affects.AREA, selects=Selects.SHAPES
    )
    polygon: tuple[Annotation, ...] | None = option(
        parsers.polygons, affects=Affects.AREA, selects=Selects.SHAPES
    )
    pad: Length | None = option(
        parsers.distance("pad"), affects=Affects.AREA, needs_one_of=ANY_SHAPES
    )
    feather: Length | None = option(
        parsers.distance("feather"),
        affects=Affects.AREA,
        needs_one_of=ANY_SHAPES,
        needs_auto=True,
    )
    mask: "str | Pixels | None" = option(
        parsers.path_or_picture,
        affects=Affects.AREA,
        selects=Selects.GREY_PICTURE,
        excludes=("feather", "sigma_map"),
    )
    sigma_map: "str | Pixels | None" = option(
        parsers.path_or_picture, affects=Affects.AREA, selects=Selects.GREY_PICTURE, needs_auto=True
    )
    focus: tuple[Length, Length] | None = option(
        parsers.point, affects=Affects.AREA, needs_one_of=("sigma_map",)
    )
    invert: bool = option(bool, False, affects=Affects.AREA, needs_one_of=ANY_AREA)
    isolate: bool = option(bool, False, affects=Affects.AREA, needs_one_of=ANY_AREA)

    # Finding. `rules.py` has what each value of `find` implies and excludes.
    find: str | None = option(
        parsers.one_of("find", *parsers.FINDABLE), affects=Affects.AREA, selects=Selects.BY_LOOKING
    )
    confidence: float = option(
        parsers.number("confidence", 0, 1),
        default=DEFAULT_CONFIDENCE,
        affects=Affects.AREA,
        needs_one_of=("find",),
    )

    # Hiding
    hide: bool = option(
        bool,
        default=False,
        affects=Affects.AREA,
        needs_one_of=(*ANY_SHAPES, "mask"),
        excludes=("erase", "invert", "sigma_map"),
        needs_auto=True,
    )
    erase: bool = option(
        bool,
        default=False,
        affects=Affects.AREA,
        needs_one_of=(*ANY_SHAPES, "mask"),
        excludes=("invert", "sigma_map", "report", "error_map"),
        needs_auto=True,
    )
    fill: tuple[int, int, int] | None = option(
        parsers.colour, affects=Affects.AREA, needs_one_of=("erase",)
    )

    # The result
    tint: parsers.Tint | None = option(parsers.tint, affects=Affects.AREA)
    dither: bool = option(bool, False, affects=Affects.AREA)
    strip: bool = option(bool, False, affects=Affects.METADATA)

    @cached_property
    def given(self) -> frozenset[str]:
        """The names of the options that do not have their default values."""
        names = set()
        for field in fields(self):
            value = getattr(self, field.name)
            # A mask may be an array, which cannot be compared with `!=`.
            if value is not None and (field.default is None or value != field.default):
                names.add(field.name)
        return frozenset(names)

    @cached_property
    def effects(self) -> frozenset[Affects]:
        """What the given options can change in a frame, such as its pixels or its metadata."""
        declarations = declarations_of(self)
        return frozenset(declarations[name].affects for name in self.given)

    @cached_property
    def selects_an_area(self) -> bool:
        """Whether an option says where to blur. --boxes is in `RunOptions`, so does not count."""
        declarations = declarations_of(self)
        return any(declarations[name].selects for name in self.given)

    @cached_property
    def shapes(self) -> list[Annotation]:
        """The shapes of --region, --ellipse and the like, all together."""
        return [shape for name in SHAPE_OPTIONS for shape in getattr(self, name) or ()]

    @property
    def z_edge(self) -> Edge:
        """The edge mode across pages. It is clamp if --edge gives modes for x and y alone."""
        if self.sigma_z and self.edge and len(self.edge) != 2:
            return self.edge[-1]
        return Edge.CLAMP

    @property
    def hides_or_erases(self) -> bool:
        return self.hide or self.erase

    @property
    def mask_path(self) -> str | None:
        """The file or folder of --mask or --sigma-map."""
        return next((path for path in (self.mask, self.sigma_map) if isinstance(path, str)), None)

    @property
    def mask_folder(self) -> str | None:
        """The path of --mask or --sigma-map, if that is a folder with a picture for each input."""
        return self.mask_path if os.path.isdir(self.mask_path or "") else None

    @property
    def sigmas(self) -> tuple[Length, Length]:
        """σ along x and y. With --hide or --erase, this is only the least σ that a shape gets."""
        default = Length(0 if self.hides_or_erases else float(DEFAULT_SIGMA))
        x, y = self.sigma or (default, default)
        return self.sigma_x or x, self.sigma_y or y

    def blur_for(self, size: Size, orientation: int = 1) -> Blur:
        """Return the blur's settings for a frame of this size and EXIF orientation.

        σ is in pixels. σ and the edge modes follow the axes of the stored pixels, not the
        displayed.
        """
        x, y = (float(length.of(min(size))) for length in self.sigmas)
        if (sigma := max(x, y)) > MAX_SIGMA:
            raise Refusal(f"that percentage is a sigma of {sigma:g} here; the most is {MAX_SIGMA}")
        edges = self.edge or (Edge.TRANSPARENT if self.expand else Edge.CLAMP,)
        x_edge = edges[0]
        y_edge = edges[1] if len(edges) > 1 else x_edge
        stored_sigmas = turned_pair((x, y), orientation)
        stored_edges = turned_pair((x_edge, y_edge), orientation)
        return Blur(self.algorithm, stored_sigmas, stored_edges, self.passes, self.truncate)


# The options that hold shapes themselves, unlike --boxes, which names a file of them.
SHAPE_OPTIONS = tuple(
    name
    for name, declaration in declarations_of(BlurOptions).items()
    if declaration.selects is Selects.SHAPES
)


@dataclass(frozen=True, eq=False, repr=False)
class RunOptions:
    """Which files are read and written, and what is printed."""

    blur: BlurOptions

    # Boxes
    boxes: str | None = option(parsers.path, selects=Selects.SHAPES)
    label: tuple[str, ...] = option(parsers.labels, (), needs_one_of=("boxes",))
    shape: str | None = option(
        parsers.one_of("shape", *parsers.SHAPE_NAMES), needs_one_of=("boxes", "find")
    )
    interpolate: bool = option(bool, False, needs_one_of=("boxes",))
    allow_empty: bool = option(bool, False, needs_one_of=("boxes",))
    # With --update, the file would lack the faces of the inputs that were skipped.
    save_boxes: str | None = option(parsers.path, needs_one_of=("find",), excludes=("update",))
    during: "tuple[Span, ...]" = option(parsers.spans, (), excludes=("sigma_z", "compare"))
    strict: bool = option(bool, False)

    # The output
    output: str | None = option(parsers.path)
    in_place: bool = option(bool, False, excludes=("output", "format", "update", "compare"))
    format: str | None = option(parsers.format_name)
    quality: int | None = option(parsers.number("quality", 1, 100, whole=True))
    depth: int | None = option(parsers.one_of("depth", 8, 16))

    # Many files
    recursive: bool = option(bool, False)
    files_from: str | None = option(parsers.path)
    update: bool = option(bool, False)
    dry_run: bool = option(bool, False)
    jobs: int | None = option(parsers.number("jobs", 1, whole=True))
    max_pixels: int = option(parsers.number("max-pixels", 1, whole=True), DEFAULT_MAX_PIXELS)

    # Reports
    report: bool = option(bool, False)
    reference: Algorithm | str = option(parsers.reference, parsers.EXACT)  # or a picture's path
    error_map: str | None = option(parsers.path)
    compare: bool = option(bool, False, excludes=("error_map", "update", "dry_run"))
    json: bool = option(bool, False)
    quiet: bool = option(bool, False)

    @property
    def chosen_format(self) -> Format | None:
        """The format that --format names, or None without that option."""
        return find_format(self.format) if self.format else None

    @property
    def reference_file(self) -> str | None:
        """The path of --reference, if that is a picture and not an algorithm."""
        return self.reference if isinstance(self.reference, str) else None

    @property
    def measures_errors(self) -> bool:
        """Whether the blur is compared with a reference."""
        return self.report or self.compare or bool(self.error_map)

    def check_pixels(self, pixels: int) -> None:
        """Refuse a file that has more pixels than --max-pixels allows."""
        if pixels > self.max_pixels:
            excess = f"{pixels:,} pixels is over the limit of {self.max_pixels:,}"
            raise Refusal(f"{excess}; raise it with --max-pixels")


DECLARATIONS = declarations_of(BlurOptions) | declarations_of(RunOptions)
