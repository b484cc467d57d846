"""The command's entry point, which starts quickly, ends quickly, and cleans up on a signal."""

import gc
import os
import signal
import sys
from typing import NoReturn

from gblur.errors import ENDING_SIGNALS, debugging


class _Signalled(BaseException):
    """A signal asked the process to end. The only argument is the signal's number."""


def _raise_signalled(number: int, _frame: object) -> NoReturn:
    """Turn a signal into an exception, so that temporary files are removed on the way out."""
    raise _Signalled(number)


def _prepare_process() -> None:
    """Install signal handlers, fill closed standard streams, and limit NumPy's threads."""
    for number in ENDING_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:  # under nohup, SIGHUP stays ignored
            signal.signal(number, _raise_signalled)
    # If a standard stream were closed, the next file to be opened would take its descriptor.
    for descriptor in range(3):
        if (spare := os.open(os.devnull, os.O_RDONLY)) > descriptor:
            os.close(spare)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy must keep to --jobs too


def main() -> NoReturn:
    """Run the command, and end the process with its exit status."""
    status = 128 + signal.SIGINT
    try:
        _prepare_process()
        gc.disable()  # imports make many objects and no garbage
        from gblur.cli import command
        from gblur.engine.backends import keep_freed_memory

        keep_freed_memory()
        gc.freeze()
        gc.enable()
        status = command.main()
    except KeyboardInterrupt:
        pass
    except _Signalled as signalled:
        status = 128 + signalled.args[0]
    if debugging():  # a profiler writes its results on the way out
        sys.exit(status)
    os._exit(status)  # nothing is buffered, so there is no need to take every module apart


if __name__ == "__main__":
    main()
