"""The command's side of the terminal: lines of text and the progress bar."""

import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from gblur.batch import messages
from gblur.batch.attempts import Outcome
from gblur.errors import blaming, debugging
from gblur.files import pipes
from gblur.notices import Notices, shortened
from gblur.options import RunOptions

_LONGEST_MESSAGE = 2000
_BAR_FOR_ONE_FILE = "{percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
_BAR_FOR_A_STREAM = "{n:.0f} pictures [{elapsed}]"  # whose length is not known


class _TextOutput(NamedTuple):
    """As much of a text file as tqdm needs. Nothing is buffered."""

    descriptor: int
    encoding: str = "utf-8"

    def write(self, text: str) -> None:
        pipes.write_text(self.descriptor, text)

    def flush(self) -> None:
        pass


class Console:
    """Takes standard error for itself, so that no codec can print there."""

    def __init__(self) -> None:
        errors = pipes.ERRORS if debugging() else pipes.set_errors_aside()
        self._errors, self._results = _TextOutput(errors), _TextOutput(pipes.OUTPUT)
        self._lock = threading.RLock()
        self._bar: Any = None
        self._bar_from = float("inf")  # the time at which to show it
        self._files = 0
        self._done: float = 0  # files; with only one, its pictures
        self.failures = 0

    def say(self, text: str) -> None:
        """Print a notice or an error."""
        with suppress(OSError):  # there is nowhere left to complain to
            self._print(
                f"gblur: {messages.one_line(shortened(text, _LONGEST_MESSAGE))}", self._errors
            )

    def tell(self, notices: Notices, options: RunOptions) -> None:
        """Print the notices of the run as a whole, unless --quiet was given."""
        for text in () if options.quiet else notices.texts:
            self.say(text)

    def fail(self, error: Exception, text: str) -> None:
        """Print an error, after its traceback if GBLUR_DEBUG asks for that."""
        self.failures += 1
        if debugging():
            import traceback  # slow to import

            self._print("".join(traceback.format_exception(error)).rstrip(), self._errors)
        self.say(text)

    def result(self, text: str) -> None:
        with blaming("standard output"):
            self._print(text, self._results)

    def _print(self, text: str, stream: _TextOutput) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.clear()  # the next tick draws it again
            stream.write(text + "\n")

    def begin(self, files: int, options: RunOptions, image_on_stdout: bool) -> None:
        self._files = files
        if image_on_stdout:
            self._results = self._errors
        wants_bar = not (options.quiet or options.dry_run)
        if wants_bar and pipes.is_terminal(self._errors.descriptor):
            self._bar_from = time.monotonic() + (0 if files > 1 else 1)
            self.tick()

    def announce(self, outcome: Outcome, options: RunOptions) -> None:
        for notice in () if options.quiet else outcome.notices:
            self.say(f"{outcome.task.source}: {notice}")
        if outcome.failure:
            self.fail(outcome.failure, str(outcome.failure))
        for line in messages.lines(outcome, options):
            self.result(line)
        if self._files > 1:
            self._done += 1

    def advance(self, share: float) -> None:
        """Count a share of a picture as done. A batch's bar counts only whole files."""
        if self._files == 1:
            with self._lock:
                self._done += share

    def tick(self) -> None:
        """Draw the bar, once it is due."""
        if time.monotonic() < self._bar_from:
            return
        with self._lock:
            done = round(self._done, 3)
            if self._bar is None:
                self._bar = self._new_bar(min(done, self._files))
            if done > self._files:
                self._bar.total, self._bar.bar_format = None, _BAR_FOR_A_STREAM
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
            ncols=pipes.columns_of(self._errors.descriptor) - 1,
            nrows=2,
            leave=False,
        )

    def end_bar(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()
            self._bar = None
