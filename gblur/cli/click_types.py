"""What Click needs for gblur's options: their types, and their sections in --help."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from gblur.algorithms import ALGORITHMS
from gblur.algorithms.edges import EDGE_NAMES
from gblur.formats.table import FORMATS, VIDEO_FORMATS
from gblur.options import parsers

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

Rows = Sequence[tuple[str, str]]  # of --help, each with a term and its explanation
FORMAT_NAMES = [format.extensions[0][1:] for format in (*FORMATS, *VIDEO_FORMATS)]


class Choices(click.types.StringParamType):
    """A Click type that accepts any text, and offers some choices when the user presses Tab.

    The text is parsed and checked later, in gblur/options.
    """

    def __init__(self, choices: Iterable[str]) -> None:
        self._choices = list(choices)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> "list[CompletionItem]":
        """Return the choices that start with what has been typed so far."""
        from click.shell_completion import CompletionItem

        return [CompletionItem(each) for each in self._choices if each.startswith(incomplete)]


FINDABLE = Choices(parsers.FINDABLE)
SHAPE = Choices(parsers.SHAPE_NAMES)
ALGORITHM = Choices(algorithm.name for algorithm in ALGORITHMS)
EDGES = Choices(EDGE_NAMES)
FORMAT = Choices(FORMAT_NAMES)
PATH = click.Path(readable=False, allow_dash=True)  # unchecked, so that a bad file fails alone


class SectionedCommand(click.Command):
    """A command whose --help starts with examples, and lists the options under headings.

    `sections` maps the name of the first option under each heading to that heading.
    """

    def __init__(self, *, examples: Rows, sections: dict[str, str], **options: Any) -> None:
        super().__init__(**options)
        self.examples = examples
        self.sections = sections

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the page of --help: usage, examples, description, options and epilogue."""
        formatter.write_usage("gblur", "[OPTIONS] INPUT...")
        with formatter.section("Examples"):
            formatter.write_dl(self.examples, col_max=48)
        formatter.write_paragraph()
        formatter.write_text(self.help or "")
        for heading, rows in self._rows_by_heading(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=30)
        formatter.write_paragraph()
        formatter.write_text(self.epilog or "")

    def _rows_by_heading(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Return the flags and help text of every option, grouped by heading."""
        rows: dict[str, list[tuple[str, str]]] = {}
        heading = ""
        for option in self.params:
            heading = self.sections.get(option.name or "", heading)
            if heading and (row := option.get_help_record(ctx)):
                rows.setdefault(heading, []).append(row)
        return rows
