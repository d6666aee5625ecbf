"""Small studies whose right answer is known, each of which once got a wrong one or a crash."""

import csv
import json
import os
import random
import sys
import warnings

import pytest

import raypso
from raypso import report
from tests.support import write_study
from tests.viewing import command, live_page, words

QUICK = {"output": "cost", "workers": 0, "seed": 1, "algorithm": "pso", "particles": 6}
MARGIN = {"constraints": {"margin": {"min": 0}}}
UNIT = {"x": (0, 1)}


def write_table(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def exported(result, path):
    report.export(result, out=path)
    return path


# ---- An output that is missing


def voltages(x):
    return {"cost": x, "v.a": 1.0, "v.b": 1.0 if x >= 0.5 else None}


BUSES = QUICK | {"constraints": {"v.*": {"min": 0.95}}, "max_evals": 24}


def called(folder):
    return raypso.minimize(lambda p: voltages(p["x"]), UNIT, **BUSES)


def vectorized(folder):
    def many(p):
        return {name: [voltages(x)[name] for x in p["x"]] for name in voltages(1)}

    return raypso.minimize(many, UNIT, vectorized=True, **BUSES)


def told(folder):
    optimizer = raypso.Optimizer(UNIT, **BUSES)
    while not optimizer.done:
        batch = optimizer.ask(6)
        optimizer.tell(batch.ids, [voltages(p["x"]) for p in batch.params])
    return optimizer.result


def recorded(folder):
    table = write_table(
        folder / "past.csv", [["x", "cost", "v.a", "v.b"], [0.1, 0.1, 1, ""], [0.7, 0.7, 1, 1]]
    )
    return raypso.minimize(lambda p: voltages(p["x"]), UNIT, history=table, **BUSES | {"max_evals": 0})


@pytest.mark.parametrize("route", [called, vectorized, told, recorded])
def test_a_design_that_lacks_a_constrained_output_is_not_feasible(route, tmp_path):
    result = route(tmp_path)
    assert result.feasible and result.params["x"] >= 0.5


# ---- Retries and resumes


def test_an_excused_sample_that_succeeds_on_a_retry_counts_in_the_objective(tmp_path, monkeypatch):
    def fragile(p):
        if p["drift"] > 0.8 and os.environ.get("SOLVER_IS_FRAGILE"):
            raise ValueError("no convergence")
        return {"cost": p["x"] + p["drift"], "margin": p["x"] - 0.3}

    scenarios = {"random": {"drift": {"low": 0, "high": 1}}, "samples": 6, "yield": 0.5}
    monkeypatch.setenv("SOLVER_IS_FRAGILE", "1")
    first = raypso.minimize(
        fragile, UNIT, scenarios=scenarios, max_evals=48, run_dir=tmp_path, **QUICK, **MARGIN
    )
    assert first.success and "failed" in first.scenarios["status"].to_pylist()

    monkeypatch.delenv("SOLVER_IS_FRAGILE")
    result = raypso.resume(tmp_path, objective=fragile, retry_failed=True)
    worst = result.params["x"] + max(values["drift"] for values in result.scenarios["values"].to_pylist())
    assert [result.fun, result.outputs["cost"], raypso.load(tmp_path).fun] == pytest.approx([worst] * 3)


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


@pytest.mark.parametrize("size", [{}, {"particles": 7}], ids=["default size", "given size"])
def test_a_change_of_effort_on_resume_takes_effect(tmp_path, size):
    def resumed(name, **changes):
        settings = {"workers": 0, "mode": "sync", "seed": 1, "max_evals": 20}
        raypso.minimize(bowl, [(0, 1)] * 3, run_dir=tmp_path / name, **settings, **size)
        result = raypso.resume(tmp_path / name, objective=bowl, max_evals=60, **changes)
        return result.evaluations["params"].to_pylist()

    changed, same = resumed("changed", algorithm={"name": "auto", "effort": 0} | size), resumed("same")
    assert changed[:20] == same[:20] and changed[20:] != same[20:]


# ---- Noise


def noisy_beam(p):
    noise = random.Random(raypso.context().seed)
    return {"cost": 10 + 5 * p["x"] + noise.gauss(0, 2), "sag": 20 - 5 * p["x"] + noise.gauss(0, 2)}


def test_the_live_page_of_a_noisy_run_shows_one_best_value(tmp_path):
    result = raypso.minimize(noisy_beam, UNIT, noisy=True, max_evals=80, run_dir=tmp_path, **QUICK)
    state, points = live_page(tmp_path, "/state", "/points?x=Variables:x&y=Outputs:cost")
    shown = [
        float(words(state["html"]["summary"]).partition("Best cost ")[2].split()[0]),
        float(words(state["html"]["best"]).partition(" cost ")[2].split()[0]),
        state["curve"]["y"][-1],
        *points["series"]["best"]["y"],
    ]
    assert shown == pytest.approx([result.fun] * 4, rel=1e-4)


def test_the_live_page_of_a_noisy_run_draws_the_front_that_is_exported(tmp_path):
    settings = QUICK | {"output": ["cost", "sag"], "algorithm": "mopso"}
    raypso.minimize(noisy_beam, UNIT, noisy=True, max_evals=80, run_dir=tmp_path / "run", **settings)
    report.export(tmp_path / "run", out=tmp_path / "front.csv", pareto=True)
    with (tmp_path / "front.csv").open(newline="") as file:
        front = sorted((float(row["cost"]), float(row["sag"])) for row in csv.DictReader(file))
    _, points = live_page(tmp_path / "run", "/state", "/points?x=Outputs:cost&y=Outputs:sag")
    drawn = points["series"]["Pareto front"]
    assert front and sorted(zip(drawn["x"], drawn["y"], strict=True)) == list(map(pytest.approx, front))


@pytest.mark.slow
def test_a_noisy_runs_value_is_too_good_about_half_of_the_time():
    def noisy(x):
        return bowl(x) + random.Random(raypso.context().seed).gauss(0, 0.3)

    settings = {"noisy": True, "algorithm": "pso", "particles": 10, "workers": 0, "max_evals": 200}
    results = [raypso.minimize(noisy, [(0, 1)] * 2, seed=seed, **settings) for seed in range(20)]
    # A fair coin falls outside this range once in 85 times.
    assert 5 <= sum(result.fun < bowl(result.x) for result in results) <= 15


# ---- Past rows that are not true of today's study


def assert_holds(result, margin):
    """`margin` is the design's true one, at its worst."""
    assert result.success and margin >= 0
    assert result.outputs["margin"] == pytest.approx(margin)
    assert result.confirmed


def heated(p, coefficient=0.001):
    margin = p["x"] * p.get("vdd", 1) - 0.3 - coefficient * (p.get("temp", 27) - 27) - p.get("drift", 0)
    return {"cost": p["x"], "margin": margin}


def corners(scenarios, **settings):
    return raypso.minimize(heated, UNIT, scenarios=scenarios, **QUICK | MARGIN | {"max_evals": 60} | settings)


def test_a_model_that_was_corrected_as_a_corner_was_added(tmp_path):
    first = corners({"grid": {"temp": [27, 125, 85]}}, run_dir=tmp_path)
    result = corners({"grid": {"temp": [27, 125, 85, -40]}}, history=first, args={"coefficient": 0.004})
    assert_holds(result, result.params["x"] - 0.3 - 0.004 * 98)


def test_a_corner_that_moved_and_kept_its_name(tmp_path):
    first = corners({"list": [{"name": "room", "temp": 27}, {"name": "hot", "temp": 125}]})
    moved = [{"name": "room", "temp": 27, "vdd": 1.0}, {"name": "hot", "temp": 150, "vdd": 0.7}]
    result = corners({"list": moved}, history=exported(first, tmp_path / "past.csv"))
    assert_holds(result, 0.7 * result.params["x"] - 0.3 - 0.123)


def test_samples_that_were_drawn_from_a_narrower_distribution(tmp_path):
    def spread(std):
        return {"random": {"drift": {"mean": 0, "std": std}}, "samples": 5}

    result = corners(spread(0.2), history=exported(corners(spread(0.01)), tmp_path / "past.csv"))
    worst = max(values["drift"] for values in result.scenarios["values"].to_pylist())
    assert_holds(result, result.params["x"] - 0.3 - worst)


def test_a_scenarios_column_whose_heading_has_a_unit(tmp_path):
    def warmer_is_better(p):
        return {"cost": p["x"], "margin": p["x"] - 0.5 + (p["temp"] - 27) / 200}

    cases = write_table(tmp_path / "cases.csv", [["name", "temp (C)"], ["room", 27], ["hot", 127]])
    rows = [["x", "temp (C)", "cost", "margin"], [0.9, 27, 0.9, 0.4], [0.1, 127, 0.1, 0.1]]
    settings = {"scenarios": {"list": str(cases)}, "history": write_table(tmp_path / "past.csv", rows)}
    result = raypso.minimize(
        warmer_is_better, {"x": {"choices": [0.1, 0.6, 0.9]}}, max_evals=30, **settings, **QUICK, **MARGIN
    )
    assert_holds(result, result.params["x"] - 0.5)


def printing(*lines):
    """A command that prints these lines."""
    return json.dumps([sys.executable, "-IS", "-c", "; ".join(f"print({line})" for line in lines)])


COUNTING = """
    [variables]
    n = { low = 1, high = 6, type = "int" }
    [algorithm]
    name = "pso"
    [run]
    workers = 0
    seed = 1
    max_evals = 20
"""


def test_an_output_whose_unit_changed(tmp_path):
    def study(limit):
        simulator = printing("'cost =', {{n}}", "'power =', 1000 * {{n}}, 'W'")
        text = f'[problem]\ncommand = {simulator}\nminimize = "cost"\n[constraints]\npower = {limit}\n'
        return write_study(tmp_path, text + COUNTING)

    first = raypso.run(study('{ min = 2000, unit = "W" }'), run_dir=tmp_path / "watts")
    result = raypso.run(study('{ min = 4, unit = "kW" }'), run_dir=tmp_path / "kilowatts", history=first)
    assert (first.params, result.params, result.outputs["power"]) == ({"n": 2}, {"n": 4}, 4)
    assert result.confirmed


def test_a_row_that_skipped_a_step_which_would_now_run(tmp_path):
    def study(gain):
        text = f"""
            [problem]
            minimize = "cost"
            [[problem.steps]]
            command = {printing("'cost =', {{n}}", "'gain =', {{n}}")}
            [[problem.steps]]
            command = {printing("'slew = 1'")}
            when = "gain >= {gain}"
            [constraints]
            gain = {{ min = {gain} }}
            slew = {{ min = 0 }}
        """
        return write_study(tmp_path, text + COUNTING)

    first = raypso.run(study(5), run_dir=tmp_path / "tight")
    result = raypso.run(study(2), run_dir=tmp_path / "loose", history=first)
    assert (first.params, result.params, result.success) == ({"n": 5}, {"n": 2}, True)


@pytest.mark.parametrize("way", ["resume", "history"])
def test_one_failed_call_does_not_condemn_the_earlier_rows(tmp_path, way):
    model = f"""
        from pathlib import Path

        def f(p):
            if (blip := Path({str(tmp_path / "blip")!r})).exists():
                blip.unlink()
                raise RuntimeError("all tokens are checked out, try later")
            return {{"cost": (p["x"] - 0.2) ** 2 + p["y"] ** 2, "margin": p["x"] - 0.3 * p["k"]}}
    """
    text = """
        problem = { objective = "model.py:f", minimize = "cost" }
        variables = { x = [0, 1], y = [0, 1] }
        constraints = { margin = { min = 0 } }
        scenarios = { grid = { k = [1.0, 1.1, 1.2, 0.9] } }
        algorithm = { name = "pso", particles = 6 }
        run = { workers = 0, seed = 1, max_evals = 80, outage = 5 }
    """
    first = raypso.run(write_study(tmp_path, text, model), run_dir=tmp_path / "first")
    study = write_study(tmp_path, text, model + "    # a comment\n")
    (tmp_path / "blip").touch()
    if way == "resume":
        result = raypso.resume(first.run_dir, max_evals=92)
    else:
        result = raypso.run(study, run_dir=tmp_path / "second", history=first, max_evals=12)
    assert not (tmp_path / "blip").exists()
    assert result.success and result.fun <= first.fun
    assert not any(result.evaluations["stale"].to_pylist())


@pytest.fixture
def flattering(tmp_path):
    """A table whose best row claims a margin that `heated` does not give."""
    return write_table(tmp_path / "past.csv", [["x", "cost", "margin"], [0.1, 0.1, 0.2], [0.6, 0.6, 0.3]])


@pytest.mark.parametrize("max_evals", [2, 30])
def test_a_row_that_disagrees_is_replaced(flattering, tmp_path, max_evals):
    result = corners(None, history=flattering, max_evals=max_evals, run_dir=tmp_path / "run")
    assert_holds(result, result.params["x"] - 0.3)
    assert result.nfev <= max_evals and raypso.load(result.run_dir).confirmed
    assert json.loads(command("status", result.run_dir, "--json"))["confirmed"] is True
    summary = command("status", result.run_dir)
    assert ": met" in summary and "as recorded" not in summary


def test_a_run_that_cannot_simulate_reports_its_design_as_recorded(flattering, tmp_path):
    result = corners(None, history=flattering, max_evals=0, run_dir=tmp_path / "run")
    assert (result.params, result.nfev, result.confirmed) == ({"x": 0.1}, 0, False)
    assert json.loads(command("status", result.run_dir, "--json"))["confirmed"] is False
    summary = command("status", result.run_dir)
    assert "as recorded" in summary and ": met" not in summary


def test_a_design_that_was_added_to_an_optimizer_is_not_confirmed():
    optimizer = raypso.Optimizer(UNIT, max_evals=10, **QUICK)
    optimizer.add({"x": 0.5}, {"cost": 0.5})
    assert (optimizer.result.fun, optimizer.result.confirmed) == (0.5, False)
    optimizer.tell(optimizer.ask(1).ids, [{"cost": 0.25}])
    assert (optimizer.result.fun, optimizer.result.confirmed) == (0.25, True)


# ---- Crashes and unfair refusals


@pytest.mark.parametrize("objective", ["mean", "worst", "nominal"])
def test_a_yield_study_is_explained_and_reported_without_a_warning(tmp_path, objective):
    def drifting(p):
        return {"cost": p["x"] + p["y"] + p["drift"], "margin": p["x"] - 0.3 + p["drift"] ** 2}

    samples = {"random": {"drift": {"mean": 0, "std": 0.1}}, "samples": 10, "yield": 0.9}
    settings = QUICK | MARGIN | {"scenarios": samples | {"objective": objective}, "particles": None}
    result = raypso.minimize(drifting, {"x": (0, 1), "y": (0, 1)}, max_evals=60, **settings)
    with warnings.catch_warnings(action="error"):
        assert "margin" in raypso.explain(result)["constraints"]
        if objective == "mean":
            report.write(result, out=tmp_path / "report.html")
            assert "Explanation" in (tmp_path / "report.html").read_text("utf-8")


def test_minimize_can_name_a_plain_variable():
    result = raypso.minimize(
        lambda p: {"margin": p["x"] - 0.3}, UNIT, max_evals=60, **QUICK | MARGIN | {"output": "x"}
    )
    assert result.success and result.fun == result.params["x"] == pytest.approx(0.32, abs=0.02)
