"""The algorithms, one to a file. Start with `direct`, and read them in the order of the table.

Each file has the idea, the kernel, and the blur as a plain NumPy loop. The loops run when the C
core is not built; the core does the same sums with vectors. One table feeds the option, the help,
`--compare` and the tests.
"""

import math

from gblur.algorithms.auto import AUTO
from gblur.algorithms.binomial import BINOMIAL
from gblur.algorithms.blur import Algorithm
from gblur.algorithms.box_direct import BOX_DIRECT
from gblur.algorithms.box_running import BOX_RUNNING
from gblur.algorithms.box_separable import BOX_SEPARABLE
from gblur.algorithms.direct import DIRECT
from gblur.algorithms.separable import SEPARABLE
from gblur.errors import UsageError, check_number

ALGORITHMS = (DIRECT, BOX_DIRECT, BOX_SEPARABLE, BOX_RUNNING, SEPARABLE, BINOMIAL, AUTO)
MAX_SIGMA = 10000
MAX_PASSES = 10


def find_algorithm(choice: object) -> Algorithm:
    """Look an algorithm up by its name or number."""
    for algorithm in ALGORITHMS:
        if choice is algorithm or str(choice) in (
            algorithm.name,
            str(algorithm.number or algorithm.name),
        ):
            return algorithm
    names = ", ".join(algorithm.name for algorithm in ALGORITHMS)
    raise UsageError(f"algorithm must be 1 to 4 or one of {names}, not {choice!r}")


def check_options(
    algorithm: Algorithm, *, passes: int | None = None, truncate: float | None = None
) -> None:
    """Raise if an option is out of range, or is not one that the algorithm uses."""
    if passes is not None:
        check_number("passes", passes, 1, MAX_PASSES, whole=True)
    if truncate is not None:
        check_number("truncate", truncate, 0, math.inf)
        if not 0 < truncate < math.inf:
            raise UsageError(f"truncate must be finite and above 0, not {truncate}")
    for option, value in ("passes", passes), ("truncate", truncate):
        if value is not None and option != algorithm.option:
            users = ", ".join(each.name for each in ALGORITHMS if each.option == option)
            raise UsageError(f"{option} is not used by {algorithm.name}, only by {users}")
