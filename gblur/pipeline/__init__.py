"""One picture from input to output. Start with `process.py`."""
