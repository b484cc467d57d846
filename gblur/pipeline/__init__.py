"""One file from input to output. Start with `file_run.py`, and then `frames.py`."""
