"""Algorithms 2, 3 and 4 give the same picture, so only their work can tell them apart."""

import numpy as np
import pytest

import gblur
from gblur.algorithms import find_algorithm
from gblur.algorithms.blur import Blur
from gblur.engine import backends


class Counted(float):
    """A pixel that counts the sums and differences that it takes part in."""

    additions = 0

    def __add__(self, other):
        Counted.additions += 1
        return Counted(float(self) + float(other))

    def __sub__(self, other):
        return self + -float(other)

    def __mul__(self, other):
        return Counted(float(self) * float(other))

    def __truediv__(self, other):
        return Counted(float(self) / float(other))

    __radd__, __rmul__ = __add__, __mul__


def additions_per_pixel(choice, sigma):
    plane, algorithm = np.empty((24, 24), object), find_algorithm(choice)
    plane.fill(Counted(1))
    Counted.additions = 0
    algorithm.blur_plane(plane, Blur(algorithm, (sigma, sigma)))
    return Counted.additions / plane.size


@pytest.mark.parametrize(("sigma", "width", "radius"), [(2.45, 5, 7), (4.47, 9, 12)])
def test_each_plain_loop_does_the_work_of_its_method(sigma, width, radius):
    assert additions_per_pixel(1, sigma) == (2 * radius + 1) ** 2
    assert additions_per_pixel(2, sigma) == 3 * width**2
    assert additions_per_pixel(3, sigma) == 6 * width
    assert 12 <= additions_per_pixel(4, sigma) <= 12 + 6 * width / 24  # and each line's first sum


# Rounding shows in which order a method adds. Each picture has values so large that 1 is lost
# beside them, even in float64; one box of 3 × 3 is run over it.
HUGE = 2.0**100


def one_box(picture, algorithm):
    return gblur.blur(np.array(picture), 0.82, algorithm=algorithm, passes=1, edge="wrap")


@pytest.mark.usefixtures("backend")
def test_only_algorithm_4_carries_a_sum_along_the_row():
    row = [[1, 1, HUGE, 1, 1, 1, 1, 1, 1, 1, 0]]
    assert (one_box(row, 2)[0, 7], one_box(row, 3)[0, 7]) == pytest.approx((1, 1))
    assert one_box(row, 4)[0, 7] < 0.9


@pytest.mark.usefixtures("backend")
def test_only_algorithm_2_sums_the_whole_square_at_once():
    if backends.current().name == backends.NUMPY:  # one sum runs through all the rows
        picture = [[HUGE, 0, 0], [-HUGE, 0, 9], [0, 0, 0]]
        assert one_box(picture, 2)[1, 1] == pytest.approx(1)
        assert one_box(picture, 3)[1, 1] == 0
    else:  # the core has one weight, 1/9, where two passes round 1/3 twice
        dots = np.zeros((3, 300), np.float32)
        dots[1, 1::3] = np.arange(1, 101)
        at_once = np.float32(1 / 9) * dots[1, 1::3]
        assert (one_box(dots, 2)[1, 1::3] == at_once).all()
        assert (one_box(dots, 3)[1, 1::3] != at_once).any()
