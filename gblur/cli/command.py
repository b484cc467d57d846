"""The command: options to settings, and outcomes to messages and an exit status."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gblur
from gblur.batch import running
from gblur.batch.tasks import list_tasks
from gblur.cli import advice, reading
from gblur.cli.console import Console
from gblur.engine import backends
from gblur.errors import GblurError, UsageError, debugging, describe, ignore
from gblur.files import outputs
from gblur.files.pipes import STREAM
from gblur.settings.settings import DEFAULT_SIGMA, Settings

DONE, FAILED, WRONG_USAGE = 0, 1, 2
_NO_CORE = "running slowly on NumPy: the C core was not built; reinstall with a C compiler"
_SECONDS_PER_TICK = 0.1


def main(words: Sequence[str]) -> int:
    """Run the command, and return its exit status."""
    console = Console()
    try:
        advice.check_radius(words)
        return _run(console, words, **reading.read(words))
    except UsageError as error:
        console.say(str(error))
        return WRONG_USAGE
    except BrokenPipeError:  # whoever reads it has seen enough
        return FAILED
    except Exception as error:
        console.fail(error, str(error) if isinstance(error, GblurError) else describe(error))
        return FAILED
    except SystemExit as end:  # Click's own, after shell completion
        return int(end.code or DONE)
    finally:
        outputs.abandon()


def _run(
    console: Console,
    words: Sequence[str],
    inputs: Sequence[str],
    help: bool = False,
    version: bool = False,
    show_kernel: bool = False,
    sigma: str | float = DEFAULT_SIGMA,
    **given: Any,
) -> int:
    if help:
        from gblur.cli.with_click import help_page

        console.result(help_page())
        return DONE
    backend = backends.current()
    if version:
        console.result(f"gblur {gblur.__version__} ({backend.name})")
        return DONE
    settings = Settings.from_options(sigma, **given)
    if show_kernel:
        from gblur.reports.kernel_listing import listing

        console.result("\n".join(listing(settings.blur_without_picture(), settings.json)))
        return DONE
    advice.check_inputs(inputs, words)
    return _blur_files(expanded(inputs) if os.name == "nt" else inputs, settings, console)


def expanded(inputs: Sequence[str]) -> list[str]:
    """Do what the shells of Windows do not. A name that exists is never a pattern."""
    from glob import glob

    matches = ([] if os.path.lexists(name) else sorted(glob(name)) for name in inputs)
    return [path for name, paths in zip(inputs, matches, strict=True) for path in paths or [name]]


def _blur_files(inputs: Sequence[str], settings: Settings, console: Console) -> int:
    tasks = list_tasks(inputs, settings, ignore if settings.quiet else console.say)
    if not settings.quiet and not tasks and inputs:
        hint = "" if settings.recursive else "; -R looks in sub-folders"
        console.say(f"found no pictures{hint}")
    if not settings.quiet and backends.NAMES == (backends.NUMPY,):
        console.say(_NO_CORE)
    targets = [settings.error_map, *(task.target for task in tasks)]
    console.begin(len(tasks), settings, STREAM in targets and not settings.dry_run)
    announce = partial(console.announce, settings=settings)
    work = partial(running.run, tasks, settings, announce, console.advance)
    if debugging():  # profilers and debuggers follow the main thread
        work()
    else:
        _in_background(work, console)
    if console.failures and len(tasks) > 1:
        console.say(f"{console.failures} of {len(tasks)} files failed")
    return FAILED if console.failures else DONE


def _in_background(work: Callable[[], None], console: Console) -> None:
    """Keep the main thread free to draw the bar, and to hear Ctrl-C during a long call into C."""
    failures: list[BaseException] = []

    def attempt() -> None:
        try:
            work()
        except BaseException as failure:
            failures.append(failure)

    worker = threading.Thread(target=attempt, daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(_SECONDS_PER_TICK)
            console.tick()
    finally:
        console.end_bar()
    if failures:
        raise failures[0]
