import math

import numpy as np
import pytest

from gblur.algorithms import find_algorithm
from gblur.algorithms.binomial import binomial
from gblur.algorithms.blur import Blur
from gblur.algorithms.box_direct import box_widths


@pytest.mark.parametrize(
    ("sigma", "passes", "widths"),
    [
        (5, 3, [9, 9, 11]),
        (10, 3, [19, 19, 21]),
        (0.57, 3, [1, 1, 1]),
        (0.58, 3, [1, 1, 3]),
        (2, 1, [7]),
    ],
)
def test_box_widths_are_the_articles(sigma, passes, widths):
    assert box_widths(sigma, passes) == widths


@pytest.mark.parametrize(("sigma", "row"), [(0.1, 2), (1, 4), (1.5, 10), (3, 36)])
def test_binomial_is_a_row_of_pascals_triangle(sigma, row):
    assert binomial(sigma) == pytest.approx([math.comb(row, k) / 2**row for k in range(row + 1)])


@pytest.mark.parametrize(
    ("algorithm", "truncate", "radius"), [(1, None, 13), ("separable", None, 20), (1, 1.1, 6)]
)
def test_kernels_end_at_their_cut(algorithm, truncate, radius):
    (kernel,) = Blur(find_algorithm(algorithm), (5, 5), truncate=truncate).kernels(5)
    assert len(kernel) == 2 * radius + 1
    assert np.sum(kernel) == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize(
    ("algorithm", "actual"), [(4, math.sqrt((80 + 80 + 120) / 12)), ("binomial", 5), ("auto", 5)]
)
def test_actual_sigma(algorithm, actual):
    assert Blur(find_algorithm(algorithm), (5, 5)).actual_sigma(5) == pytest.approx(actual)


def test_number_and_name_select_the_same_algorithm():
    for number, name in enumerate(["direct", "box-direct", "box-separable", "box-running"], 1):
        assert find_algorithm(number) is find_algorithm(str(number)) is find_algorithm(name)
