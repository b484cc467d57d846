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
    """An unbuffered text file on a descriptor, with only the methods that tqdm needs."""

    descriptor: int
    encoding: str = "utf-8"

    def write(self, text: str) -> None:
        pipes.write_text(self.descriptor, text)

    def flush(self) -> None:
        pass


class Console:
    """Prints the command's results, notices and errors, and draws its progress bar.

    Creating a console takes standard error for its own use, so that no codec can print there.
    """

    def __init__(self) -> None:
        errors = pipes.ERRORS if debugging() else pipes.set_errors_aside()
        self._errors = _TextOutput(errors)
        self._results = _TextOutput(pipes.OUTPUT)
        self._lock = threading.RLock()
        self._bar: Any = None
        self._show_bar_at = float("inf")  # a value of `time.monotonic`
        self._files = 0
        self._done: float = 0  # counts files, or pictures if there is only one file
        self.failures = 0

    def say(self, text: str) -> None:
        """Print a notice or an error on standard error, as one line that starts with `gblur:`."""
        line = messages.one_line(shortened(text, _LONGEST_MESSAGE))
        with suppress(OSError):  # there is nowhere left to complain to
            self._print(f"gblur: {line}", self._errors)

    def tell(self, notices: Notices, options: RunOptions) -> None:
        """Print the notices of the run as a whole, unless --quiet was given."""
        if not options.quiet:
            for text in notices.texts:
                self.say(text)

    def fail(self, error: Exception, text: str) -> None:
        """Count a failure and print `text`. With GBLUR_DEBUG, print the traceback first."""
        self.failures += 1
        if debugging():
            import traceback  # slow to import

            self._print("".join(traceback.format_exception(error)).rstrip(), self._errors)
        self.say(text)

    def result(self, text: str) -> None:
        """Print requested text, such as a report, on standard output.

        If a picture is being written there, the text goes to standard error instead.
        """
        with blaming("standard output"):
            self._print(text, self._results)

    def _print(self, text: str, stream: _TextOutput) -> None:
        """Write a line to `stream`, after clearing the progress bar out of its way."""
        with self._lock:
            if self._bar is not None:
                self._bar.clear()  # the next tick draws it again
            stream.write(text + "\n")

    def begin(self, files: int, options: RunOptions, image_on_stdout: bool) -> None:
        """Prepare for a run of `files` files, and schedule the progress bar if one is wanted.

        If `image_on_stdout` is true, results are printed on standard error from here on.
        """
        self._files = files
        if image_on_stdout:
            self._results = self._errors
        wants_bar = not (options.quiet or options.dry_run)
        if wants_bar and pipes.is_terminal(self._errors.descriptor):
            seconds_to_wait = 0 if files > 1 else 1
            self._show_bar_at = time.monotonic() + seconds_to_wait
            self.tick()

    def announce(self, outcome: Outcome, options: RunOptions) -> None:
        """Print one file's notices, error and results, and count the file as done."""
        if not options.quiet:
            for notice in outcome.notices:
                self.say(f"{outcome.task.source}: {notice}")
        if outcome.failure:
            self.fail(outcome.failure, str(outcome.failure))
        for line in messages.lines(outcome, options):
            self.result(line)
        if self._files > 1:
            self._done += 1

    def advance(self, share: float) -> None:
        """Move the progress bar on by `share`, a fraction of one picture.

        This does nothing in a run of several files, whose bar counts only whole files.
        """
        if self._files == 1:
            with self._lock:
                self._done += share

    def tick(self) -> None:
        """Draw or redraw the progress bar, unless it is too early to show one."""
        if time.monotonic() < self._show_bar_at:
            return
        with self._lock:
            done = round(self._done, 3)
            if self._bar is None:
                self._bar = self._new_bar(min(done, self._files))
            if done > self._files:
                self._bar.total = None
                self._bar.bar_format = _BAR_FOR_A_STREAM
            self._bar.n = done
            self._bar.refresh()

    def _new_bar(self, done: float) -> Any:
        """Return a tqdm progress bar that starts at `done`."""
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
        """Remove the progress bar from the terminal, if it is shown."""
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()
            self._bar = None
