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
    # Called with a count of pixels before they are decoded. It refuses more than the limit,
    # and blocks until the memory budget has room.
    admit: Callable[[int], None]
    notify: Notify
    lose: Notify  # for whole pictures that are left out; it refuses under --in-place
    pool: ThreadPool


class Writing(NamedTuple):
    format: Format
    quality: int | None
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
    """A whole file, of a kind that is not read."""

    def __init__(self, kind: str) -> None:
        super().__init__(f"is {kind}, which gblur does not read; convert it first")


def has_c_code(module: str) -> bool:
    """Tell whether an extension was built, and may be used."""
    try:
        return os.environ.get("GBLUR_BACKEND") != "numpy" and bool(import_module(module))
    except ImportError:
        return False


def import_extra(module: str, needed_for: str, extra: str) -> Any:
    """Import a library that is installed only with one of gblur's extras."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise Refusal(f"{needed_for} needs an extra; install gblur[{extra}]") from error
    except ImportError as error:  # it is there, but broken, or there is no memory for it
        raise Refusal(f"cannot load the extra {extra} ({_first_line(error)})") from error


@contextmanager
def decoding() -> Iterator[None]:
    """Turn a decoder's failure into a refusal."""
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
    """Turn an encoder's failure into a refusal."""
    try:
        yield
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno:  # such as a limit on the size of files
            raise
        raise Refusal(f"cannot be written as {format_name} ({_first_line(error)})") from error


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
