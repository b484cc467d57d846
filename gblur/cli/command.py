"""The `gblur` command and its options.

Each option's value goes to the field of the same name in `options/fields.py`.
"""

import sys
from collections.abc import Sequence
from typing import Any

import click

import gblur
from gblur.algorithms import ALGORITHMS
from gblur.algorithms.edges import EDGE_NAMES
from gblur.cli import click_types as types
from gblur.cli import hints
from gblur.cli.actions import DONE, FAILED, WRONG_USAGE, blur_files, print_kernel
from gblur.cli.console import Console
from gblur.engine import backends
from gblur.errors import GblurError, UsageError, describe
from gblur.files import outputs
from gblur.notices import Notices
from gblur.options import DEFAULT_CONFIDENCE, DEFAULT_MAX_PIXELS, DEFAULT_SIGMA, run_options
from gblur.options.parsers import SHAPE_NAMES

_EXAMPLES = (
    ("gblur photo.jpg -s 8", "write photo-blur.jpg"),
    ("gblur clip.mp4 -s 8 -o soft.mp4", "blur a video"),
    ("gblur photos/ -R -s 1% -o soft/", "blur a whole folder"),
    ("gblur photos/ --find faces -o safe/", "hide the faces"),
    ("gblur portrait.jpg --find background", "blur the background"),
    ("gblur shot.png --region 40,20,200,30 --erase", "erase text for good"),
    ("grim - | gblur - -s 20 | display", "work in a pipe"),
)
# The headings of --help, each keyed by the first option under it.
_SECTIONS = {
    "sigma": "Most people need",
    "algorithm": "Algorithms",
    "ellipse": "Where to blur",
    "boxes": "Hiding faces and text",
    "linear": "The blur",
    "in_place": "Output",
    "update": "Many files",
    "json": "Reports",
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
# Most people need
@click.option("-s", "--sigma", "-r", "--radius", metavar="S",
              help="How wide to blur: the standard deviation, in pixels or as a percentage of the "
              f"shorter side. Default: {DEFAULT_SIGMA}.")
@click.option("-o", "--output", type=types.PATH, metavar="PATH",
              help="A file, a folder, or - for standard output. Default: NAME-blur.EXT beside "
              "each input.")
@click.option("--region", metavar="X,Y,W,H", multiple=True,
              help="Blur only this box: left, top, width and height, in pixels or percentages. "
              "Repeatable.")
@click.option("--find", type=types.FINDABLE, metavar="faces|background",
              help="Find the faces and hide them, or blur all but the people in front. Every "
              "detector misses some faces, so look at the result.")
@click.option("--hide", is_flag=True,
              help="For faces: give each shape a sigma that suits its size, and drop the metadata.")
@click.option("--erase", is_flag=True,
              help="For text: fill each shape from around it, and drop the metadata.")
@click.option("-R", "--recursive", is_flag=True, help="Include sub-folders.")
# Algorithms
@click.option("-a", "--algorithm", type=types.ALGORITHM, metavar="A",
              help=f"{_ALGORITHM_LIST}. 1 is a true Gaussian, cut off at 2.57 times sigma, and 4 a "
              "running sum. Default: auto, which is exact and fast at any sigma.")
@click.option("--report", is_flag=True, help="Print how far the result is from a reference.")
@click.option("--compare", is_flag=True,
              help="Run every algorithm and print a table; -o draws a sheet.")
# Where to blur
@click.option("--ellipse", metavar="X,Y,W,H", multiple=True,
              help="Blur only the ellipse that fits in this box. Repeatable.")
@click.option("--polygon", metavar="X,Y,X,Y,...", multiple=True,
              help="Blur only the polygon with these corners. Repeatable.")
@click.option("--mask", type=types.PATH, metavar="PATH",
              help="Blur where this picture is white. A folder holds one mask for each input.")
@click.option("--invert", is_flag=True, help="Blur everything else instead.")
@click.option("--isolate", is_flag=True,
              help="Keep the sharp part's colours out of the blur, so that it leaves no halo.")
@click.option("--feather", metavar="F",
              help="Fade the blur out over this distance outside the shapes.")
@click.option("--pad", metavar="P",
              help="Grow every shape on each side, by pixels or a percentage of its own size. "
              "Default: 0, and 15% with --hide.")
@click.option("--sigma-map", type=types.PATH, metavar="PATH",
              help="Let this picture set sigma at each pixel: black is 0, and white is full.")
@click.option("--focus", metavar="X,Y",
              help="Treat the map as a depth map, and keep this point's depth sharp.")
@click.option("--during", metavar="START-END", multiple=True,
              help="In a video or an animation, blur only during this time, such as 0:12-0:19. "
              "Repeatable.")
# Hiding faces and text
@click.option("--boxes", type=types.PATH, metavar="PATH",
              help="Blur only the boxes in this file or folder: CSV, COCO, YOLO, Pascal VOC, "
              "LabelMe or Tesseract's TSV. - is standard input.")
@click.option("--label", multiple=True, metavar="NAME",
              help="Take only the boxes with this label or class number. * and ? are "
              "wildcards. Repeatable.")
@click.option("--shape", type=types.SHAPE, metavar="|".join(SHAPE_NAMES),
              help="Blur each of those boxes whole, the ellipse in it, the object's outline, or "
              "Tesseract's whole line. Default: the box, if the file gives one.")
@click.option("--allow-empty", is_flag=True,
              help="Write the pictures unblurred, rather than fail, if no box is for any of them.")
@click.option("--interpolate", is_flag=True,
              help="Between two boxes of one track, give each frame a box that moves evenly.")
@click.option("--confidence", type=float, metavar="0..1",
              help="With --find faces: a lower value finds more faces, and more that is no face. "
              f"Default: {DEFAULT_CONFIDENCE}.")
@click.option("--save-boxes", type=types.PATH, metavar="FILE",
              help="With --find faces: also write the faces to a CSV file that --boxes reads.")
@click.option("--fill", metavar="COLOUR",
              help="With --erase: fill with this colour instead, a CSS name or #rrggbb.")
@click.option("--strict", is_flag=True,
              help="Fail, rather than give a notice, if something may have stayed sharp. A "
              "picture that simply has no box or no face still passes.")
# The blur
@click.option("--linear/--no-linear", default=True,
              help="Blur in linear light, which keeps highlights bright (the default), or blur the "
              "numbers in the file, as most tools do.")
@click.option("--edge", type=types.EDGES, metavar="MODE",
              help=f"What to assume beyond the border: {', '.join(EDGE_NAMES)}. X,Y or X,Y,Z gives "
              "each direction its own. Default: clamp.")
@click.option("--expand", is_flag=True,
              help="First add a transparent margin, so that a shadow is not cut off.")
@click.option("--tint", metavar="COLOUR,AMOUNT",
              help="Lay a colour over what is blurred: black,40% dims it, and white,25% frosts it.")
@click.option("--sigma-x", metavar="S",
              help="Another sigma across the picture. 0 leaves that direction sharp.")
@click.option("--sigma-y", metavar="S", help="Another sigma down the picture.")
@click.option("--sigma-z", type=float, metavar="S",
              help="Also blur across pages or frames, by this sigma in pages.")
# Output
@click.option("--in-place", is_flag=True, help="Replace each input.")
@click.option("-f", "--format", type=types.FORMAT, metavar="FORMAT",
              help=f"{', '.join(types.FORMAT_NAMES)}. Default: by the output's extension, else the "
              "input's format.")
@click.option("--quality", type=int, metavar="1..100",
              help="For lossy formats and video. Default: 90, or a JPEG's own if that is higher.")
@click.option("--depth", type=int, metavar="8|16",
              help="Bits for each value. Default: the input's.")
@click.option("--dither", is_flag=True, help="Add faint noise, to hide steps in smooth gradients.")
@click.option("--strip", is_flag=True, help="Drop all metadata but colour and orientation.")
# Many files
@click.option("-u", "--update", is_flag=True,
              help="Skip an input whose output is newer, even if the options have changed.")
@click.option("-n", "--dry-run", is_flag=True,
              help="Print each input and its output; write nothing.")
@click.option("--files-from", type=types.PATH, metavar="FILE",
              help="More inputs, one a line or NUL-separated; - is standard input.")
@click.option("-j", "--jobs", type=int, metavar="N",
              help="How many CPU cores to use. Default: all.")
@click.option("--max-pixels", type=int, metavar="N",
              help=f"Refuse files with more pixels. Default: {DEFAULT_MAX_PIXELS}.")
# Reports
@click.option("--json", is_flag=True, help="Print one JSON object per file.")
@click.option("--reference", type=types.PATH, metavar="REF",
              help="That reference: exact (the default), an algorithm, or a picture.")
@click.option("--error-map", type=types.PATH, metavar="FILE",
              help="Draw where the differences are.")
@click.option("--show-kernel", is_flag=True,
              help="Print the weights and bilinear taps; needs no input.")
@click.option("--passes", type=int, metavar="N",
              help="For algorithms 2 to 4: the number of box blurs, 1 to 10. Default: 3.")
@click.option("--truncate", type=float, metavar="T",
              help="For direct and separable: cut the Gaussian off at T times sigma.")
# General
@click.option("-q", "--quiet", is_flag=True, help="Print no notices and no progress bar.")
@click.option("--version", is_flag=True, help="Print the version, and the CPU instructions in use.")
@click.help_option("-h", "--help", help="Print this page.")
@click.pass_obj
def command(console: Console, /, inputs: Sequence[str], version: bool, show_kernel: bool,
            **values: Any) -> int:
    """An exact Gaussian blur. INPUT is a picture, a video, a folder, or - for stdin."""
    backend = backends.current()
    if version:
        console.result(f"gblur {gblur.__version__} ({backend.name})")
        return DONE
    given = {name: value for name, value in values.items() if value not in (None, ())}
    options = run_options(**given)
    notices = Notices(strict=options.strict, failure=UsageError)
    hints.check_options_given_twice(command, sys.argv[1:], notices)
    if show_kernel:
        return print_kernel(options, notices, console)
    hints.check_inputs(inputs, sys.argv[1:])
    return blur_files(inputs, options, notices, console)
# fmt: on


def main() -> int:
    """Run the command, and return its exit status. Any failure is printed as one line."""
    console = Console()
    words = sys.argv[1:]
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
