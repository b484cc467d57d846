"""The process: start quickly, end quickly, and end cleanly on a signal."""

import gc
import os
import signal
from typing import NoReturn


class _Terminated(BaseException):
    pass


def _terminate(number: int, _frame: object) -> NoReturn:
    raise _Terminated(number)


def main() -> NoReturn:
    status = 128 + signal.SIGINT
    try:
        signal.signal(signal.SIGTERM, _terminate)
        for descriptor in range(3):  # were one closed, the next file opened would take its place
            if (spare := os.open(os.devnull, os.O_RDONLY)) > descriptor:
                os.close(spare)
        gc.disable()  # imports make many objects and no garbage
        from gblur.cli import command as cli

        gc.freeze()
        gc.enable()
        status = cli.main()
    except KeyboardInterrupt:
        pass
    except _Terminated as signalled:
        status = 128 + signalled.args[0]
    # Everything is flushed by now. This waits for no thread, and takes no module apart.
    os._exit(status)


if __name__ == "__main__":
    main()
