import numpy as np
from numpy.testing import assert_array_equal

from raypso.algorithms.ordering import best, better, merit, order, violation

OUTCOMES = np.array([[np.inf, np.inf], [2, -9], [0, 5], [1, 7], [0, 3]])


def test_feasible_beats_infeasible_beats_failed():
    assert_array_equal(order(OUTCOMES), [4, 2, 3, 1, 0])
    assert best(OUTCOMES) == 4
    assert_array_equal(better(OUTCOMES, OUTCOMES[3]), [False, False, True, False, True])


def test_merit_is_finite_and_agrees_with_the_order():
    assert_array_equal(merit(OUTCOMES), [7, 7, 5, 6, 3])
    assert_array_equal(merit(OUTCOMES[:1]), [0])


def test_the_violation_is_the_sum_of_the_positive_excesses():
    assert violation(np.array([[1.0, -3.0, 0.5], [-1.0, 0.0, -2.0]])).tolist() == [1.5, 0]
    assert violation(np.empty((2, 0))).tolist() == [0, 0]
