import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import spearmanr

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.local_model import LocalModel
from raypso.algorithms.auto.gaussian.model_minimum import model_minimum
from raypso.algorithms.auto.gaussian.ranking import by_merit
from raypso.algorithms.auto.gaussian.tuning import Tuning
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.task import Block, Task

D = 4
LENIENT, STRICT = Tuning().penalty_weights
X, UNSEEN = np.random.default_rng(0).random((2, 80, D))
ROUND = SearchDistribution(np.full(D, 0.5), 0.25, np.zeros(D), np.zeros(D))


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=1) + (x[:, 0] + x[:, 1] - 0.6) ** 2


def fitted(values, *limits):
    outcomes = np.column_stack((sum(np.maximum(limits, 0), np.zeros(len(X))), values, *limits))
    outcomes[np.isnan(values)] = np.inf
    tunings = [Rprop(ranges) for ranges in LocalModel.hyperparameter_ranges(D)]
    return [LocalModel(X, outcomes, ROUND, ROUND.mean, len(X), tunings) for _ in range(20)][-1]


@pytest.mark.parametrize(
    "warp", [lambda y: y, np.sqrt, lambda y: np.exp(12 * y), lambda y: 1e300 * y - 1e300]
)
def test_it_ranks_unseen_points_whatever_the_scale_of_the_values(warp):
    assert spearmanr(fitted(warp(bowl(X))).predict(UNSEEN)[:, 0], bowl(UNSEEN)).statistic > 0.9


def test_its_error_is_large_on_noise_and_small_on_a_quadratic():
    exact, noise = fitted(bowl(X)), fitted(np.random.default_rng(1).random(len(X)))
    assert exact.error(UNSEEN[:8])[0] < 1e-3 * exact.predict(UNSEEN).std()
    assert noise.error(UNSEEN[:8])[0] > noise.predict(UNSEEN).std()


@pytest.mark.parametrize("mark", [np.nan, 1e20])
def test_it_learns_where_evaluations_fail_or_are_penalised(mark):
    model = fitted(np.where(X[:, 2] > 0.7, mark, bowl(X)))
    feared = model.outcomes(model.predict(UNSEEN))[:, 0] == np.inf
    assert np.mean(feared == (UNSEEN[:, 2] > 0.7)) > 0.9


def test_failures_at_random_mark_no_region():
    model = fitted(np.where(np.arange(len(X)) % 4, bowl(X), np.nan))
    assert not model.outcomes(model.predict(UNSEEN))[:, 0].any()


def test_its_minimum_keeps_the_constraint_or_stops_at_the_radius():
    model, encoding = fitted(bowl(X), 0.45 - X[:, 3]), Encoding(Domain(Task((Block("real", D),))))
    far, near = (
        model_minimum(model, ROUND, encoding, radius, Tuning(), np.random.default_rng(0))
        for radius in (5, 0.1)
    )
    assert far == pytest.approx([0.3, 0.3, 0.3, 0.45], abs=2e-3)
    assert np.linalg.norm(ROUND.whiten(near - ROUND.mean)) == pytest.approx(0.1, rel=1e-3)


def test_a_slight_violation_is_forgiven_until_the_order_turns_strict():
    outcomes = np.array([[np.inf, np.inf], [0, 9], [0.1, 1], [0, 5], [7, 6]])
    assert_array_equal(by_merit(outcomes, LENIENT), [3, 2, 1, 4, 0])
    assert_array_equal(by_merit(outcomes, STRICT), [3, 1, 2, 4, 0])
