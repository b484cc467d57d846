"""What every format's `read` and `write` are given besides the file, and what they raise."""

import errno
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

from PIL import Image

from gblur.errors import GblurError, Refusal, describe
from gblur.formats.table import Format
from gblur.notices import Notify
from gblur.threads import ThreadPool


class Reading(NamedTuple):
    """The callbacks and threads that a format's `read` gets besides the file."""

    # Called with a count of pixels before they are decoded. It refuses more than the limit,
    # and blocks until the memory budget has room.
    admit: Callable[[int], None]
    notify: Notify  # tells the user of a loss or a conversion
    lose: Notify  # tells of whole pictures that are left out, or refuses under --in-place
    pool: ThreadPool


class Writing(NamedTuple):
    """The settings, callback and threads that a format's `write` gets besides the picture."""

    format: Format
    quality: int | None  # None leaves the choice to the format
    notify: Notify
    pool: ThreadPool


CUT_OFF = "is cut off"
PARTLY_GREY = "part of its data is missing, and shows as grey"
_FAULTS_OF_THE_SYSTEM = errno.EIO, errno.EAGAIN, errno.EMFILE, errno.ENFILE
# How the libraries say that a file is whole, but of a kind that they lack.
_NOT_SUPPORTED = (
    r"(?i)un(supported|implemented)|not (supported|implemented)|unknown (\w+ )?(mode|format)"
    r"|reformat failed|cannot read this"
)


class Unsupported(Refusal):
    """Raised for a file that is undamaged, but of a kind that gblur does not read."""

    def __init__(self, kind: str) -> None:
        super().__init__(f"is {kind}, which gblur does not read; convert it first")


def has_c_code(module: str) -> bool:
    """Tell whether a C extension module can be imported, and GBLUR_BACKEND allows its use."""
    try:
        return os.environ.get("GBLUR_BACKEND") != "numpy" and bool(import_module(module))
    except ImportError:
        return False


def import_extra(module: str, needed_for: str, extra: str) -> Any:
    """Import and return an optional library, or raise a Refusal that names the extra to install.

    `needed_for` is what the message says needs the library, such as "HEIC".
    """
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise Refusal(f"{needed_for} needs an extra; install gblur[{extra}]") from error
    except ImportError as error:  # it is there, but broken, or there is no memory for it
        raise Refusal(f"cannot load the extra {extra} ({_first_line(error)})") from error


@contextmanager
def decoding() -> Iterator[None]:
    """Turn a decoder's exception inside the `with` block into a Refusal that gives the cause.

    A lack of memory and a mistake in gblur's own code pass through unchanged.
    """
    try:
        yield
    except (GblurError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise Refusal("is over the limit on pixels; raise it with --max-pixels") from error
    except Exception as error:  # decoders meet bad data with every kind of exception
        if _is_fault_in_gblur(error):
            raise
        if "truncated" in str(error).lower():
            raise Refusal(CUT_OFF) from error
        if isinstance(error, OSError) and error.errno in _FAULTS_OF_THE_SYSTEM:
            raise Refusal(describe(error)) from error
        if isinstance(error, NotImplementedError) or re.search(_NOT_SUPPORTED, str(error)):
            raise Unsupported(f"of a rare kind ({_first_line(error)})") from error
        doubt = "is cut off, damaged, or of a kind that cannot be decoded"
        raise Refusal(f"{doubt} ({_first_line(error)})") from error


def _is_fault_in_gblur(error: Exception) -> bool:
    """Tell whether an error comes from a mistake in gblur's code, such as a wrong call.

    Pillow and tifffile parse files in Python, and can trip over bad data with a TypeError or an
    AttributeError. Anywhere else, those errors say nothing about the file.
    """
    if isinstance(error, NameError | DeprecationWarning):
        return True
    if not isinstance(error, TypeError | AttributeError):
        return False
    import traceback  # slow to import

    *_, (innermost_frame, _line) = traceback.walk_tb(error.__traceback__)
    module = innermost_frame.f_globals.get("__name__", "")
    return not module.startswith(("PIL.", "tifffile."))


@contextmanager
def encoding(format_name: str) -> Iterator[None]:
    """Turn an encoder's exception inside the `with` block into a Refusal.

    An error from the operating system, such as a full disk, passes through unchanged.
    """
    try:
        yield
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno:  # such as a limit on the size of files
            raise
        raise Refusal(f"cannot be written as {format_name} ({_first_line(error)})") from error


def _first_line(error: Exception) -> str:
    """Return the first line of an error's message, or its class's name if it has no message."""
    return str(error).strip().partition("\n")[0] or type(error).__name__
