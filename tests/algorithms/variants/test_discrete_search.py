"""`binary` and `permutation` on problems whose optimum is known."""

import numpy as np
from scipy.optimize import linear_sum_assignment

import raypso

RUN = {"workers": 0, "mode": "sync", "seed": 1}


def test_binary_matches_a_hundred_bits():
    target = np.random.default_rng(0).random(100) < 0.5
    variables = {"bits": {"type": "bool", "size": 100}}
    result = raypso.minimize(
        lambda p: (p["bits"] != target).sum(), variables, algorithm="binary", max_evals=2000, target=0, **RUN
    )
    assert result.fun == 0


def test_permutation_nears_the_best_assignment():
    cost = np.random.default_rng(0).random((12, 12))
    variables = {"job": {"type": "permutation", "size": 12}}
    result = raypso.minimize(
        lambda p: cost[range(12), p["job"]].sum(), variables, algorithm="permutation", max_evals=3000, **RUN
    )
    assert result.fun <= 1.1 * cost[linear_sum_assignment(cost)].sum()


def test_permutation_schedules_jobs_and_tunes_other_variables():
    lengths = np.random.default_rng(0).integers(1, 50, 12)
    variables = {
        "jobs": {"type": "permutation", "size": 12},
        "speed": {"low": 0, "high": 10},
        "machine": {"choices": ["a", "b", "c", "d"]},
    }

    def waiting(p):
        return lengths[p["jobs"]].cumsum().sum() + 20 * (p["speed"] - 7) ** 2 + 50 * (p["machine"] != "c")

    result = raypso.minimize(waiting, variables, algorithm="permutation", max_evals=3000, **RUN)
    assert result.fun < np.sort(lengths).cumsum().sum() + 0.1  # the shortest job first
