import numpy as np
import pytest

import raypso
from tests.support import INLINE, told

TIME = np.linspace(0, 1, 100_001)
MASK = {"over": "time", "max": [[0, 2], [0.5, 1.1], [1, 1.1]]}
STUDY = {"output": "error", "constraints": {"v": MASK}, "algorithm": "pso", "particles": 4} | INLINE
DERIVED = {"error": "integral(time, (v - 1)**2)"}
DAMPING = {"damping": (1, 20)}


def ringing(p):
    return {"time": TIME, "v": 1 - np.exp(-p["damping"] * p.get("load", 1) * TIME) * np.cos(60 * TIME)}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run_dir = tmp_path_factory.mktemp("thinning") / "run"
    return raypso.minimize(ringing, DAMPING, derived=DERIVED, max_evals=8, run_dir=run_dir, **STUDY)


def test_the_journal_stays_small_and_the_best_curves_are_whole(run):
    sizes = {file: file.stat().st_size for file in run.run_dir.rglob("*") if file.is_file()}
    (curves,) = run.run_dir.glob("kept/curves/*")
    assert sum(sizes.values()) - sizes[curves] < 400_000
    whole = ringing(run.params)["v"]
    for outputs in (run.outputs, raypso.load(run.run_dir).outputs, np.load(curves)):
        assert np.array_equal(outputs["v"], whole) and "thinned_from" not in outputs
    assert run.fun == pytest.approx(np.mean((whole - 1) ** 2), rel=1e-3)
    for row in run.evaluations.to_pylist():
        outputs, whole = row["outputs"], ringing(row["params"])["v"]
        assert (outputs["thinned_from"], max(outputs["v"])) == (100_001, whole.max())
        assert outputs["v"] == pytest.approx(np.interp(outputs["time"], TIME, whole))


@pytest.mark.parametrize(
    ("changes", "is_used"),
    [
        ({}, True),
        ({"derived": {"error": "integral(time, abs(v - 1))"}}, False),
        ({"constraints": {"v": MASK | {"max": [[0, 2], [1, 1.1]]}}}, False),
    ],
)
def test_no_formula_is_computed_again_from_a_thinned_curve(run, changes, is_used):
    again = raypso.minimize(
        ringing, DAMPING, history=run.run_dir, max_evals=0, **{"derived": DERIVED} | STUDY | changes
    )
    np.testing.assert_equal(again.fun, run.fun if is_used else np.nan)


def test_each_scenario_of_the_best_design_has_its_whole_curve():
    scenarios = {"grid": {"load": [1, 0.8]}}
    result = raypso.minimize(ringing, DAMPING, derived=DERIVED, scenarios=scenarios, max_evals=8, **STUDY)
    for row in result.scenarios.to_pylist():
        assert row["outputs"]["v"] == ringing(result.params | row["values"])["v"].tolist()


def test_a_spike_between_the_points_that_are_kept_still_breaks_its_limit():
    spike = np.where(np.arange(20_000) == 12_345, 2.0, 0.0)
    result = told(
        {"x": (0, 1)}, [{"value": 0, "v": spike}, {"value": 1, "v": -spike}], constraints={"v": {"max": 1}}
    )
    assert (result.fun, result.outputs["v"]) == (1, (-spike).tolist())
    assert max(result.evaluations["outputs"][0]["v"].as_py()) == 2
