"""What Click needs for gblur's options: their types, and their sections in --help."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import click
from click.shell_completion import CompletionItem

from gblur.algorithms import ALGORITHMS, find_algorithm
from gblur.algorithms.edges import EDGE_NAMES, find_edges
from gblur.formats.table import FORMATS
from gblur.settings.lengths import parse_distance, parse_point, parse_shape, parse_sigma
from gblur.settings.parsers import SHAPE_NAMES

Rows = Sequence[tuple[str, str]]
FORMAT_NAMES = [format.extensions[0][1:] for format in FORMATS]


class Parsed(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A type that `parse` reads from text. The shell offers `choices` on Tab.

    The Python interface reads its arguments with the same functions, so both say the same.
    """

    def __init__(self, name: str, parse: Callable[[Any], Any], choices: Sequence[str] = ()) -> None:
        self.name, self._parse, self._choices = name, parse, choices

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self._parse(value)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return [CompletionItem(each) for each in self._choices if each.startswith(incomplete)]


SIGMA = Parsed("S", parse_sigma)
FEATHER = Parsed("F", partial(parse_distance, name="feather"))
PAD = Parsed("P", partial(parse_distance, name="pad"))
POINT = Parsed("X,Y", parse_point)
SHAPE = Parsed("box|ellipse", str, SHAPE_NAMES)
BOX = Parsed("X,Y,W,H", partial(parse_shape, is_ellipse=False))
ELLIPSE = Parsed("X,Y,W,H", partial(parse_shape, is_ellipse=True))
ALGORITHM = Parsed("A", find_algorithm, [algorithm.name for algorithm in ALGORITHMS])
EDGES = Parsed("MODE", find_edges, EDGE_NAMES)
FORMAT = Parsed("FORMAT", str, FORMAT_NAMES)
PATH = click.Path(readable=False, allow_dash=True)  # unchecked, so that a bad file fails alone


class SectionedCommand(click.Command):
    """A command whose --help starts with examples, and lists the options under headings.

    `sections` gives the name of the first option under each heading.
    """

    def __init__(self, *, examples: Rows, sections: dict[str, str], **options: Any) -> None:
        super().__init__(**options)
        self.examples, self.sections = examples, sections

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_usage("gblur", "[OPTIONS] INPUT...")
        with formatter.section("Examples"):
            formatter.write_dl(self.examples, col_max=48)
        formatter.write_paragraph()
        formatter.write_text(self.help or "")
        rows: dict[str, list[tuple[str, str]]] = {}
        heading = ""
        for option in self.params:
            heading = self.sections.get(option.name or "", heading)
            if heading and (row := option.get_help_record(ctx)):
                rows.setdefault(heading, []).append(row)
        for heading in rows:
            with formatter.section(heading):
                formatter.write_dl(rows[heading], col_max=30)
        formatter.write_paragraph()
        formatter.write_text(self.epilog or "")
