import csv
import random
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raypso
from tests.support import essentials

LOADS = [0.0, 0.1, 0.2]
QUICK = {
    "output": "cost",
    "constraints": {"margin": {"min": 0}},
    "workers": 0,
    "algorithm": "pso",
    "particles": 4,
}
STATE = {}  # no checksum covers it


def truth(p):
    return {"cost": p["x"], "loss": 1 - p["x"], "margin": p["x"] - 0.3 - p.get("load", 0)}


def simulate(p):
    STATE["calls"].append(dict(p))
    if len(STATE["calls"]) == STATE["kill_at"]:
        shutil.copytree(STATE["run"], f"{STATE['run']}-killed", ignore=shutil.ignore_patterns("lock"))
    if STATE["failing"](p):
        raise ValueError("no convergence")
    return truth(p)


def run(folder, rows, loads=None, kill_at=None, failing=lambda p: False, **given):
    """`rows` are pairs of x and the margin that the table adds to the true one."""
    with (folder / "past.csv").open("w", newline="") as file:
        (writer := csv.writer(file)).writerow(["x", *["load"] * bool(loads), "cost", "loss", "margin"])
        for x, lie in rows:
            for load in loads or [0]:
                cost, loss, margin = truth({"x": x, "load": load}).values()
                writer.writerow([x, *[load] * bool(loads), cost, loss, round(margin + lie, 9)])
    STATE.update(calls=[], kill_at=kill_at, run=folder / "run", failing=failing)
    given = (
        QUICK
        | {"seed": 1, "max_evals": 30, "history": folder / "past.csv", "run_dir": folder / "run"}
        | given
    )
    return raypso.minimize(simulate, {"x": (0, 1)}, **given)


def twins(result):
    return [row["params"]["x"] for row in result.evaluations.to_pylist() if row["particle"] < -1]


def test_one_wrong_row_is_replaced_and_the_others_still_count(tmp_path):
    result = run(tmp_path, [(0.1, 0.5), (0.31, 0), (0.5, 0)], max_evals=2)
    assert (twins(result), result.params, result.confirmed) == ([0.1, 0.31], {"x": 0.31}, True)
    assert "3 of 3 rows" in result.warnings[0] and "1 design gave other results" in result.warnings[0]
    assert raypso.load(tmp_path / "run").params == result.params


def test_a_source_that_keeps_disagreeing_is_set_aside(tmp_path):
    result = run(tmp_path, [(x / 100, 0.5) for x in range(1, 25)])
    assert twins(result) == [0.01, 0.02, 0.03]
    assert "0 of 24 rows" in result.warnings[0] and result.success and result.params["x"] >= 0.3


def test_a_source_that_is_too_gloomy_stops_answering_from_the_cache(tmp_path):
    (tmp_path / "past.csv").write_text("x,cost,margin\n" + "".join(f"{x},{x},-{x + 1}\n" for x in range(6)))
    STATE.update(calls=[], kill_at=None, failing=lambda p: False)
    variables = {"x": {"low": 0, "high": 5, "type": "int"}}
    result = raypso.minimize(
        simulate, variables, history=tmp_path / "past.csv", max_evals=20, seed=1, **QUICK
    )
    assert (result.params, result.success, result.nfev) == ({"x": 1}, True, 6)


def test_a_table_that_was_rounded_to_three_digits_agrees(tmp_path):
    result = run(tmp_path, [(0.41234, -0.00034)], max_evals=5)
    assert twins(result) == [0.41234] and "other results" not in result.warnings[0]


@pytest.mark.parametrize(("failures", "tried"), [(1, [0.31, 0.31]), (9, [0.31, 0.31, 0.4])])
def test_a_design_disagrees_only_if_it_fails_twice(tmp_path, failures, tried):
    def failing(p):
        return p["x"] == 0.31 and len(STATE["calls"]) <= failures

    result = run(tmp_path, [(0.31, 0), (0.4, 0)], failing=failing, max_evals=3)
    assert twins(result) == tried and result.fun <= tried[-1] and result.confirmed


def test_a_past_design_on_target_ends_the_run_only_once_it_is_confirmed(tmp_path):
    result = run(tmp_path, [(0.2, 0.5), (0.35, 0)], target=0.4)
    assert (result.nfev, result.params, result.message) == (2, {"x": 0.35}, "reached target = 0.4")


def test_the_ends_of_a_front_and_some_between_are_confirmed_and_the_rest_are_marked(tmp_path):
    result = run(tmp_path, [(x / 100, 0) for x in range(31, 100)], output=["cost", "loss"], algorithm="mopso")
    front = {row["params"]["x"]: row["confirmed"] for row in result.pareto.to_pylist()}
    assert (
        twins(result)[:2] == [0.31, 0.99] and len(twins(result)) == 8 and len(front) == result.pareto.num_rows
    )
    simulated = {call["x"] for call in STATE["calls"]}
    assert front == {x: x in simulated for x in front} and not all(front.values())
    assert raypso.load(tmp_path / "run").pareto["id"] == result.pareto["id"]


def test_a_noisy_run_reports_its_own_samples_however_its_history_flatters(tmp_path):
    result = run(tmp_path, [(x / 100, 0.5) for x in range(1, 25)], noisy=True)
    assert result.confirmed and result.feasible == (result.params["x"] >= 0.3)


@settings(max_examples=16)
@given(
    st.integers(0, 1000),
    st.sampled_from(["sync", "async"]),
    st.sampled_from([None, LOADS, LOADS[:2]]),
    st.booleans(),
    st.integers(1, 25),
)
@pytest.mark.slow
def test_a_killed_run_resumes_to_a_confirmed_answer(tmp_path_factory, seed, mode, loads, screen, kill_at):
    rng, folder = random.Random(seed), tmp_path_factory.mktemp("confirm")
    rows = [(round(rng.random(), 6), 0.4 * (rng.random() < 0.3)) for _ in range(8)]
    scenarios = loads and {"grid": {"load": LOADS}, "screen": screen}
    whole = run(folder, rows, loads, kill_at, scenarios=scenarios, mode=mode, seed=seed, max_evals=45)
    paid = raypso.load(folder / "run-killed").nfev
    STATE.update(calls=[], kill_at=None)
    resumed = raypso.resume(folder / "run-killed", objective=simulate)
    assert len(STATE["calls"]) == resumed.nfev - paid
    for result in (whole, resumed):
        margin = result.params["x"] - 0.3 - 0.2 * bool(loads)
        assert result.success and result.confirmed and result.outputs["margin"] == pytest.approx(margin)
        assert result.evaluations["id"].to_pylist() == list(range(result.nfev)) and result.nfev <= 45
    if mode == "sync" and "History: 0" not in whole.warnings[0] and "other results" not in whole.warnings[0]:
        assert essentials(resumed) == essentials(whole)
