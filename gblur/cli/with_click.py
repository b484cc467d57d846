"""The options as Click has them: for any command line, for shell completion, and for --help."""

from collections.abc import Sequence
from typing import Any

import click

from gblur.cli.options import GROUPS, OPTIONS, Option
from gblur.errors import UsageError

_EXAMPLES = (
    ("gblur photo.jpg -s 8", "write photo-blur.jpg beside it"),
    ("gblur photo.jpg -s 8 -o soft.png", "choose the name and the format"),
    ("gblur photos/ -R -s 1% -o soft/", "mirror a tree"),
    ("gblur shot.png --region 40,20,200,80", "blur one part"),
    ("grim - | gblur - -s 20 | display", "work in a pipe"),
    ("gblur photo.jpg -s 5 -a 4 --report", "measure an algorithm's error"),
)
_PATH = click.Path(readable=False, allow_dash=True)  # unchecked: a bad file fails alone


def read(words: Sequence[str]) -> dict[str, Any]:
    """Return the options that were given, by name, and "inputs"."""

    def given(**values: Any) -> dict[str, Any]:
        source = click.get_current_context().get_parameter_source
        on_line = click.core.ParameterSource.COMMANDLINE
        return {
            name: v for name, v in values.items() if name == "inputs" or source(name) is on_line
        }

    parameters = [click.Argument(["inputs"], nargs=-1, type=_PATH), *map(_parameter, OPTIONS)]
    command = click.Command("gblur", None, given, parameters, add_help_option=False)
    try:
        return dict(command.main(words, "gblur", standalone_mode=False))
    except click.Abort as abort:
        raise KeyboardInterrupt from abort
    except click.ClickException as error:
        raise UsageError(error.format_message()) from error


def _parameter(option: Option) -> click.Option:
    def complete(_context: object, _option: object, start: str) -> list[str]:
        return [choice for choice in option.choices if choice.startswith(start)]

    names = [*option.spellings.split(), option.name]
    if not option.metavar:
        return click.Option(names, is_flag=True, help=option.help)
    return click.Option(
        names,
        metavar=option.metavar,
        help=option.help,
        type=_PATH if option.is_path else option.convert,
        multiple=option.repeats,
        shell_complete=complete if option.choices else None,
    )


def help_page() -> str:
    context = click.Context(click.Command("gblur"))
    page = click.HelpFormatter(max_width=100)
    page.write_usage("gblur", "[OPTIONS] INPUT...")
    with page.section("Examples"):
        page.write_dl(_EXAMPLES, col_max=40)
    page.write_paragraph()
    page.write_text("An exact Gaussian blur in linear light. INPUT is a file, a folder, or -.")
    for title, options in GROUPS.items():
        with page.section(title):
            rows = (_parameter(option).get_help_record(context) for option in options)
            page.write_dl([row for row in rows if row], col_max=30)
    page.write_paragraph()
    page.write_text("Exit status: 0 done, 1 a file failed, 2 wrong usage, 130 interrupted.")
    return page.getvalue().rstrip()
