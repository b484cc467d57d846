"""The command's options, each declared once."""

from typing import NamedTuple

from gblur.algorithms import ALGORITHMS
from gblur.algorithms.edges import EDGE_NAMES
from gblur.formats.table import FORMATS
from gblur.settings.settings import DEFAULT_MAX_PIXELS, DEFAULT_SIGMA


class Option(NamedTuple):
    spellings: str  # separated by spaces
    metavar: str | None  # None for a flag
    help: str
    convert: type = str
    choices: tuple[str, ...] = ()  # for shell completion; Settings does the checking
    is_path: bool = False
    repeats: bool = False

    @property
    def name(self) -> str:
        """The first long spelling, in snake case."""
        return self.spellings.partition("--")[2].split()[0].split("/")[0].replace("-", "_")


def _flag(spellings: str, help: str) -> Option:
    return Option(spellings, None, help)


_ALGORITHM_NAMES = tuple(algorithm.name for algorithm in ALGORITHMS)
_ALGORITHM_LIST = ", ".join(algorithm.label.replace(" ", " or ") for algorithm in ALGORITHMS)
_FORMAT_NAMES = tuple(format.extensions[0][1:] for format in FORMATS)

# fmt: off
GROUPS = {
    "The blur": [
        Option("-s --sigma -r --radius", "S", "Standard deviation in pixels, 0 to 10000, or "
               f"as a percentage of the shorter side. Default: {DEFAULT_SIGMA}."),
        Option("--sigma-x", "S", "Sigma across the picture as displayed; 0 leaves it sharp."),
        Option("--sigma-y", "S", "Sigma down the picture."),
        Option("-a --algorithm", "A", f"{_ALGORITHM_LIST}. Default: auto, which is exact and "
               "takes the same time at any sigma.", choices=_ALGORITHM_NAMES),
        Option("--passes", "N", "Boxes in a row, 1 to 10, for algorithms 2 to 4. Default: 3.", int),
        Option("--truncate", "T", "End the kernel of direct or separable at T times sigma.", float),
        Option("--edge", "MODE", f"Beyond the border: {', '.join(EDGE_NAMES)}; or X,Y for a "
               "mode along each axis. Default: clamp.", choices=EDGE_NAMES),
        _flag("--expand", "First grow the canvas by 3 sigma, so that a shadow is not cut off."),
        _flag("--linear/--no-linear", "Blur light (the default), or the stored values."),
    ],
    "Where to blur": [
        Option("--region", "X,Y,W,H", "Only here, in pixels or percentages. Repeatable.",
               repeats=True),
        Option("--ellipse", "X,Y,W,H", "Only in the ellipse that fits this box. Repeatable.",
               repeats=True),
        Option("--feather", "F", "Let sigma fall to 0 over this distance outside the regions and "
               "ellipses, in pixels or as a percentage."),
        Option("--mask", "FILE", "Mix sharp (black) and blurred (white).", is_path=True),
        Option("--sigma-map", "FILE", "Scale sigma at each pixel, from 0 (black) to full (white).",
               is_path=True),
        _flag("--invert", "Blur everything else instead."),
        _flag("--isolate", "Let no colour in from outside the blurred area, so there is no halo."),
    ],
    "Output": [
        Option("-o --output", "PATH", "A file, a folder, or - for standard output. "
               "Default: NAME-blur.EXT beside each input.", is_path=True),
        _flag("--in-place", "Replace each input."),
        Option("-f --format", "FORMAT", f"{', '.join(_FORMAT_NAMES)}. Default: by the output's "
               "extension, else the input's format.", choices=_FORMAT_NAMES),
        Option("--quality", "1..100", "For lossy formats. Default: 90, or a finer JPEG's own. "
               "It makes a TIFF lossy too.", int),
        Option("--depth", "8|16", "Bits per sample. Default: the input's.", int),
        _flag("--dither", "Add under one level of noise, against banding."),
        _flag("--strip", "Drop all metadata but colour and orientation."),
    ],
    "Many files": [
        _flag("-R --recursive", "Descend into folders."),
        Option("--files-from", "FILE", "More inputs, one a line or NUL-separated; - is "
               "standard input.", is_path=True),
        _flag("-u --update", "Skip an input whose output is newer."),
        _flag("-n --dry-run", "Print each input and its output; write nothing."),
        Option("-j --jobs", "N", "Threads in all. Default: the CPUs available.", int),
        Option("--max-pixels", "N", f"Refuse larger files. Default: {DEFAULT_MAX_PIXELS}.", int),
    ],
    "Reports": [
        _flag("--report", "Print the error against a reference."),
        Option("--reference", "REF", "exact (the default), an algorithm, or an image file.",
               is_path=True),
        Option("--error-map", "FILE", "Draw where the error lies.", is_path=True),
        _flag("--compare", "Run every algorithm and print a table; -o draws a sheet."),
        _flag("--show-kernel", "Print the weights and bilinear taps; needs no input."),
        _flag("--json", "Print one JSON object per file."),
    ],
    "General": [
        _flag("-q --quiet", "Print no notices and no progress bar."),
        _flag("--version", "Print the version and the code path in use."),
        _flag("-h --help", "Print this page."),
    ],
}
# fmt: on
OPTIONS = [option for options in GROUPS.values() for option in options]
