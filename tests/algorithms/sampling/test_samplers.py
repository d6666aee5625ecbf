import itertools

import numpy as np
import pytest
from scipy.stats import qmc

import raypso
from raypso.algorithms.registry import create
from raypso.algorithms.task import Block, Task

RUN = {"workers": 0, "seed": 1}
MIXED = {
    "r": {"low": 1, "high": 100, "log": True},
    "n": {"low": 1, "high": 3, "type": "int"},
    "metal": {"choices": ["Al", "Cu", "Au", "Ag"]},
}


def designs(result):
    return [tuple(row.values()) for row in result.evaluations["params"].to_pylist()]


def positions(result):
    return np.array(result.evaluations["position"].to_pylist())


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_grid_evaluates_every_combination_once_and_ends(mode):
    result = raypso.minimize(
        lambda p: p["r"], MIXED, algorithm={"name": "grid", "points": 3}, mode=mode, **RUN
    )
    expected = itertools.product([1, pytest.approx(10), 100], [1, 2, 3], MIXED["metal"]["choices"])
    assert designs(result) == list(expected)
    assert result.success


def test_by_default_a_grid_is_the_finest_that_fits_the_budget():
    result = raypso.minimize(sum, [(0, 3)] * 3, algorithm="grid", max_evals=100, **RUN)
    assert sorted({x for (point,) in designs(result) for x in point}) == [0, 1, 2, 3]
    assert result.nfev == 64


@pytest.mark.parametrize(("points", "count"), [(None, 40), (12, 12)])
def test_a_grid_meets_distinct_values_of_a_logarithmic_integer(points, count):
    variables = {"n": {"low": 1, "high": 40, "type": "int", "log": True}}
    result = raypso.minimize(lambda p: 0, variables, algorithm={"name": "grid", "points": points}, **RUN)
    values = [n for (n,) in designs(result)]
    assert (len(set(values)), values[0], values[-1]) == (count, 1, 40)


def test_a_guess_takes_no_point_from_a_grid():
    method = {"name": "grid", "points": [2, 3]}
    variables = {"a": [0, 1], "b": [0, 2]}
    result = raypso.minimize(lambda p: 0, variables, algorithm=method, x0={"a": 0.3, "b": 0.3}, **RUN)
    assert sorted(designs(result)) == sorted([(0.3, 0.3), *itertools.product([0, 1], [0, 1, 2])])


@pytest.mark.parametrize("name", ["grid", "sobol"])
@pytest.mark.parametrize("checkpoints", [True, False])
def test_a_resumed_sweep_has_the_same_points(name, checkpoints, tmp_path):
    settings = {"algorithm": name, "max_evals": 64, **RUN}
    raypso.minimize(sum, [(0, 1)] * 2, run_dir=tmp_path, callback=lambda so_far: True, **settings)
    for path in () if checkpoints else (tmp_path / "checkpoints").iterdir():
        path.unlink()
    resumed = raypso.resume(tmp_path, objective=sum)
    assert designs(resumed) == designs(raypso.minimize(sum, [(0, 1)] * 2, **settings))


@pytest.mark.parametrize(
    ("size", "points", "message"), [(30, None, "1,073,741,824 points.*sobol"), (2, [3, 3], "lists 2 numbers")]
)
def test_a_grid_that_cannot_be_is_refused(size, points, message):
    with pytest.raises(raypso.InputError, match=message):
        raypso.minimize(sum, [(0, 1)] * size, algorithm={"name": "grid", "points": points}, **RUN)


def test_sobol_points_are_stratified_and_ignore_the_results():
    first, second = (
        positions(raypso.minimize(f, [(0, 1)] * 4, algorithm="sobol", max_evals=128, **RUN))
        for f in (sum, min)
    )
    assert np.array_equal(first, second)
    assert (np.sort((first * 128).astype(int), axis=0) == np.arange(128)[:, None]).all()
    assert qmc.discrepancy(first) < 0.2 * qmc.discrepancy(np.random.default_rng(0).random((128, 4)))


def test_sobol_exhausts_a_small_space_and_takes_several_objectives():
    variables = {"n": MIXED["n"], "order": {"type": "permutation", "size": 3}}
    result = raypso.minimize(
        lambda p: {"a": p["n"], "b": -p["n"]}, variables, output=["a", "b"], algorithm="sobol", **RUN
    )
    assert result.nfev == 18
    assert {row["a"] for row in result.pareto["outputs"].to_pylist()} == {1, 2, 3}


class SumAtMost:
    equalities = np.array([False])

    def __init__(self, limit):
        self.limit = limit

    def excess(self, x):
        return x.sum(axis=1, keepdims=True) - self.limit

    def repair(self, x):
        return x * self.limit / x.sum(axis=1, keepdims=True).clip(self.limit)


@pytest.mark.parametrize(
    ("name", "options", "limit", "count"),
    [("grid", {"points": 3}, 1, 6), ("sobol", {}, 1, 200), ("sobol", {}, 0.01, 200)],
)
def test_only_points_that_obey_the_rules_are_proposed(name, options, limit, count):
    task = Task((Block("real", 2),), rules=SumAtMost(limit))
    sampler = create(name, options, task)
    sampler.start(task, 200, np.random.default_rng(0))
    _, x = sampler.ask(200)
    assert len(np.unique(x, axis=0)) == count
    assert x.sum(axis=1).max() <= limit + 1e-12
    if name == "sobol" and limit == 1:  # uniform on the triangle, not heaped on its edge
        assert x.mean() == pytest.approx(1 / 3, abs=0.01)
