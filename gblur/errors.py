"""The ways in which a run can go wrong: a bad file, a wrong request, or a signal."""

import errno
import math
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

# By default each of these would end the process at once, and leave a temporary file behind.
_SIGNAL_NAMES = (
    "SIGTERM",
    "SIGHUP",
    "SIGQUIT",
    "SIGALRM",
    "SIGUSR1",
    "SIGUSR2",
    "SIGXCPU",
    "SIGBREAK",
)
ENDING_SIGNALS = [getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)]


class GblurError(Exception):
    """A file could not be read, blurred or written. The message names it and the cause."""


class UsageError(ValueError):
    """The request is wrong, whatever the files hold. Nothing has been written."""


class Refusal(GblurError):
    """A reason why a file cannot be blurred, raised by code that does not know the file's name.

    `blaming` puts the name before the message.
    """


def ignore(*_: object) -> None:
    """Do nothing. This is the default for callbacks."""


def debugging() -> bool:
    """Tell whether GBLUR_DEBUG asks for tracebacks."""
    return os.environ.get("GBLUR_DEBUG", "") not in ("", "0")


def describe(error: Exception) -> str:
    """Return a message for the user about an exception that gblur did not raise on purpose."""
    if isinstance(error, MemoryError):
        return "out of memory; free some, or use fewer --jobs"
    if "can't start new thread" in str(error) or getattr(error, "errno", 0) == errno.EAGAIN:
        return "the system has no more threads to give; use fewer --jobs"
    if isinstance(error, OSError):
        return os.strerror(error.errno).lower() if error.errno else str(error)
    return f"met a fault in gblur, please report it (GBLUR_DEBUG=1 shows where): {error!r}"


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn any exception in the block into a GblurError whose message starts with `name`.

    A batch can then report the file and go on. BrokenPipeError passes through, and so does a
    GblurError that already names a file.
    """
    try:
        yield
    except Refusal as error:
        raise GblurError(f"{name}: {error}") from error
    except (GblurError, BrokenPipeError):  # it names a file already, or no file is at fault
        raise
    except Exception as error:
        raise GblurError(f"{name}: {describe(error)}") from error


def check_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    """Return `value` if it is a number from `low` to `high`, and an integer if `whole` is true.

    Raise TypeError for another type, and UsageError for a number out of range. `name` is what the
    message calls the value.
    """
    kind = "a whole number" if whole else "a number"
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        raise TypeError(f"{name} must be {kind}, not {value!r}")
    if not low <= value <= high:  # type: ignore[operator]
        limits = f"from {low} to {high}" if high < math.inf else f"of {low} or more"
        raise UsageError(f"{name} must be {kind} {limits}, not {value}")
    return value
