import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import spearmanr

from raypso.swarm.auto.cloud import Cloud
from raypso.swarm.auto.coding import Coding
from raypso.swarm.auto.merit import LENIENT, STRICT, by_merit
from raypso.swarm.auto.model import Model
from raypso.swarm.auto.process import Tuning
from raypso.swarm.auto.scout import scout
from raypso.swarm.task import Block, Task

D = 4
X, UNSEEN = np.random.default_rng(0).random((2, 80, D))
CLOUD = Cloud(np.full(D, 0.5), 0.25, np.zeros(D), np.zeros(D))


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=1) + (x[:, 0] + x[:, 1] - 0.6) ** 2


def fitted(values, *limits):
    outcomes = np.column_stack((sum(np.maximum(limits, 0), np.zeros(len(X))), values, *limits))
    outcomes[np.isnan(values)] = np.inf
    tunings = [Tuning(D), Tuning(D)]
    return [Model(X, outcomes, CLOUD, CLOUD.mean, len(X), tunings) for _ in range(20)][-1]


@pytest.mark.parametrize(
    "warp", [lambda y: y, np.sqrt, lambda y: np.exp(12 * y), lambda y: 1e300 * y - 1e300]
)
def test_it_ranks_unseen_points_whatever_the_scale_of_the_values(warp):
    assert spearmanr(fitted(warp(bowl(X))).predict(UNSEEN)[:, 0], bowl(UNSEEN)).statistic > 0.9


def test_it_doubts_noise_and_trusts_a_quadratic():
    exact, noise = fitted(bowl(X)), fitted(np.random.default_rng(1).random(len(X)))
    assert exact.doubt(UNSEEN[:8])[0] < 1e-3 * exact.predict(UNSEEN).std()
    assert noise.doubt(UNSEEN[:8])[0] > noise.predict(UNSEEN).std()


@pytest.mark.parametrize("mark", [np.nan, 1e20])
def test_it_learns_where_evaluations_fail_or_are_penalised(mark):
    model = fitted(np.where(X[:, 2] > 0.7, mark, bowl(X)))
    feared = model.outcomes(model.predict(UNSEEN))[:, 0] == np.inf
    assert np.mean(feared == (UNSEEN[:, 2] > 0.7)) > 0.9


def test_failures_at_random_mark_no_region():
    model = fitted(np.where(np.arange(len(X)) % 4, bowl(X), np.nan))
    assert not model.outcomes(model.predict(UNSEEN))[:, 0].any()


def test_a_scout_finds_the_constrained_minimum_or_stops_at_its_reach():
    model, coding = fitted(bowl(X), 0.45 - X[:, 3]), Coding(Task((Block("real", D),)))
    far, near = (scout(model, CLOUD, coding, reach, np.random.default_rng(0)) for reach in (5, 0.1))
    assert far == pytest.approx([0.3, 0.3, 0.3, 0.45], abs=2e-3)
    assert np.linalg.norm(CLOUD.whiten(near - CLOUD.mean)) == pytest.approx(0.1, rel=1e-3)


def test_a_slight_violation_is_forgiven_until_the_order_turns_strict():
    outcomes = np.array([[np.inf, np.inf], [0, 9], [0.1, 1], [0, 5], [7, 6]])
    assert_array_equal(by_merit(outcomes, LENIENT), [3, 2, 1, 4, 0])
    assert_array_equal(by_merit(outcomes, STRICT), [3, 1, 2, 4, 0])
