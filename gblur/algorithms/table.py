"""The table of algorithms, and the limits of their settings."""

from gblur.algorithms.auto import AUTO
from gblur.algorithms.binomial import BINOMIAL
from gblur.algorithms.blur import Algorithm
from gblur.algorithms.box_direct import BOX_DIRECT
from gblur.algorithms.box_running import BOX_RUNNING
from gblur.algorithms.box_separable import BOX_SEPARABLE
from gblur.algorithms.direct import DIRECT
from gblur.algorithms.separable import SEPARABLE
from gblur.errors import UsageError

ALGORITHMS = (DIRECT, BOX_DIRECT, BOX_SEPARABLE, BOX_RUNNING, SEPARABLE, BINOMIAL, AUTO)
MAX_SIGMA = 10000
MAX_PASSES = 10


def find_algorithm(choice: object) -> Algorithm:
    """Look an algorithm up by its name or number."""
    for algorithm in ALGORITHMS:
        if str(choice) in (algorithm.name, str(algorithm.number or algorithm.name)):
            return algorithm
    names = ", ".join(algorithm.name for algorithm in ALGORITHMS)
    raise UsageError(f"algorithm must be 1 to 4 or one of {names}, not {choice!r}")
