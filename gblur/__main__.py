"""The process: start quickly, end quickly, and end cleanly on a signal."""

import gc
import os
import signal
import sys
from typing import NoReturn

from gblur.errors import ENDING_SIGNALS, debugging


class _Signalled(BaseException):
    pass


def _unwind(number: int, _frame: object) -> NoReturn:
    raise _Signalled(number)


def _prepare() -> None:
    for number in ENDING_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:  # under nohup, SIGHUP stays ignored
            signal.signal(number, _unwind)
    for descriptor in range(3):  # were one closed, the next file opened would take its place
        if (spare := os.open(os.devnull, os.O_RDONLY)) > descriptor:
            os.close(spare)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy must keep to --jobs too


def main() -> NoReturn:
    status = 128 + signal.SIGINT
    try:
        _prepare()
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
