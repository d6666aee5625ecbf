import numpy as np
import pytest

import raypso
from raypso.api.result import findings_of
from raypso.trials.batches import SLOPE_PROBE
from tests.schedule.virtual import checkpoint, crash, drive

BOX = {"a": (0, 2), "b": {"low": 0.1, "high": 10, "log": True}, "n": {"low": 1, "high": 3, "type": "int"}}
FIT = {"fit": {"r": {"sigma": 0.1}}, "algorithm": "pso", "particles": 4, "seed": 1, "max_evals": 48}


def model(p):
    return {"r": [p["a"] - 3, p["b"] - 1 - p.get("k", 0), p["a"] * p["b"] - 2, p["n"] - 2]}


def probes(result):
    return [row for row in result.evaluations.to_pylist() if row["particle"] == SLOPE_PROBE]


def errors(result):
    return [each["std"] for each in findings_of(result).calibration.estimates.values()]


def exact(result, scenarios=1):
    """At the best design. That may be a probe, and so a step away from where the slopes were taken."""
    slopes = np.array([[1, 0], [0, 1], [result.params["b"], result.params["a"]]]) / 0.1
    return pytest.approx(np.sqrt(np.diag(np.linalg.inv(scenarios * slopes.T @ slopes))), rel=0.06)


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize(
    "scenarios",
    [
        None,
        *(
            pytest.param({"grid": {"k": [0, 0.1]}, "screen": s}, marks=pytest.mark.slow)
            for s in (False, True)
        ),
    ],
)
def test_the_slopes_are_measured_wherever_a_crash_falls(mode, scenarios):
    count = 2 if scenarios else 1
    for until in range(48 - 6 * count - 1, 48, 2):
        optimizer = raypso.Optimizer(BOX, **FIT, mode=mode, scenarios=scenarios)
        drive(optimizer, model, until=until)
        crash(optimizer, *[checkpoint(optimizer)] * (until % 3 == 0))
        result = drive(optimizer, model)
        assert len(probes(result)) == 6 * count
        assert result.evaluations["id"].to_pylist() == list(range(result.nfev))
        assert errors(result) == exact(result, count)


def test_probes_keep_to_bounds_and_rules():
    x0 = {"a": 2, "b": 0.9, "n": 2}
    result = drive(raypso.Optimizer(BOX, **FIT, x0=x0, rules=["b <= 0.9"]), model)
    assert all(row["params"]["a"] <= 2 and row["params"]["b"] <= 0.9 for row in probes(result))
    assert errors(result) == exact(result)


def test_a_resume_probes_again_only_if_the_best_has_moved(tmp_path):
    def count(x0):
        run = tmp_path / str(len(x0))
        raypso.minimize(model, BOX, **FIT | {"max_evals": 18}, x0=x0, workers=0, run_dir=run)
        result = raypso.resume(run, objective=model, max_evals=60)
        assert result.nfev == 60 and errors(result) == exact(result)
        return len(probes(result))

    assert (count([]), count([{"a": 2, "b": 1, "n": 2}])) == (12, 6)


@pytest.mark.parametrize("rule", [{"max_iterations": 5}, {"patience": 2}])
def test_other_stopping_rules_end_with_probes_too(rule):
    result = drive(raypso.Optimizer(BOX, **FIT | {"max_evals": None} | rule), model)
    assert errors(result) == exact(result)
