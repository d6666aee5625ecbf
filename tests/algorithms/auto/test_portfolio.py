"""auto's own mechanisms, driven as an `Algorithm`. test_contract.py has what every algorithm promises."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from raypso.algorithms import auto
from raypso.algorithms.auto.effort import Account
from raypso.algorithms.auto.portfolio import Portfolio
from raypso.algorithms.dataset import MOST_NUMBERS
from raypso.algorithms.observations import ARRIVAL
from raypso.algorithms.presets import PRESETS
from raypso.algorithms.task import Block, Task
from raypso.study.space import Space
from raypso.study.variables import Variable
from tests.algorithms.by_hand import hand, tell


def started(task, particles=16, seed=0, effort=None):
    swarm = auto.choose(task).algorithm(effort=effort) if task.objectives > 1 else Portfolio(effort)
    swarm.start(task, particles, np.random.default_rng(seed))
    return swarm


def reals(d):
    return Task((Block("real", d),))


def ripples(x):
    return np.column_stack(
        (np.zeros(len(x)), ((x - 0.3) ** 2).sum(axis=1) + np.abs(np.sin(9 * x)).sum(axis=1))
    )


def fly(swarm, judge, generations):
    points = []
    for _ in range(generations):
        ids, x = swarm.ask(swarm.slots)
        tell(swarm, ids, x, judge(x))
        points.append(x)
    return np.concatenate(points)


@pytest.mark.parametrize(
    ("task", "preset"),
    [
        (reals(3), auto.AUTO),
        (Task((Block("bool", 40),)), auto.AUTO),
        (Task((Block("bool", 400), Block("real", 1))), auto.AUTO),
        (Task((Block("bool", 400),)), PRESETS["binary"]),
        (Task((Block("permutation", 5), Block("real", 1))), PRESETS["permutation"]),
        (Task((Block("real", 3),), objectives=2), auto.FRONT),
        (Task((Block("real", 3),), objectives=2, noisy=True), PRESETS["mopso"]),
    ],
)
def test_the_method_suits_the_task(task, preset):
    assert auto.choose(task) is preset


def seconds_spent(monkeypatch, generations=12, effort=None, **pace):
    """By the cost formulas, for each result."""
    spent, spend = [], Account.spend
    with monkeypatch.context() as patch:
        patch.setattr(Account, "spend", lambda self, seconds: spent.append(seconds) or spend(self, seconds))
        swarm = started(Task((Block("int", 6, 9), Block("real", 6))), effort=effort)
        vars(swarm).update(pace)
        fly(swarm, ripples, generations)
    return sum(spent) / (16 * generations)


def test_it_keeps_to_the_effort_that_it_is_given(monkeypatch):
    none, little = (seconds_spent(monkeypatch, effort=effort) for effort in (0, 2e-4))
    assert none == 0 < little <= 2e-4


def test_more_effort_or_slower_evaluations_buy_larger_plans():
    def cost(effort=None, **pace):
        vars(swarm := started(reals(6), effort=effort)).update(pace)
        fly(swarm, ripples, 1)
        return next(
            strategy for strategy in swarm.planner.strategies if strategy.name == "perturbation"
        ).cost(16)

    assert min(cost(0.07), cost(evaluation_seconds=60, allowance=60 / 16)) > 1.5 * cost()


def test_a_restored_state_keeps_to_the_new_effort(monkeypatch):
    fly(first := started(reals(4), effort=0.05), ripples, 4)
    (second := started(reals(4), effort=0)).restore(first.state())
    spent = []
    monkeypatch.setattr(Account, "spend", lambda self, seconds: spent.append(seconds))
    fly(second, ripples, 4)
    assert not spent


def test_an_async_run_models_only_as_much_as_its_evaluations_leave_time_for(monkeypatch):
    assert 0 < seconds_spent(monkeypatch, evaluation_seconds=0.01, allowance=0.01 / 16) < 0.4 * 0.01 / 16


@pytest.mark.parametrize(("d", "particles", "generations"), [(5, 1000, 30), (200, 100, 25), (5000, 20, 10)])
def test_the_state_stays_small(d, particles, generations):
    swarm = started(reals(d), particles)
    swarm.allowance = 1e-7
    fly(swarm, ripples, generations)
    numbers = sum(np.size(value) for value in swarm.state().values())
    assert numbers < MOST_NUMBERS + 8 * particles * (d + 2)


def test_migrants_teach_the_model():
    def bowl(x):
        return np.column_stack((np.zeros(len(x)), ((x - 0.3) ** 2).sum(axis=1) + (x.sum(axis=1) - 2.4) ** 2))

    alone, helped, migrants = started(reals(8)), started(reals(8)), np.random.default_rng(1).random((60, 8))
    for _ in range(2):
        hand(helped, ARRIVAL, migrants, bowl(migrants))
    assert len(helped.data) == 60
    assert bowl(fly(helped, bowl, 3))[:, 1].min() < bowl(fly(alone, bowl, 3))[:, 1].min() / 10


VARIABLES = [
    Variable(low=-1, high=1, size=2),
    Variable(low=0, high=1),
    Variable(low=1, high=3, type="int"),
    Variable(low=1, high=10**12, type="int", log=True),
    Variable(low=[0, 0], high=[1, 50], type="int"),
    Variable(choices=list("abcd"), size=2),
    Variable(choices=[str(n) for n in range(40)]),
    Variable(type="bool", size=3),
]
LANDSCAPES = [
    lambda y: y,
    np.floor,
    lambda y: 1e307 * np.sin(y),
    lambda y: 1e-310 * y,
    lambda y: np.exp(np.minimum(200 * y, 700)),
    lambda y: np.where(y > 0.8, np.inf, y),
    lambda y: np.where(y > 0.8, 1e300, y),
    np.zeros_like,
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=12)
@given(
    st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=3),
    st.lists(st.sampled_from(LANDSCAPES), min_size=1, max_size=2),
    st.sampled_from([1, 7, 16]),
    st.booleans(),
    st.integers(1, 2),
)
def test_any_problem_gives_sound_points_and_a_state_that_restores(
    variables, landscapes, particles, noisy, objectives
):
    space = Space({f"v{index}": variable for index, variable in enumerate(variables)})
    task = Task(space.blocks, objectives, len(landscapes) - 1, noisy=noisy, snap=space.snap)

    def judge(x):
        columns = np.column_stack([f(np.abs(space.snap(x) - 0.3).sum(axis=1)) for f in landscapes])
        columns[:, 1:] -= 0.5
        outcomes = np.column_stack((columns[:, 1:].clip(0).sum(axis=1), columns))
        if objectives == 2:
            outcomes = np.insert(outcomes, 2, landscapes[-1](space.snap(x).sum(axis=1)), axis=1)
        return np.where(np.isfinite(outcomes).all(axis=1, keepdims=True), outcomes, np.inf)

    swarm, copy = started(task, particles), started(task, particles, seed=1)
    x = fly(swarm, judge, 100 // particles)
    assert ((x >= 0) & (x <= 1)).all()
    copy.restore(swarm.state())
    assert_array_equal(fly(copy, judge, 32 // particles), fly(swarm, judge, 32 // particles))
