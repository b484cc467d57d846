"""The `gblur` command and its options. Each option becomes the field of `Settings` of its name."""

import sys
from collections.abc import Sequence
from typing import Any

import click

import gblur
from gblur.algorithms import ALGORITHMS
from gblur.algorithms.edges import EDGE_NAMES
from gblur.cli import click_types as types
from gblur.cli import hints
from gblur.cli.console import Console
from gblur.cli.running import DONE, FAILED, WRONG_USAGE, blur_files, print_kernel
from gblur.engine import backends
from gblur.errors import GblurError, UsageError, describe
from gblur.files import outputs
from gblur.settings import DEFAULT_MAX_PIXELS, DEFAULT_SIGMA, Settings

_EXAMPLES = (
    ("gblur photo.jpg -s 8", "write photo-blur.jpg beside it"),
    ("gblur photo.jpg -s 8 -o soft.png", "choose the name and the format"),
    ("gblur photos/ -R -s 1% -o soft/", "mirror a tree"),
    ("gblur shot.png --region 40,20,200,80", "blur one part"),
    ("grim - | gblur - -s 20 | display", "work in a pipe"),
    ("gblur photo.jpg -s 5 -a 4 --report", "measure an algorithm's error"),
)
# The headings of --help. Each starts at the option that is named here.
_SECTIONS = {
    "sigma": "The blur",
    "region": "Where to blur",
    "hide": "Hiding faces and text",
    "output": "Output",
    "recursive": "Many files",
    "report": "Reports",
    "quiet": "General",
}
_ALGORITHM_LIST = ", ".join(algorithm.label.replace(" ", " or ") for algorithm in ALGORITHMS)


# fmt: off
@click.command(
    cls=types.SectionedCommand, examples=_EXAMPLES, sections=_SECTIONS, add_help_option=False,
    epilog="Exit status: 0 done, 1 a file failed, 2 wrong usage, 130 interrupted.",
    context_settings={"max_content_width": 100},
)
@click.argument("inputs", nargs=-1, type=types.PATH)
# The blur
@click.option("-s", "--sigma", "-r", "--radius", type=types.SIGMA,
              help="Standard deviation in pixels, 0 to 10000, or as a percentage of the shorter "
              f"side. Default: {DEFAULT_SIGMA}.")
@click.option("--sigma-x", type=types.SIGMA,
              help="Sigma across the picture as displayed; 0 leaves it sharp.")
@click.option("--sigma-y", type=types.SIGMA, help="Sigma down the picture.")
@click.option("--sigma-z", type=float, metavar="S",
              help="Also blur across pages or frames, by this sigma in pages.")
@click.option("-a", "--algorithm", type=types.ALGORITHM,
              help=f"{_ALGORITHM_LIST}. Default: auto, which is exact and takes the same time at "
              "any sigma.")
@click.option("--passes", type=int, metavar="N",
              help="Boxes in a row, 1 to 10, for algorithms 2 to 4. Default: 3.")
@click.option("--truncate", type=float, metavar="T",
              help="End the kernel of direct or separable at T times sigma.")
@click.option("--edge", type=types.EDGES,
              help=f"Beyond the border: {', '.join(EDGE_NAMES)}; or X,Y for a mode along each "
              "axis. Default: clamp.")
@click.option("--expand", is_flag=True,
              help="First grow the canvas by 3 sigma, so that a shadow is not cut off.")
@click.option("--linear/--no-linear", default=True,
              help="Blur light (the default), or the stored values.")
# Where to blur
@click.option("--region", type=types.BOX, multiple=True,
              help="Only here, in pixels or percentages. Repeatable.")
@click.option("--ellipse", type=types.ELLIPSE, multiple=True,
              help="Only in the ellipse that fits this box. Repeatable.")
@click.option("--boxes", type=types.PATH, metavar="PATH",
              help="Blur only the boxes in this CSV or COCO file, or folder of YOLO files.")
@click.option("--label", multiple=True, metavar="NAME",
              help="Take only the boxes with this label or class number. Repeatable.")
@click.option("--shape", type=types.SHAPE, metavar="box|ellipse",
              help="Blur each of those boxes whole, or the ellipse in it. Default: box.")
@click.option("--pad", type=types.PAD,
              help="Grow every shape on each side, by pixels or a percentage of its own size. "
              "Default: 0, and 15% with --hide.")
@click.option("--feather", type=types.FEATHER,
              help="Let sigma fall to 0 over this distance outside the regions and ellipses, in "
              "pixels or as a percentage.")
@click.option("--mask", type=types.PATH, metavar="PATH",
              help="Mix sharp (black) and blurred (white).")
@click.option("--sigma-map", type=types.PATH, metavar="PATH",
              help="Scale sigma at each pixel, from 0 (black) to full (white).")
@click.option("--focus", type=types.POINT,
              help="Take the map as a depth map, and keep what is as far away as this point sharp.")
@click.option("--invert", is_flag=True, help="Blur everything else instead.")
@click.option("--isolate", is_flag=True,
              help="Let no colour in from outside the blurred area, so there is no halo.")
# Hiding faces and text
@click.option("--hide", is_flag=True,
              help="Give each shape a sigma that suits its size, and drop names, GPS and other "
              "metadata.")
@click.option("--erase", is_flag=True,
              help="Fill each shape from its surroundings, so that nothing can be recovered. Also "
              "drops the metadata.")
# Output
@click.option("-o", "--output", type=types.PATH, metavar="PATH",
              help="A file, a folder, or - for standard output. Default: NAME-blur.EXT beside "
              "each input.")
@click.option("--in-place", is_flag=True, help="Replace each input.")
@click.option("-f", "--format", type=types.FORMAT,
              help=f"{', '.join(types.FORMAT_NAMES)}. Default: by the output's extension, else the "
              "input's format.")
@click.option("--quality", type=int, metavar="1..100",
              help="For lossy formats. Default: 90, or a finer JPEG's own. It makes a TIFF lossy "
              "too.")
@click.option("--depth", type=int, metavar="8|16", help="Bits per sample. Default: the input's.")
@click.option("--dither", is_flag=True, help="Add under one level of noise, against banding.")
@click.option("--strip", is_flag=True, help="Drop all metadata but colour and orientation.")
# Many files
@click.option("-R", "--recursive", is_flag=True, help="Descend into folders.")
@click.option("--files-from", type=types.PATH, metavar="FILE",
              help="More inputs, one a line or NUL-separated; - is standard input.")
@click.option("-u", "--update", is_flag=True, help="Skip an input whose output is newer.")
@click.option("-n", "--dry-run", is_flag=True,
              help="Print each input and its output; write nothing.")
@click.option("-j", "--jobs", type=int, metavar="N",
              help="Threads in all. Default: the CPUs available.")
@click.option("--max-pixels", type=int, metavar="N",
              help=f"Refuse larger files. Default: {DEFAULT_MAX_PIXELS}.")
# Reports
@click.option("--report", is_flag=True, help="Print the error against a reference.")
@click.option("--reference", type=types.PATH, metavar="REF",
              help="exact (the default), an algorithm, or an image file.")
@click.option("--error-map", type=types.PATH, metavar="FILE", help="Draw where the error lies.")
@click.option("--compare", is_flag=True,
              help="Run every algorithm and print a table; -o draws a sheet.")
@click.option("--show-kernel", is_flag=True,
              help="Print the weights and bilinear taps; needs no input.")
@click.option("--json", is_flag=True, help="Print one JSON object per file.")
# General
@click.option("-q", "--quiet", is_flag=True, help="Print no notices and no progress bar.")
@click.option("--version", is_flag=True, help="Print the version and the code path in use.")
@click.help_option("-h", "--help", help="Print this page.")
@click.pass_obj
def command(console: Console, /, inputs: Sequence[str], version: bool, show_kernel: bool,
            **options: Any) -> int:
    """An exact Gaussian blur in linear light. INPUT is a file, a folder, or -."""
    backend = backends.current()
    if version:
        console.result(f"gblur {gblur.__version__} ({backend.name})")
        return DONE
    given = {name: value for name, value in options.items() if value not in (None, ())}
    settings = Settings.from_options(given.pop("sigma", None), **given)
    for warning in () if settings.quiet else hints.options_given_twice(command, sys.argv[1:]):
        console.say(warning)
    if show_kernel:
        return print_kernel(settings, console)
    hints.check_inputs(inputs, sys.argv[1:])
    return blur_files(inputs, settings, console)
# fmt: on


def main() -> int:
    """Run the command, and return its exit status. Every failure becomes one line."""
    console, words = Console(), sys.argv[1:]
    try:
        hints.check_radius(words)
        return int(command.main(words, "gblur", standalone_mode=False, obj=console))
    except (UsageError, click.UsageError) as error:
        console.say(error.format_message() if isinstance(error, click.UsageError) else str(error))
        return WRONG_USAGE
    except click.Abort as abort:  # Click's name for Ctrl-C
        raise KeyboardInterrupt from abort
    except SystemExit as end:  # Click's way to end after shell completion, or at a closed pipe
        return int(end.code or DONE)
    except Exception as error:
        console.fail(error, str(error) if isinstance(error, GblurError) else describe(error))
        return FAILED
    finally:
        outputs.abandon()
