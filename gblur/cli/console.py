"""The command's side of the terminal: lines of text and the progress bar."""

import os
import threading
import time
from contextlib import suppress
from typing import Any, TextIO

from gblur.errors import blaming
from gblur.jobs import messages
from gblur.jobs.batch import Outcome
from gblur.jobs.settings import Settings

_BAR_FOR_ONE_FILE = "{percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"


def _open_text(descriptor: int) -> TextIO:
    """Names that are not UTF-8 come out as the bytes they were."""
    return open(descriptor, "w", 1, "utf-8", "surrogateescape", closefd=False)


class Console:
    """Takes standard error for itself: what codecs in C print there goes nowhere."""

    def __init__(self) -> None:
        self._errors = _open_text(os.dup(2))
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        self._results = _open_text(1)
        self._lock = threading.RLock()
        self._bar: Any = None
        self._bar_from = float("inf")  # the time at which to show it
        self._files = 0
        self._done: float = 0  # files, or the share of the only one
        self.failures = 0

    def say(self, text: str) -> None:
        """Print a notice or an error."""
        with suppress(OSError):  # there is nowhere left to complain to
            self._print(f"gblur: {messages.one_line(text)}", self._errors)

    def result(self, text: str) -> None:
        with blaming("standard output"):
            self._print(text, self._results)

    def _print(self, text: str, stream: TextIO) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.clear()  # the next tick draws it again
            stream.write(text + "\n")

    def begin(self, files: int, settings: Settings, image_on_stdout: bool) -> None:
        self._files = files
        if image_on_stdout:
            self._results = self._errors
        if self._errors.isatty() and not settings.quiet and not settings.dry_run:
            self._bar_from = time.monotonic() + (0 if files > 1 else 1)
            self.tick()

    def announce(self, outcome: Outcome, settings: Settings) -> None:
        for notice in () if settings.quiet else outcome.notices:
            self.say(f"{outcome.task.source}: {notice}")
        if outcome.failure:
            self.failures += 1
            self.say(str(outcome.failure))
        for line in messages.lines(outcome, settings):
            self.result(line)
        self._done += self._files > 1

    def advance(self, share: float) -> None:
        """Hear of progress within a file, which the bar shows if there is only one."""
        if self._files == 1:
            with self._lock:
                self._done += share

    def tick(self) -> None:
        """Draw the bar, once it is due."""
        if time.monotonic() < self._bar_from:
            return
        with self._lock:
            done = min(self._done, self._files)
            if self._bar is None:
                self._bar = self._new_bar(done)
            self._bar.n = done
            self._bar.refresh()

    def _new_bar(self, done: float) -> Any:
        from tqdm import tqdm

        return tqdm(
            total=self._files,
            initial=done,
            unit="file",
            bar_format=None if self._files > 1 else _BAR_FOR_ONE_FILE,
            file=self._errors,
            ncols=(os.get_terminal_size(self._errors.fileno()).columns or 80) - 1,
            nrows=2,
            leave=False,
        )

    def end_bar(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()
                self._errors.flush()
            self._bar = None
