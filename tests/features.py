"""Marks for the tests that need something which not every system has."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

# For each outside program: the option that makes it say what it is, and what it must say.
_PROGRAMS = {
    "bash": ("--version", "GNU bash"),
    "cjxl": ("--version", "JPEG XL"),
    "convert": ("-version", "Version: ImageMagick"),  # Windows has another, for file systems
    "djpeg": ("-version", "libjpeg-turbo|mozjpeg|Independent JPEG Group"),
    "djxl": ("--version", "JPEG XL"),
    "exiftool": ("-ver", r"^\d+\.\d+\s*$"),
    "ffmpeg": ("-version", "ffmpeg version"),
    "ffprobe": ("-version", "ffprobe version"),
    "gegl": ("--help", "(?i)usage: .*gegl"),
    "jpegtran": ("-version", "libjpeg-turbo|mozjpeg|Independent JPEG Group"),
    "make": ("--version", "GNU Make"),
    "parallel": ("--version", "GNU parallel"),  # moreutils has another
    "pngcheck": ("-h", "PNGcheck"),
    "tesseract": ("--list-langs", r"(?m)^eng\b"),
}


@cache
def has_program(name):
    """Tell whether the program of this name on PATH is the one that we mean."""
    if name not in _PROGRAMS:  # no other program has its name
        return shutil.which(name) is not None
    option, answer = _PROGRAMS[name]
    try:
        done = subprocess.run([name, option], input=b"", capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0 and bool(re.search(answer.encode(), done.stdout + done.stderr))


def needs_programs(*names):
    return _needs(" and ".join(names), all(map(has_program, names)))


def _needs(feature, is_there):
    return pytest.mark.skipif(not is_there, reason=f"needs {feature}")


def _has_symbolic_links():
    with tempfile.TemporaryDirectory() as folder:
        try:
            os.symlink(folder, link := os.path.join(folder, "link"))
        except OSError:
            return False
        return os.path.islink(link)


IS_WINDOWS = sys.platform == "win32"
needs_links = _needs("symbolic links", _has_symbolic_links())
needs_fifos = _needs("FIFOs", hasattr(os, "mkfifo"))
needs_dev = _needs("/dev/stdout and /dev/fd", not IS_WINDOWS)
needs_permissions = _needs("POSIX permissions", not IS_WINDOWS)
needs_signals = _needs("POSIX signals", not IS_WINDOWS)
needs_terminals = _needs("pseudo-terminals", hasattr(os, "openpty"))
needs_any_name = _needs("a file system that takes any bytes as a name", sys.platform == "linux")
needs_shell = _needs("bash on a POSIX system", not IS_WINDOWS and has_program("bash"))
MODELS = Path(__file__).parents[1] / "build" / "models"
HAS_MODELS = bool(find_spec("onnxruntime")) and (MODELS / "modnet.onnx").exists()
needs_models = _needs("the extra find, and the models that `make test` fetches", HAS_MODELS)
needs_windows = _needs("Windows", IS_WINDOWS)
# An emulator takes memory of its own, and does not pass such limits on.
needs_limits = _needs(
    "Linux's limits on memory and file size",
    sys.platform == "linux" and "EMULATED" not in os.environ,
)


def native(text):
    """Write the paths in a text with this system's slash."""
    return text.replace("/", os.sep)
