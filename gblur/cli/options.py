"""The command's options and its --help."""

import click

from gblur.algorithms import ALGORITHMS
from gblur.algorithms.edges import EDGE_NAMES
from gblur.formats.table import FORMATS
from gblur.jobs.settings import DEFAULT_MAX_PIXELS, DEFAULT_SIGMA

_EXAMPLES = (
    ("gblur photo.jpg -s 8", "write photo-blur.jpg beside it"),
    ("gblur photo.jpg -s 8 -o soft.png", "choose the name and the format"),
    ("gblur photos/ -R -s 1% -o soft/", "mirror a tree"),
    ("gblur shot.png --region 40,20,200,80", "blur one part"),
    ("grim - | gblur - -s 20 | display", "work in a pipe"),
    ("gblur photo.jpg -s 5 -a 4 --report", "measure an algorithm's error"),
)
_PATH = click.Path(readable=False, allow_dash=True)  # unchecked: a bad file fails alone


def _flag(names: str, help: str) -> click.Option:
    return click.Option(names.split(), is_flag=True, help=help)


def _value(
    names: str, metavar: str, help: str, type: object = str, *, choices: tuple[str, ...] = ()
) -> click.Option:
    """Declare an option with a value. Settings checks it; `choices` are for shell completion."""

    def complete(_context: object, _option: object, start: str) -> list[str]:
        return [choice for choice in choices if choice.startswith(start)]

    return click.Option(
        names.split(),
        metavar=metavar,
        help=help,
        type=type,
        shell_complete=complete if choices else None,
    )


_ALGORITHM_NAMES = tuple(algorithm.name for algorithm in ALGORITHMS)
_ALGORITHM_LIST = ", ".join(algorithm.label.replace(" ", " or ") for algorithm in ALGORITHMS)
_FORMAT_NAMES = tuple(format.extensions[0][1:] for format in FORMATS)

# fmt: off
GROUPS = {
    "The blur": [
        _value("-s --sigma -r --radius sigma", "S", "Standard deviation in pixels, 0 to 10000, or "
               f"as a percentage of the shorter side. Default: {DEFAULT_SIGMA}."),
        _value("--sigma-x", "S", "Sigma across the picture as displayed; 0 leaves it sharp."),
        _value("--sigma-y", "S", "Sigma down the picture."),
        _value("-a --algorithm", "A", f"{_ALGORITHM_LIST}. Default: auto, which is exact and "
               "takes the same time at any sigma.", choices=_ALGORITHM_NAMES),
        _value("--passes", "N", "Boxes in a row, 1 to 10, for algorithms 2 to 4. Default: 3.", int),
        _value("--truncate", "T", "End the kernel of direct or separable at T times sigma.", float),
        _value("--edge", "MODE", f"Beyond the border: {', '.join(EDGE_NAMES)}. Default: clamp.",
               choices=EDGE_NAMES),
        click.Option(["--linear/--no-linear"], default=True,
                     help="Blur light (the default), or the stored values."),
    ],
    "Where to blur": [
        click.Option(["--region"], metavar="X,Y,W,H", multiple=True,
                     help="Only here, in pixels or percentages. Repeatable."),
        _value("--mask", "FILE", "Mix sharp (black) and blurred (white).", _PATH),
        _flag("--invert", "Outside the regions or the mask instead."),
    ],
    "Output": [
        _value("-o --output", "PATH", "A file, a folder, or - for standard output. "
               "Default: NAME-blur.EXT beside each input.", _PATH),
        _flag("--in-place", "Replace each input."),
        _value("-f --format", "FORMAT", f"{', '.join(_FORMAT_NAMES)}. Default: by the output's "
               "extension, else the input's format.", choices=_FORMAT_NAMES),
        _value("--quality", "1..100", "For JPEG, WebP, AVIF and HEIC. Default: 90, or a "
               "finer JPEG's own.", int),
        _value("--depth", "8|16", "Bits per sample. Default: the input's.", int),
        _flag("--dither", "Add under one level of noise, against banding."),
        _flag("--strip", "Drop all metadata but colour and orientation."),
    ],
    "Many files": [
        _flag("-R --recursive", "Descend into folders."),
        _value("--files-from", "FILE", "More inputs, one a line or NUL-separated; - is "
               "standard input.", _PATH),
        _flag("-u --update", "Skip an input whose output is newer."),
        _flag("-n --dry-run", "Print each input and its output; write nothing."),
        _value("-j --jobs", "N", "Threads in all. Default: the CPUs available.", int),
        _value("--max-pixels", "N", f"Refuse larger files. Default: {DEFAULT_MAX_PIXELS}.", int),
    ],
    "Reports": [
        _flag("--report", "Print the error against a reference."),
        _value("--reference", "REF", "exact (the default), an algorithm, or an image file.", _PATH),
        _value("--error-map", "FILE", "Draw where the error lies.", _PATH),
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
PARAMETERS = [
    click.Argument(["inputs"], nargs=-1, type=_PATH),
    *(option for options in GROUPS.values() for option in options),
]


def help_page(context: click.Context) -> str:
    page = click.HelpFormatter(max_width=100)
    page.write_usage("gblur", "[OPTIONS] INPUT...")
    with page.section("Examples"):
        page.write_dl(_EXAMPLES, col_max=40)
    page.write_paragraph()
    page.write_text("An exact Gaussian blur in linear light. INPUT is a file, a folder, or -.")
    for title, options in GROUPS.items():
        with page.section(title):
            rows = (option.get_help_record(context) for option in options)
            page.write_dl([row for row in rows if row], col_max=30)
    page.write_paragraph()
    page.write_text("Exit status: 0 done, 1 a file failed, 2 wrong usage, 130 interrupted.")
    return page.getvalue().rstrip()
