import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

import raypso
from raypso.algorithms.observations import ARRIVAL, REVISION
from raypso.algorithms.pareto.dominance import hypervolume
from raypso.algorithms.registry import create
from raypso.algorithms.task import Block, Task
from raypso.surrogate.rbf import CubicRBF
from tests.algorithms.by_hand import hand, tell
from tests.algorithms.test_contract import drive

INLINE = {"output": ["a", "b"], "workers": 0, "seed": 1, "mode": "sync"}
MIXED = (
    Block("real", 3),
    Block("permutation", 5),
    Block("bool", 3),
    Block("choice", 1, 4),
    Block("int", 1, 9),
)


def front(result):
    return np.column_stack([result.pareto.flatten()[f"outputs.{name}"] for name in "ab"])


def started(seed, objectives=3):
    task = Task(MIXED, objectives=objectives, constraints=1, sync=False)
    swarm = create("auto", {"archive": 12}, task)
    swarm.start(task, 8, np.random.default_rng(seed))
    return swarm


def three(task, x):
    excess = x[:, 0] - 0.7
    values = [np.square(x - centre).sum(axis=1) for centre in (0.2, 0.8, np.arange(x.shape[1]) % 2)]
    outcomes = np.column_stack((excess.clip(0), *values, excess))
    outcomes[(x[:, 1] > 0.3) & (x[:, 1] < 0.45)] = np.inf
    return outcomes


def test_a_restored_state_goes_on_identically():
    original, copy = started(1), started(2)
    _, out = drive(original, 60, judge=three)
    copy.restore(original.state())
    assert_array_equal(drive(copy, 40, 1, out, three)[0], drive(original, 40, 1, out, three)[0])
    assert_equal(copy.state(), original.state())
    assert len(original.front) == 12


@pytest.mark.parametrize("scales", [(0, 0), (1e300, -1e300), (1e-300, -1e300)])
def test_flat_and_huge_objectives_give_sound_points(scales):
    def judge(task, x):
        return np.column_stack((np.zeros(len(x)), x[:, :1] * scales, -np.ones(len(x))))

    with np.errstate(invalid="raise", divide="raise", over="raise"):
        drive(started(1, objectives=2), 60, judge=judge)


@pytest.mark.parametrize("policy", ["best", "random"])
def test_migrants_go_from_archive_to_archive(policy):
    source, destination = started(1), started(2)
    drive(source, 40, judge=three)
    x, outcomes = source.emigrants(3, policy)
    assert_array_equal(outcomes, three(source.task, x))
    hand(destination, ARRIVAL, x, outcomes)
    assert_array_equal(destination.front.x, x)


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.slow
def test_it_finds_a_front_inside_the_box_past_a_constraint_and_failures(mode):
    best = np.linspace(0.25, 0.75, 7)

    def objective(x):
        if x[1] > 0.8:
            raise RuntimeError("diverged")
        g = 1 + 5 * np.square(x[1:] - best).sum()
        return {"a": x[0], "b": g - np.sqrt(x[0]), "c": x[0]}

    settings = INLINE | {"mode": mode, "constraints": {"c": {"min": 0.25}}}
    result = raypso.minimize(objective, [(0, 1)] * 8, max_evals=800, **settings)
    assert hypervolume(front(result), np.ones(2)) == pytest.approx(2 / 3 * (1 - 0.25**1.5), rel=0.03)
    assert result.fun == pytest.approx(0.25, abs=0.005)


def test_it_finds_the_whole_front_of_a_problem_in_bits():
    def objective(params):
        return {"a": -params["s"].cumprod().sum(), "b": -(~params["s"][::-1]).cumprod().sum()}

    result = raypso.minimize(objective, {"s": {"type": "bool", "size": 12}}, max_evals=1200, **INLINE)
    assert front(result).tolist() == [[ones - 12, -ones] for ones in range(13)]


def test_it_finds_both_ends_of_a_front_of_orders():
    def objective(params):
        order, n = params["order"], np.arange(9)
        return {"a": abs(order - n).sum(), "b": abs(order - n[::-1]).sum()}

    result = raypso.minimize(
        objective, {"order": {"type": "permutation", "size": 9}}, max_evals=1500, **INLINE
    )
    assert front(result).min(axis=0).tolist() == [0, 0]


def test_under_noise_it_measures_its_leader_again():
    noise = np.random.default_rng(0)
    settings = INLINE | {"output": "value", "algorithm": "mopso", "noisy": True}
    result = raypso.minimize(lambda x: x @ x + noise.normal(0, 0.1), [(-3, 5)] * 3, max_evals=400, **settings)
    assert result.x @ result.x < 0.3
    assert len({tuple(row) for row in result.evaluations["position"].to_pylist()}) < 380


def test_a_leader_whose_figures_worsen_leaves_the_archive():
    swarm = create("mopso", {}, Task((Block("real", 2),), objectives=2))
    swarm.start(Task((Block("real", 2),), objectives=2), 3, np.random.default_rng(0))
    ids, x = swarm.ask(3)
    tell(swarm, ids, x, np.array([[0, 1, 3], [0, 2, 2], [0, 3, 1.0]]))
    hand(swarm, REVISION, x[1:2], np.array([[0, 4, 4.0]]))
    assert_array_equal(swarm.front.x, x[[0, 2]])


def test_every_row_of_a_history_reaches_the_model(tmp_path, monkeypatch):
    def objective(x):
        return {"a": x @ x, "b": (x - 1) @ (x - 1)}

    raypso.minimize(objective, [(-2, 2)] * 4, algorithm="sobol", max_evals=300, run_dir=tmp_path, **INLINE)
    sizes, fit = [], CubicRBF.__init__
    monkeypatch.setattr(
        CubicRBF, "__init__", lambda model, x, *more: sizes.append(len(x)) or fit(model, x, *more)
    )
    raypso.minimize(objective, [(-2, 2)] * 4, algorithm="mopso", max_evals=20, history=[tmp_path], **INLINE)
    assert sizes[0] >= 300


@pytest.mark.parametrize(("effort", "candidates"), [(0, 1), (1e-4, 5), (1, 24)])
def test_effort_is_a_ceiling_on_the_candidates(effort, candidates):
    task = Task(MIXED, objectives=2)
    swarm = create("auto", {"effort": effort}, task)
    swarm.start(task, 8, np.random.default_rng(0))
    assert swarm.candidates == candidates
