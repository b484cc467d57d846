"""Notices: what the user is told about work that was done, but lost or guessed something."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from gblur.errors import Refusal, ignore

# A function that takes one sentence for the user.
Notify = Callable[[str], None]


class Kind(Enum):
    REMARK = auto()  # something was dropped or converted
    DOUBT = auto()  # something may have stayed sharp, which --strict does not accept


class Notice(NamedTuple):
    text: str
    kind: Kind = Kind.REMARK


class Notices:
    """Collects the notices of one file, or of a whole run. This is where --strict takes effect.

    Args:
        strict: Whether a doubt is a failure.
        failure: The exception to raise for a doubt, if `strict` is set.
        echo: Called with the text of each new notice, as soon as it arrives.
    """

    def __init__(
        self, *, strict: bool = False, failure: type[Exception] = Refusal, echo: Notify = ignore
    ) -> None:
        self._strict = strict
        self._failure = failure
        self._echo = echo
        self._texts: dict[str, None] = {}  # a set that keeps its order

    @property
    def texts(self) -> list[str]:
        """The notices so far, each only once."""
        return list(self._texts)

    def add(self, notice: Notice) -> None:
        """Record and echo a notice, unless it is a repeat. Under --strict, a doubt raises."""
        if self._strict and notice.kind is Kind.DOUBT:
            raise self._failure(f"{notice.text} (--strict)")
        if notice.text not in self._texts:
            self._texts[notice.text] = None
            self._echo(notice.text)

    def remark(self, text: str) -> None:
        """Tell the user of a loss or a conversion. --strict lets a remark pass."""
        self.add(Notice(text, Kind.REMARK))

    def doubt(self, text: str) -> None:
        """Tell the user that something may have stayed sharp. Under --strict, raise instead."""
        self.add(Notice(text, Kind.DOUBT))


def shortened(text: str, most: int) -> str:
    """Cut out the middle of a text that is too long to print.

    >>> shortened("abcdefgh", 4)
    'ab…gh'
    """
    half = most // 2
    return text if len(text) <= most else f"{text[:half]}…{text[-half:]}"


def counted(count: int, singular: str, plural: str = "") -> str:
    """Put a number before a noun.

    >>> counted(1, "video"), counted(2, "video"), counted(2, "box", "boxes")
    ('1 video', '2 videos', '2 boxes')
    """
    return f"{count} {singular if count == 1 else plural or singular + 's'}"


def first_few(names: list[str], most: int = 12) -> str:
    """Join names with commas for a message, and leave out those after the first `most`.

    >>> first_few(["a", "b", "c"], most=2)
    'a, b, …'
    """
    shown = [shortened(name, 160) for name in names[:most]]
    return ", ".join(shown if len(names) <= most else [*shown, "…"])
