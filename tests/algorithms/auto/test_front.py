"""Fronts from few evaluations."""

import numpy as np
import pytest

import raypso
from raypso.algorithms.pareto.dominance import hypervolume
from tests.algorithms.by_hand import k_of_n_seeds

BOX = [(-2, 2)] * 4
SETTINGS = {"output": ["a", "b"], "workers": 0, "particles": 4}


def two_bowls(x):
    """The front is √a + √b = 1, which dominates 5/6 of the unit square."""
    return {"a": np.mean(x**2), "b": np.mean((x - 1) ** 2), "gap": x[0] - x[1]}


def share(result):
    rows = [[row["outputs"][name] for name in "ab"] for row in result.pareto.to_pylist()]
    return hypervolume(np.array(rows), np.ones(2)) / (5 / 6)


@pytest.mark.parametrize("mode", ["sync", "async"])
@k_of_n_seeds(2, 3)
def test_forty_evaluations_give_most_of_the_front(seed, mode):
    assert share(raypso.minimize(two_bowls, BOX, max_evals=40, mode=mode, seed=seed, **SETTINGS)) > 0.93


@k_of_n_seeds(2, 3)
def test_it_keeps_to_a_limit_and_a_rule_and_avoids_failures(seed):
    def model(x):
        return None if x[3] > 1.2 else two_bowls(x)

    limits = {"constraints": {"gap": {"min": 0}}, "rules": ["x[2] == x[3]"]}
    result = raypso.minimize(model, BOX, max_evals=48, mode="sync", seed=seed, **limits, **SETTINGS)
    assert share(result) > 0.9


def test_a_history_stands_for_the_initial_design(tmp_path):
    raypso.minimize(two_bowls, BOX, algorithm="sobol", max_evals=32, run_dir=tmp_path, **SETTINGS)
    result = raypso.minimize(two_bowls, BOX, max_evals=8, history=[tmp_path], mode="sync", seed=1, **SETTINGS)
    assert share(result) > 0.75
