"""The command, with workers started as on Windows and macOS, and even for a few files."""

from unittest.mock import patch

from gblur.__main__ import main

if __name__ == "__main__":
    # Unlike an assignment, patch fails if the name is gone.
    patch("gblur.batch.dispatch._START_METHOD", "spawn").start()
    patch("gblur.batch.dispatch._FEWEST_FILES_FOR_PROCESSES", {"spawn": 2}).start()
    main()
