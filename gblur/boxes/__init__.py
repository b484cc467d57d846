"""The files of --boxes, as detectors and labelling tools write them.

1. `readers.py` has the table of readers. Each yields one `Row` for each row of its file.
2. `assignment.py` gives each row to an input, or counts why it was left out.
3. `review.py` tells the user of rows that were left out, and of inputs without a box.
4. `timeline.py` hands an input's boxes to its frames.
"""
