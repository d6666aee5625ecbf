"""The parts of the portfolio, each on a case that can be checked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raypso.algorithms.auto.additive.additivity import additivity
from raypso.algorithms.auto.additive.couplings import find_couplings
from raypso.algorithms.auto.additive.table_search import best_move
from raypso.algorithms.auto.allocation import Allocation, gains
from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.perturbation.moves import perturbed
from raypso.algorithms.auto.perturbation.tuning import Tuning
from raypso.algorithms.auto.portfolio import Portfolio
from raypso.algorithms.auto.swarm import Swarm
from raypso.algorithms.auto.thompson.models import MOST_LIMITS, Fitter
from raypso.algorithms.auto.trust_region import TrustRegion
from raypso.algorithms.registry import create
from raypso.algorithms.task import Block, Task
from raypso.surrogate.additive import GRID, nodes
from raypso.surrogate.minimiser import minimise
from tests.algorithms.by_hand import k_of_n_seeds, tell


def reals(d):
    return Domain(Task((Block("real", d),)))


def feasible(*values):
    return np.column_stack((np.zeros(len(values)), values))


def test_the_strategy_that_gains_gets_the_workers_and_loses_them_when_it_stops():
    allocation, sources = Allocation(2, dimensions=4), np.array([0, 1])
    for values, winner in (((10, 9), 1), ((9, 10), 0)):
        for _ in range(100):
            allocation.record(sources, gains(feasible(*values), feasible(10, 10)), np.zeros(2), in_flight=2)
        assert allocation.shares(np.ones(2))[winner] > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_parts_is_told_from_its_own_rotation_and_from_noise(seed):
    rng = np.random.default_rng(seed)
    x, rotation = rng.random((200, 5)), np.linalg.qr(rng.normal(size=(5, 5)))[0]

    def found(y):
        return additivity(x, 5, np.zeros(5, bool), (y - y.mean()) / y.std(), np.ones((200, 1)), 60, rng)

    assert found(np.sin(9 * x).sum(axis=1)) > 1
    assert found(np.sin(9 * x @ rotation).sum(axis=1)) < 0.3
    assert found(rng.random(200)) < 0.3


def test_only_linear_constraints_are_couplings():
    x = np.random.default_rng(0).random((60, 4))
    constraints = np.column_stack((x.sum(axis=1) - 2.5, 1.5 - x.sum(axis=1), np.sin(9 * x[:, 0])))
    couplings = find_couplings(reals(4), x, constraints, x[0])
    assert_allclose(np.abs(couplings.weights), [[0.5] * 4], atol=1e-6)
    assert_allclose(sorted(np.abs([*couplings.low, *couplings.high])), [0.75, 1.25], atol=1e-6)
    assert couplings.coverage == np.mean(constraints[:, 2] <= 0)


@pytest.mark.parametrize("seed", range(3))
def test_an_additive_move_lowers_the_sum_of_the_tables_and_keeps_a_balance(seed):
    rng = np.random.default_rng(seed)
    x = np.vstack((np.full(4, 0.5), rng.random((40, 4))))
    balance = x.sum(axis=1, keepdims=True) - 2
    couplings = find_couplings(reals(4), x, np.hstack((balance, -balance)) - 1e-3, x[0])
    tables = np.vstack(([np.square(GRID - best) for best in (0.2, 0.8, 0.4, 0.6)], np.zeros((2, len(GRID)))))
    moved = best_move(
        tables, np.tile(GRID, (4, 1)), x[0], rng.permutation(4)[:3], np.ones(4, bool), couplings
    )
    assert moved.sum() == pytest.approx(2, abs=1.1e-3)
    assert tables[range(4), nodes(moved)].sum() < 0.01 < tables[range(4), nodes(x[0])].sum()


def test_the_minimum_of_sample_paths_stops_at_a_limit_and_at_the_box():
    rng = np.random.default_rng(0)
    x, centre = rng.random((60, 2)), np.array([0.2, 0.4])
    models = Fitter(2).fit(x, np.square(x - 1).sum(axis=1), x.sum(axis=1, keepdims=True) - 1, centre, 1)
    for high, best in (([1, 1], [0.5, 0.5]), ([0.3, 1], [0.3, 0.7])):
        found = minimise(models.draw(0, rng).at, centre, np.array([[0, 0], high]), 30).x
        assert_allclose(found, best, atol=0.02)


def test_of_many_limits_those_nearest_to_being_broken_are_modelled():
    x, fitter = np.random.default_rng(0).random((30, 2)), Fitter(2)
    for levels in (np.linspace(0.5, 1.2, 15), np.linspace(1.2, 0.5, 15)):
        fitter.fit(x, x[:, 1], x[:, :1] - levels, x[0], 1)
        assert set(fitter.limits) == set(levels.argsort()[:MOST_LIMITS])


def test_an_exchange_changes_two_discrete_values_and_keeps_their_sum():
    domain, x = Domain(Task((Block("int", 3, 10),))), np.tile([0.15, 0.45, 0.85], (50, 1))
    moved = perturbed(x, x, False, domain, Tuning(exchanges=1), np.random.default_rng(0))
    assert_allclose(moved.sum(axis=1), x.sum(axis=1))
    assert set((moved != x).sum(axis=1)) == {2} and [0.85, 0.45, 0.15] in moved.tolist()


def only(strategy, task, seed, judge, generations):
    """A portfolio with one strategy beside the Gaussian search, after so many generations of 8."""
    portfolio = type("Only", (Portfolio,), {"strategy_types": [strategy]})()
    portfolio.start(task, 8, np.random.default_rng(seed))
    for _ in range(generations):
        ids, x = portfolio.ask(8)
        tell(portfolio, ids, x, judge(x))
    return portfolio


@k_of_n_seeds(2, 3)
def test_after_a_stall_the_swarm_takes_workers_and_its_particles_keep_to_other_valleys(seed):
    def valleys(x):
        return feasible(*np.maximum(np.square(np.sin(7 * x)).sum(axis=1), 0.1))

    class Eager(Swarm):
        tuning = Swarm.tuning._replace(prior=3)

    portfolio = only(Eager, Task((Block("real", 2),)), seed, valleys, 20)
    (swarm,), own = portfolio.planner.strategies, portfolio.data.sources == 1
    assert own[:8].sum() == 0 and own[80:].mean() > 0.3
    assert swarm.v.any() and len(np.unique(np.rint(swarm.p * 7 / np.pi), axis=0)) > 1


@k_of_n_seeds(2, 3)
def test_steps_back_inside_many_curved_limits_keep_the_best_feasible_design_close(seed):
    def discs(x):
        excess = np.square(x) + np.square(np.roll(x, 1, axis=1)) - 0.8
        return np.column_stack((excess.clip(0).sum(axis=1), -x.sum(axis=1), excess))

    portfolio = only(TrustRegion, Task((Block("real", 24),), constraints=24), seed, discs, 25)
    violation, value = portfolio.p_outcome[portfolio.leader, :2]
    assert violation == 0 and value == pytest.approx(-24 * np.sqrt(0.4), rel=1e-3)


@pytest.mark.parametrize(("kind", "effort"), [("permutation", 0), ("bool", 1)])
def test_an_effort_is_accepted_where_auto_runs_a_method_with_no_model(kind, effort):
    task = Task((Block(kind, 200),))
    assert create("auto", {"effort": effort}, task).__class__ is create("auto", {}, task).__class__
