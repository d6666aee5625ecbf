import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raypso
from raypso.api.result import findings_of
from raypso.views.analysis.conflict import LimitCounts
from tests.support import INLINE, cli, told, write_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LIMITS = {"gain": {"min": 60}, "power": {"max": 2}, "area": {"max": 5}}


def test_a_conflict_names_the_limits_and_the_least_easing_of_each():
    rows = [(65, 3, 1), (70, 2.5, 9), (50, 1, 1), (58, 2, 1), (55, 4, 1)]
    outputs = [{"value": 0, **dict(zip(LIMITS, row, strict=True))} for row in rows]
    found = raypso.explain(told([(0, 1)], [*outputs, None], constraints=LIMITS))
    assert found["conflict"] == ["gain", "power"]
    assert found["constraints"] == {
        "gain": {"met": 0.4, "price": None, "easing": 2, "easing_is_enough": True},
        "power": {"met": 0.4, "price": None, "easing": 1, "easing_is_enough": True},
        "area": {"met": 0.8, "price": None},
    }
    assert "No design met gain and power together" in str(found)


@settings(max_examples=15)
@given(st.lists(st.lists(st.booleans(), min_size=4, max_size=4), min_size=1, max_size=8))
def test_a_conflict_is_a_smallest_set_that_no_design_met(broken):
    keys, broken = list("abcd"), np.array(broken)
    rows = [{"value": 0, **dict(zip(keys, row.astype(float), strict=True))} for row in broken]
    result = told([(0, 1)], rows, constraints={key: {"max": 0.5} for key in keys})
    found = LimitCounts(findings_of(result).study.goal, keys, findings_of(result).designs()).conflict()
    subsets = (list(s) for size in range(1, 5) for s in itertools.combinations(range(4), size))
    smallest = next((s for s in subsets if broken[:, s].any(axis=1).all()), [])
    assert len(found) == len(smallest)
    assert not found or broken[:, np.isin(keys, found)].any(axis=1).all()


def test_several_objectives_each_have_their_importances():
    def f(x):
        return {"a": x[0] + 0.1 * x[2], "b": x[1] - x[0] / 10}

    outputs = raypso.explain(raypso.minimize(f, [(0, 1)] * 3, output=["a", "b"], max_evals=80, **INLINE))[
        "outputs"
    ]
    assert [next(iter(outputs[name]["importance"])) for name in "ab"] == ["x[0]", "x[1]"]


def test_the_command_prints_json_and_runs_no_code_of_the_users(tmp_path):
    study = """
        [problem]
        objective = "model.py:f"
        minimize = "cost"
        [variables]
        w = [0, 1]
        l = [0, 1]
        [constraints]
        gain = { min = 0.5 }
        [run]
        max_evals = 60
    """
    model = "def f(p): return {'cost': 2 * p['w'] + (p['l'] - 0.5) ** 2, 'gain': p['w']}"
    raypso.run(write_study(tmp_path, study, model), tmp_path / "run", **INLINE)
    (tmp_path / "model.py").write_text("raise SystemExit('imported')")
    found = json.loads(cli("explain", tmp_path / "run", "--json").stdout)
    assert found == json.loads(json.dumps(raypso.explain(tmp_path / "run")))
    assert found["constraints"]["gain"]["price"] == pytest.approx(2, rel=0.02)
    assert (found["outputs"]["gain"]["importance"]["w"] > 0.99, found["conflict"]) == (True, [])


@pytest.mark.parametrize("rows", [[], [None] * 3, [1e308, -1e308] * 15, [1e-320, 0] * 15])
def test_odd_runs_are_explained(rows):
    found = raypso.explain(told([(0, 1)] * 2, rows))
    assert not any(output["importance"] for output in found["outputs"].values())
    assert str(found)


def test_what_is_not_a_run_is_refused(tmp_path):
    for run, message in ((3, "a Result or a run directory"), (tmp_path, "not a run directory")):
        with pytest.raises(raypso.InputError, match=message):
            raypso.explain(run)


def test_a_screened_design_does_not_hide_a_conflict():
    """No x has both k·x in [3, 4], though many have one."""
    settings = {"constraints": {"y": {"min": 3, "max": 4}}, "scenarios": {"grid": {"k": [1, 0.5]}}}
    run = raypso.minimize(
        lambda p: {"value": p["x"], "y": p["k"] * p["x"]},
        {"x": [0, 8]},
        x0=[{"x": 3.5}, {"x": 7}, {"x": 14 / 3}],
        algorithm="tvac",
        max_evals=120,
        **settings,
        **INLINE,
    )
    found = raypso.explain(run)
    assert (run.feasible, found["conflict"]) == (False, ["y"])
    assert found["constraints"]["y"]["easing"] == pytest.approx(2 / 3, rel=0.05)


def test_an_equality_rule_is_said_to_blur_the_importances():
    settings = {"rules": ["sum(x) == 1"], "algorithm": "sobol", "max_evals": 30}
    run = raypso.minimize(lambda x: x[0], [(0, 1)] * 2, **settings, **INLINE)
    assert "An equality rule ties variables together" in str(raypso.explain(run))
