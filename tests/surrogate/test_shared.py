"""What every strategy's modelling shares: its rows, its failures and its minimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raypso.surrogate.failures import FailureModel
from raypso.surrogate.minimiser import minimise
from raypso.surrogate.training import places_among_equals, training_rows

SQUARE = np.array([[-2.0, -2], [2, 2]])


def test_training_rows_are_the_nearest_the_latest_and_those_beyond_a_gap():
    rows, distances = np.arange(10, 18), np.array([3, 0, 1, 2, 9, 9.1, 3.1, 3.2])
    assert training_rows(rows, distances, 3).tolist() == [11, 12, 13]
    assert training_rows(rows, distances, 4, nearest=0.5, latest=0.25).tolist() == [11, 12, 17, 14]
    assert len(training_rows(rows, distances, 99)) == 8


def test_places_among_equals():
    assert places_among_equals(np.array([7, 3, 7, 7, 3])).tolist() == [0, 0, 1, 2, 1]


def test_a_region_of_failures_is_told_from_failures_at_random():
    rng = np.random.default_rng(0)
    x, unseen = rng.random((2, 100, 3))
    start = FailureModel.hyperparameter_ranges(3)[:, 0]
    region, chance = (FailureModel(x, np.arange(3), luck > 0.7, start) for luck in (x[:, 0], rng.random(100)))
    assert chance.at_random and not region.at_random
    assert np.mean((region.chance_of_success(unseen) < 0.5) == (unseen[:, 0] > 0.7)) > 0.9


def in_a_disc(x):
    return np.array([x.sum(), x @ x - 1]), np.array([np.ones(2), 2 * x])


@pytest.mark.parametrize("hessian", [None, lambda x, duals: 2 * np.eye(2) * (1 if duals is None else duals)])
def test_the_minimum_on_a_curved_limit_and_its_multiplier(hessian):
    found = minimise(in_a_disc, np.array([0.3, -0.6]), SQUARE, 15, hessian=hessian, tolerance=1e-6)
    assert_allclose([*found.x, *found.multipliers], np.sqrt(0.5) * np.array([-1, -1, 1]), atol=1e-4)


def test_a_curved_valley():
    from scipy.optimize import rosen, rosen_der

    found = minimise(lambda x: (rosen(x)[None], rosen_der(x)[None]), -np.ones(2), SQUARE, 60, tolerance=1e-7)
    assert_allclose(found.x, 1, atol=1e-3)


@pytest.mark.parametrize(("hard", "best"), [(0, 0), (1, -1)])
def test_limits_that_conflict_give_way_alike_unless_one_is_hard(hard, best):
    def outputs(x):
        return np.array([x[1], 1 - x[0], x[0] + 1]), np.array([[0, 1.0], [-1, 0], [1, 0]])

    assert_allclose(minimise(outputs, np.full(2, -1.5), SQUARE, 10, hard=hard).x, [best, -2], atol=1e-4)
