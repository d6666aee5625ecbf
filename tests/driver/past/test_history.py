import json
import pickle
import shlex
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

import raypso
from raypso.cli import main
from tests.support import essentials, write_study

CALLS = []
SIZES = {"w": (1, 5), "h": (1, 5)}
QUICK = {"output": "mass", "workers": 0, "seed": 1, "algorithm": "pso", "particles": 5}


def beam(p):
    CALLS.append(p)
    w, h = p["w"], p.get("h", 2)
    return {"mass": w * h * p.get("density", 1), "stress": 60 / (w * h**2)}


def run(variables=SIZES, stress=5, **given):
    CALLS.clear()
    return raypso.minimize(beam, variables, **({"constraints": {"stress": {"max": stress}}} | QUICK | given))


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    return run(max_evals=60, run_dir=tmp_path_factory.mktemp("earlier"))


def lightest(rows, allowed):
    return min(row["outputs"]["mass"] for row in rows if allowed(**row["params"], **row["outputs"]))


@pytest.mark.parametrize(
    ("limit", "high"), np.random.default_rng(0).uniform((4, 3.5), (20, 6), (6, 2)).tolist()
)
def test_past_rows_are_ranked_under_todays_limits_and_bounds(earlier, limit, high):
    result = run(SIZES | {"h": (1, high)}, limit, history=earlier, max_evals=0)
    rows = earlier.evaluations.to_pylist()
    assert result.fun == lightest(rows, lambda h, stress, **_: h <= high and stress <= limit)
    assert (result.nfev, len(result.evaluations), result.success, CALLS) == (0, 0, True, [])
    assert result.outputs == beam(result.params)
    if outside := sum(row["params"]["h"] > high for row in rows):
        assert f"cannot win: {outside} are outside the bounds" in result.warnings[0]


def test_a_new_objective_formula_or_rule_applies_to_past_rows(earlier):
    rows = earlier.evaluations.to_pylist()
    result = run(
        history=earlier, max_evals=0, derived={"both": "mass + stress / h"}, output="both", stress=99
    )
    assert result.fun == min(r["outputs"]["mass"] + r["outputs"]["stress"] / r["params"]["h"] for r in rows)
    result = run(history=earlier, max_evals=0, rules=["w >= 2"])
    assert result.fun == lightest(rows, lambda w, stress, **_: w >= 2 and stress <= 5)
    assert "break a rule" in result.warnings[0]


def test_rows_off_the_grid_cannot_win_and_the_nearest_design_is_tried_first(earlier):
    grid = {name: {"low": 1, "high": 5, "step": 0.37} for name in "wh"}
    result = run(grid, history=earlier, max_evals=1)
    assert result.params == CALLS[0] == pytest.approx(earlier.params, abs=0.19)
    assert "are off the grid" in result.warnings[0]


def test_rows_that_lack_an_output_are_left_out(earlier):
    result = run(history=earlier, max_evals=0, constraints={"sag": {"max": 1}})
    assert (result.success, result.params) == (False, {})
    assert "0 of 60 rows" in result.warnings[0] and "60 lack the output sag" in result.warnings[0]


@pytest.mark.parametrize("extra", [{}, {"mode": "sync"}, {"islands": {"count": 2}}, {"algorithm": "auto"}])
def test_only_the_best_past_design_is_simulated_again(tmp_path, extra):
    whole = {"w": {"low": 1, "high": 6, "type": "int"}, "h": {"choices": [1, 2, 3, 4.5]}}
    first = run(whole, max_evals=15, run_dir=tmp_path, x0=[{"w": 3, "h": 3}])
    paid = list(CALLS)
    wider = whole | {"h": {"choices": [6, 4.5, 3, 2, 1]}}
    result = run(wider, history=first, max_evals=100, x0=[{"w": 3, "h": 3}], **extra)
    assert result.nfev == len(CALLS) == 30 - 15 + 1
    assert [design for design in CALLS if design in paid] == [first.params]
    assert result.params == {"w": 1, "h": 4.5}


def test_the_new_run_stands_alone_and_resumes_exactly(earlier, tmp_path):
    source = shutil.copytree(earlier.run_dir, tmp_path / "source")
    whole = run(stress=4, history=source, max_iterations=4, mode="sync")
    run(stress=4, history=source, max_iterations=4, mode="sync", run_dir=tmp_path / "new", callback=bool)
    shutil.rmtree(source)
    shutil.rmtree(tmp_path / "new/checkpoints")
    resumed = raypso.resume(tmp_path / "new")
    assert essentials(resumed) == essentials(whole)
    for result in (raypso.load(tmp_path / "new"), pickle.loads(pickle.dumps(resumed))):
        assert (result.params, result.warnings) == (whole.params, whole.warnings)
    assert run(history=tmp_path / "new", max_evals=0).fun <= earlier.fun


def test_a_missing_file_of_past_rows_is_named(earlier, tmp_path):
    run(history=earlier, max_evals=0, run_dir=tmp_path)
    (tmp_path / "past.arrow").write_bytes((tmp_path / "past.arrow").read_bytes()[:-99])
    with pytest.raises(raypso.RaypsoError, match="60 past rows, is missing or damaged"):
        raypso.load(tmp_path)


@pytest.mark.parametrize(("density", "nfev", "used"), [(1, 0, 60), (1.5, 1, 0)])
def test_an_added_variable_is_checked_at_its_starting_value(earlier, density, nfev, used):
    result = run(SIZES | {"density": (0.5, 2)}, history=earlier, max_evals=0, x0={"density": density})
    assert (result.nfev, len(CALLS)) == (nfev, 1)
    assert result.fun == earlier.fun * density
    assert f"{used} of 60 rows" in result.warnings[0] and "variable density (added)" in result.warnings[0]


def test_rows_of_a_removed_variable_do_not_win_with_values_that_the_model_no_longer_gives(earlier):
    result = run({"w": (1, 5)}, history=earlier, max_evals=0)
    assert result.outputs == beam(result.params)
    assert "variable h (removed)" in result.warnings[0]


def test_a_row_cannot_win_with_another_value_than_a_switched_off_variable_now_has(earlier):
    result = run(
        SIZES | {"h": {"low": 1, "high": 5, "when": "w > 4", "default": 4}}, history=earlier, max_evals=0
    )
    assert not result.params or result.outputs == beam(result.params)
    assert "have another value of a switched-off variable" in result.warnings[0]


def test_guesses_that_come_with_outputs_get_a_hint(tmp_path, caplog):
    for header, is_hinted in (("w,h,note", False), ("w,h,Mass", True)):
        (file := tmp_path / "guesses.csv").write_text(f"{header}\n2,3,6\n")
        run(x0=str(file), max_evals=1, derived={"cost": "2 * mass"}, output="cost")
        assert ("give it as run.history" in caplog.text) == is_hinted


def test_past_rows_join_the_pareto_front(earlier):
    result = run(history=earlier, max_evals=10, output=["mass", "stress"], constraints={}, algorithm="mopso")
    points = [
        (r["mass"], r["stress"]) for x in (earlier, result) for r in x.evaluations["outputs"].to_pylist()
    ]
    front = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    assert {(row["mass"], row["stress"]) for row in result.pareto["outputs"].to_pylist()} == front


def test_an_optimizer_takes_history_and_rows_by_hand(earlier):
    opt = raypso.Optimizer(SIZES, output="mass", constraints={"stress": {"max": 5}}, history=earlier)
    assert opt.result.fun == earlier.fun
    opt.add({"w": 0.5, "h": 5}, {"mass": 0.1, "stress": 1})
    opt.add([{"w": 1, "h": 2}, np.array([1, 3])], [{"mass": 0.2, "stress": 9}, {"mass": 0.3, "stress": 1}])
    assert (opt.result.params, opt.result.fun, opt.result.nfev) == ({"w": 1, "h": 3}, 0.3, 0)
    assert "It is from Optimizer.add" in opt.result.warnings[2]
    assert "3 of 3 rows" in opt.result.warnings[1] and "1 are outside" in opt.result.warnings[1]
    with pytest.raises(raypso.InputError, match="no value for h"):
        opt.add({"w": 1}, 1.0)


STUDY = """
    [problem]
    objective = "model.py:f"
    [variables]
    x = { low = 0, high = 1 }
    [run]
    max_evals = 12
    workers = 0
    seed = 1
"""


def test_a_refused_resume_gives_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = write_study(tmp_path / "my study", STUDY, "def f(p): return -p['x']")
    first = raypso.run(file, "runs/first", algorithm="pso")
    file.write_text(file.read_text().replace("high = 1", "high = 2"))
    refused = CliRunner().invoke(main, ["resume", "runs/first", "--set", "run.max_evals=0"])
    command = shlex.split(refused.output.rpartition("evaluations: ")[2])
    assert (refused.exit_code, command[:2]) == (2, ["raypso", "run"])
    answer = json.loads(CliRunner().invoke(main, [*command[1:], "--json"]).stdout)
    assert (answer["fun"], answer["nfev"]) == (first.fun, 0)


def test_a_source_that_is_not_there_leaves_no_run_behind(tmp_path):
    with pytest.raises(raypso.InputError, match=r"run.history: .*nowhere does not exist"):
        run(history=tmp_path / "nowhere", run_dir=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_rows_that_failed_only_under_the_earlier_limits_are_judged_again(tmp_path):
    def grid(p):
        if p["w"] > 4:
            raise ValueError("no convergence")
        return {"mass": p["w"], "vm": [p["h"], np.nan if p["w"] < 3 else 9]}

    settings = QUICK | {"x0": [{"w": w, "h": 3} for w in (2, 3.5, 5)], "outage": 0}
    first = raypso.minimize(
        grid, SIZES, constraints={"vm": {"min": 2}}, max_evals=3, run_dir=tmp_path, **settings
    )
    mended = {"derived": {"lowest": "nanmin(vm)"}, "constraints": {"lowest": {"min": 2}}}
    second = raypso.minimize(grid, SIZES, history=tmp_path, max_evals=0, **mended, **QUICK)
    assert (first.fun, second.fun) == (3.5, 2)
    assert "2 of 3 rows" in second.warnings[0] and "Left out: 1 failed." in second.warnings[0]
