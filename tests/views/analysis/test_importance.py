import numpy as np
import pytest

import raypso
from benchmarks.explain import ishigami, ishigami_indices, with_noise
from raypso.views.analysis import importance
from raypso.views.analysis.thinning import farthest_first
from tests.support import INLINE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def swept(function, variables, count, **settings):
    return raypso.minimize(function, variables, algorithm="sobol", max_evals=count, **INLINE, **settings)


def test_the_indices_of_the_ishigami_function():
    found = raypso.explain(swept(ishigami, [(-np.pi, np.pi)] * 3, 256))["outputs"]["value"]
    assert found["fit"] > 0.9
    assert [found["importance"][f"x[{i}]"] for i in range(3)] == pytest.approx(ishigami_indices(), abs=0.04)


def test_mixed_variables_are_ranked_by_their_shares_and_have_directions():
    """The terms' variances are 3, 2, 2/3, 1 and 0."""
    variables = {
        "real": [0, 6],
        "count": {"low": 0, "high": 4, "type": "int"},
        "metal": {"choices": ["tin", "zinc", "lead"]},
        "on": {"type": "bool"},
        "idle": {"low": 1e-3, "high": 1, "log": True},
    }

    def f(p):
        value = p["real"] - p["count"] + {"tin": 1, "zinc": 2, "lead": 0}[p["metal"]] + 2 * p["on"]
        return {"value": value, "pair": [p["real"], 2 * p["real"]], "same": 1.0, "note": "text"}

    outputs = raypso.explain(swept(f, variables, 96))["outputs"]
    shares = np.array([3, 2, 2 / 3, 1, 0]) / (6 + 2 / 3)
    assert [outputs["value"]["importance"][name] for name in variables] == pytest.approx(shares, abs=0.03)
    assert outputs["value"]["direction"] == {"real": 1, "count": -1, "on": 1, "idle": 0}
    assert outputs["pair"]["importance"]["real"] > 0.97
    assert (outputs["same"]["importance"], "note" in outputs) == ({}, False)


def test_near_copies_do_not_vouch_for_an_output_that_is_noise(monkeypatch):
    centres = np.random.default_rng(0).uniform(-1, 2, (30, 4))
    guesses = centres.repeat(5, axis=0) + np.random.default_rng(1).normal(0, 1e-3, (150, 4))
    run = raypso.minimize(with_noise, [(-1.1, 2.1)] * 4, x0=guesses, algorithm="pso", max_evals=150, **INLINE)
    outputs = raypso.explain(run)["outputs"]
    assert (outputs["noise"]["fit"] < 0.3, outputs["noise"]["importance"]) == (True, {})
    assert "no ranking" in str(raypso.explain(run))

    monkeypatch.setattr(importance, "_NEAR_COPY", 0)  # the control: plain cross-validation is fooled
    assert raypso.explain(run)["outputs"]["noise"]["fit"] > 0.8


def test_too_few_points_give_no_ranking():
    found = raypso.explain(swept(np.sum, [(0, 1)] * 3, 8))["outputs"]["value"]
    assert (found["fit"], found["importance"]) == (0, {})


def test_thinning_keeps_one_point_of_each_cluster():
    points = np.array([[0.0], [0.01], [1], [0.99], [0.5], [0.5]])
    assert farthest_first(points, 6, least_gap=0.1).tolist() == [0, 2, 4]
