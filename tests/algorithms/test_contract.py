"""What the driver may expect of every algorithm in the registry."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from raypso import functions
from raypso.algorithms.observations import ARRIVAL
from raypso.algorithms.operators import OPERATORS
from raypso.algorithms.ordering import best, failed
from raypso.algorithms.registry import REGISTRY, create
from raypso.algorithms.sampling import SAMPLERS
from raypso.algorithms.task import Block, Task
from raypso.algorithms.topology import TOPOLOGIES
from raypso.errors import InputError
from tests.algorithms.by_hand import hand, tell

SPACES = {
    "real": (Block("real", 6),),
    "bool": (Block("bool", 30),),
    "permutation": (Block("permutation", 12),),
    "mixed": (Block("real", 2), Block("permutation", 5), Block("bool", 2), Block("permutation", 3)),
}


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    space: str
    options: dict = dataclasses.field(default_factory=dict)

    def __str__(self):
        return "-".join([self.name, self.space, *self.options])

    def start(self, seed=0, particles=8, **facts):
        task = Task(SPACES[self.space], **{"constraints": 1, "budget": 200, **facts})
        algorithm = create(self.name, self.options, task)
        size = max(particles or algorithm.default_particles(task), algorithm.fewest_particles())
        algorithm.start(task, size, np.random.default_rng(seed))
        return algorithm


def takes(name, space):
    try:
        return bool(create(name, {}, Task(SPACES[space])))
    except InputError:
        return False


SEARCHES = [name for name in REGISTRY if name not in SAMPLERS]
NAMED = [Case(name, next(space for space in SPACES if takes(name, space))) for name in SEARCHES]
NAMED += [
    Case("auto", "bool"),
    Case("auto", "permutation"),
    Case("mppso", "bool"),
    Case("permutation", "mixed"),
]
EAGER = {"restart_after": 3, "reverse_after": 1, "reverse_for": 2, "redraw_every": 2, "learning_period": 2}
COMBINED = [
    *(Case("fips", "real", {"topology": name, "weighted": True}) for name in TOPOLOGIES),
    Case("clpso", "real", {"operators": [name for name in OPERATORS if name != "multistart"], **EAGER}),
    Case("binary", "bool", {"operators": ["multistart"], "topology": "ring", "restart_after": 2}),
    Case("permutation", "mixed", {"operators": ["random-particle"], "redraw_every": 2}),
    Case("mppso", "real", {"phases": 4, "groups": 3, "phase_change": "adaptive", "reset_every": 2}),
    Case("sobol", "mixed"),
]
every_case = pytest.mark.parametrize("case", NAMED + COMBINED, ids=str)


def value(task, x):
    """A shifted function of each kind of variable."""
    total = np.zeros(len(x))
    for span in task.spans("real"):
        total += functions.sphere(200 * x[:, span] - 100, shift=1)
    for span in task.spans("bool"):
        total += ((x[:, span] >= 0.5) != np.arange(span.stop - span.start) % 2).sum(axis=1)
    for span in task.spans("permutation"):
        total += np.abs(x[:, span].argsort() - np.arange(span.stop - span.start)[::-1]).sum(axis=1)
    return total


def evaluate(task, x):
    """With a constraint, and a slab of the box that fails."""
    excess = x[:, 0] - 0.7
    outcomes = np.column_stack((excess.clip(0), value(task, x), excess))
    outcomes[(x[:, 1] > 0.3) & (x[:, 1] < 0.45)] = np.inf
    return outcomes


def drive(algorithm, turns, seed=0, out=None, judge=evaluate):
    """Asks and tells any number, in any order. Gives what was proposed, and what is still out."""
    dice, out, proposed = np.random.default_rng(seed), dict(out or {}), []
    for turn in range(turns):
        algorithm.progress = turn / turns
        wanted = int(dice.integers(1, algorithm.slots + 1))
        ids, x = algorithm.ask(wanted)
        assert len(set(ids) - out.keys()) == len(ids) == len(x) <= wanted
        assert ((ids >= 0) & (ids < algorithm.slots)).all()
        assert ((x >= 0) & (x <= 1)).all()
        out.update(zip(ids.tolist(), x.copy(), strict=True))
        assert out, "it gave nothing, with nothing out"
        proposed.append(x.copy())
        ids = dice.permutation(list(out))[: dice.integers(1, len(out) + 1)]
        x = np.array([out.pop(slot) for slot in ids])
        tell(algorithm, ids, x, judge(algorithm.task, x))
    return np.concatenate(proposed), out


@every_case
def test_the_seed_alone_decides_the_points(case):
    first, again, other = (drive(case.start(seed, sync=False), 25)[0] for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@every_case
@pytest.mark.parametrize("noisy", [False, True])
def test_a_restored_state_goes_on_identically(case, noisy):
    original, copy = (case.start(seed, sync=False, noisy=noisy) for seed in (1, 2))
    _, out = drive(original, 30)
    copy.restore(original.state())
    assert_array_equal(drive(copy, 25, 1, out)[0], drive(original, 25, 1, out)[0])
    assert_equal(copy.state(), original.state())


@every_case
def test_it_goes_on_sampling_while_everything_fails(case):
    algorithm = case.start(sync=False)
    proposed, out = drive(algorithm, 20, judge=lambda task, x: task.failures(len(x)))
    assert len(np.unique(proposed, axis=0)) > 0.9 * len(proposed)
    drive(algorithm, 10, out=out)
    assert not failed(algorithm.p_outcome).all()


@every_case
@pytest.mark.parametrize("scale", [0, 1e300])
def test_flat_and_huge_values_give_sound_points(case, scale):
    def judge(task, x):
        return np.column_stack((np.zeros(len(x)), scale * (2 * x[:, 0] - 1), -np.ones(len(x))))

    with np.errstate(invalid="raise", divide="raise"):
        drive(case.start(particles=1, sync=False, budget=None), 40, judge=judge)


@pytest.mark.parametrize("case", NAMED, ids=str)
def test_the_best_is_true_to_the_point_that_was_told(case):
    algorithm, dice, told = case.start(), np.random.default_rng(5), []
    for _ in range(4):
        ids, x = algorithm.ask(algorithm.slots)
        told.append(dice.random(x.shape))
        tell(algorithm, ids, told[-1].copy(), evaluate(algorithm.task, told[-1]))
    x = np.concatenate(told)
    sent, outcomes = algorithm.emigrants(4, "best")
    assert_array_equal(outcomes, evaluate(algorithm.task, sent))
    assert_array_equal(outcomes[0, :2], evaluate(algorithm.task, x)[best(evaluate(algorithm.task, x)), :2])


@every_case
def test_a_better_migrant_becomes_the_best(case):
    algorithm = case.start(sync=False)
    _, out = drive(algorithm, 6)
    migrant, outcome = np.linspace(0, 1, algorithm.task.dimensions)[None], np.array([[0, -1.0, -1]])
    hand(algorithm, ARRIVAL, migrant, outcome)
    assert_equal(algorithm.emigrants(1, "best"), (migrant, outcome))
    drive(algorithm, 6, out=out)


@pytest.mark.parametrize("case", NAMED, ids=str)
def test_it_beats_random_search(case):
    budget = 400 if case.name == "auto" else 1000
    algorithm, found = case.start(particles=None, constraints=0, budget=budget), []
    while len(found) < budget:
        algorithm.progress = len(found) / budget
        ids, x = algorithm.ask(algorithm.slots)
        values = value(algorithm.task, x)
        tell(algorithm, ids, x, np.column_stack((np.zeros(len(x)), values)))
        found += values.tolist()
    samples = value(algorithm.task, np.random.default_rng(0).random((9 * budget, algorithm.task.dimensions)))
    assert min(found) < np.median(samples.reshape(9, budget).min(axis=1))
