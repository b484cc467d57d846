"""What the command does once its options are read."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import partial

from gblur.batch.attempts import Outcome
from gblur.batch.dispatch import Batch
from gblur.batch.tasks import list_tasks
from gblur.cli.console import Console
from gblur.engine import backends
from gblur.errors import GblurError, UsageError, debugging, ignore
from gblur.files.pipes import STREAM
from gblur.notices import Notices
from gblur.options import RunOptions

# The exit statuses.
DONE = 0
FAILED = 1
WRONG_USAGE = 2

_NO_CORE = "running slowly on NumPy: the C core was not built; reinstall with a C compiler"
_SECONDS_PER_TICK = 0.1


def print_kernel(options: RunOptions, notices: Notices, console: Console) -> int:
    """Print the blur's weights for --show-kernel, and return the exit status."""
    from gblur.reports.kernel_listing import listing  # needs NumPy

    if any(length.percent for length in options.blur.sigmas):
        raise UsageError("--show-kernel needs sigma in pixels, not as a percentage")
    console.tell(notices, options)
    blur = options.blur.blur_for((1, 1))  # the size matters only to a percentage
    console.result("\n".join(listing(blur, options.json)))
    return DONE


def expanded(inputs: Sequence[str]) -> list[str]:
    """Return the inputs with * and ? expanded, which Windows shells leave to the program.

    A pattern that matches nothing stays as it is.
    """
    from glob import glob

    paths: list[str] = []
    for name in inputs:
        pattern = name.replace("[", "[[]")  # a bracket is an ordinary character here
        paths += sorted(glob(pattern)) or [name]
    return paths


def blur_files(
    inputs: Sequence[str], options: RunOptions, notices: Notices, console: Console
) -> int:
    """Blur every input, and return the exit status. `notices` are those of the run as a whole."""
    tasks = list_tasks(expanded(inputs) if os.name == "nt" else inputs, options, notices)
    if inputs and not tasks:
        advice = "" if options.recursive else "; -R looks in sub-folders"
        notices.remark(f"found no pictures{advice}")
    if backends.NAMES == (backends.NUMPY,):
        notices.remark(_NO_CORE)
    console.tell(notices, options)  # after the checks, so that a usage error is the only line
    targets = [options.error_map, options.save_boxes, *(task.target for task in tasks)]
    image_on_stdout = STREAM in targets and not options.dry_run
    batch = Batch(tasks, options)
    outcomes: list[Outcome] = []

    def announce(outcome: Outcome) -> None:
        outcomes.append(outcome)
        console.announce(outcome, options)

    try:
        # Profilers and debuggers follow only the main thread of the main process.
        with nullcontext(()) if debugging() else batch.worker_processes() as processes:
            console.begin(len(tasks), options, image_on_stdout)
            work = partial(batch.run, announce, console.advance, processes)
            if debugging():
                work()
            else:
                _in_background(work, console)
    except BaseException:  # such as Ctrl-C
        with suppress(OSError, GblurError):
            batch.interrupt(announce)
        raise
    if options.blur.find == "faces":
        from gblur.batch.found_faces import sum_up_faces

        sum_up_faces(outcomes, options, Notices(echo=ignore if options.quiet else console.say))
    if console.failures and len(tasks) > 1:
        console.say(f"{console.failures} of {len(tasks)} files failed")
    return FAILED if console.failures else DONE


def _in_background(work: Callable[[], None], console: Console) -> None:
    """Run `work` on another thread, wait for it, and raise whatever it raised.

    This keeps the main thread free to draw the progress bar, and to hear Ctrl-C during a long call
    into C.
    """
    failures: list[BaseException] = []

    def attempt() -> None:
        try:
            work()
        except BaseException as failure:
            failures.append(failure)

    worker = threading.Thread(target=attempt, daemon=True)
    try:
        try:
            worker.start()
        except RuntimeError:  # the system has no thread to give
            attempt()
        while worker.is_alive():
            worker.join(_SECONDS_PER_TICK)
            console.tick()
    finally:
        console.end_bar()
    if failures:
        raise failures[0]
