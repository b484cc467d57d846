"""What every format's `read` and `write` are given besides the file."""

from collections.abc import Callable
from typing import NamedTuple

from gblur.engine.workers import Workers
from gblur.errors import Notice
from gblur.formats.table import Format


class Reading(NamedTuple):
    # Called with a count of pixels before they are decoded. It refuses more than the limit,
    # and blocks until the memory budget has room.
    admit: Callable[[int], None]
    notice: Notice
    lose: Notice  # for whole pictures that are left out; it refuses under --in-place
    workers: Workers


class Writing(NamedTuple):
    format: Format
    quality: int | None
    notice: Notice
    workers: Workers
