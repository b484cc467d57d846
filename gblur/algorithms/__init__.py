"""The algorithms, one to a file. Start with `direct`, and read them in the order of the table.

Each file has the idea, the kernel, and the blur as a plain NumPy loop. The loops run when the C
core is not built; the core does the same sums with vectors. `table.py` feeds the option, the help,
`--compare` and the tests.
"""

from gblur.algorithms.table import ALGORITHMS, MAX_PASSES, MAX_SIGMA, find_algorithm

__all__ = ["ALGORITHMS", "MAX_PASSES", "MAX_SIGMA", "find_algorithm"]
