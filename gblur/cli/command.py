"""The command: options to settings, and outcomes to messages and an exit status."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import click

import gblur
from gblur.cli import options
from gblur.cli.console import Console
from gblur.engine import core as engine
from gblur.errors import GblurError, UsageError
from gblur.jobs import batch, files
from gblur.jobs.settings import DEFAULT_SIGMA, Settings
from gblur.jobs.tasks import plan

DONE, FAILED, WRONG_USAGE = 0, 1, 2
_NO_CORE = "running slowly on NumPy: the C core was not built; reinstall with a C compiler"


def main() -> int:
    """Run the command on the process's arguments, and return its exit status."""
    console = Console()
    command = click.Command(
        "gblur", params=options.PARAMETERS, callback=partial(_run, console), add_help_option=False
    )
    try:
        return int(command.main(prog_name="gblur", standalone_mode=False))
    except click.Abort as abort:
        raise KeyboardInterrupt from abort
    except click.ClickException as error:
        console.say(error.format_message())
        return WRONG_USAGE
    except (UsageError, GblurError) as error:
        console.say(str(error))
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
    except SystemExit as end:  # Click's own: after shell completion, or when a pipe has closed
        return int(end.code or DONE)
    finally:
        files.abandon()


def _run(
    console: Console,
    inputs: Sequence[str],
    help: bool,
    version: bool,
    show_kernel: bool,
    **given: Any,
) -> int:
    if help:
        console.result(options.help_page(click.get_current_context()))
        return DONE
    backend = engine.backend()
    if version:
        console.result(f"gblur {gblur.__version__} ({backend})")
        return DONE
    sigma = given.pop("sigma")
    settings = Settings.from_options(DEFAULT_SIGMA if sigma is None else sigma, **given)
    if show_kernel:
        from gblur.reports.kernel_listing import listing

        console.result("\n".join(listing(settings)))
        return DONE

    tasks = plan(inputs, settings)
    if not settings.quiet and not tasks and inputs:
        hint = "" if settings.recursive else "; -R looks in sub-folders"
        console.say(f"found no pictures{hint}")
    if not settings.quiet and engine.BACKENDS == ("numpy",):
        console.say(_NO_CORE)
    targets = [settings.error_map, *(task.target for task in tasks)]
    console.begin(len(tasks), settings, files.STREAM in targets and not settings.dry_run)
    announce = partial(console.announce, settings=settings)
    _in_background(partial(batch.run, tasks, settings, announce, console.advance), console)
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
            worker.join(0.1)
            console.tick()
    finally:
        console.end_bar()
    if failures:
        raise failures[0]
