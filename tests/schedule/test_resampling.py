import numpy as np
import pytest

import raypso
from tests.schedule.virtual import checkpoint, crash, drive, solve
from tests.support import essentials

NOISY = {"output": "cost", "noisy": True, "algorithm": "pso", "particles": 8, "max_evals": 200}
UNIT = {"x": (0, 1)}


def simulator(seed, cost=0.1, margin=0.0):
    rng = np.random.default_rng(seed)
    return lambda p: {
        "cost": p["x"] + p.get("load", 0) + rng.normal(0, cost),
        "loss": 1 - p["x"] + rng.normal(0, cost),
        "margin": p["x"] - 0.3 + rng.normal(0, margin),
    }


def fresh_rows(result):
    return [row for row in result.evaluations.to_pylist() if row["particle"] < -1]


def test_the_value_and_its_error_are_those_of_the_last_tenth_of_the_samples():
    result = solve(simulator(0), UNIT, **NOISY)
    rows = fresh_rows(result)
    costs = [row["outputs"]["cost"] for row in rows]
    assert [row["id"] for row in rows] == list(range(180, 200))
    assert all(row["params"] == result.params for row in rows)
    assert [result.fun, result.outputs["cost"]] == pytest.approx([np.mean(costs)] * 2)
    assert result.standard_error == pytest.approx(np.std(costs, ddof=1) / np.sqrt(20))
    assert not result.warnings


def test_limits_are_judged_on_fresh_means_and_another_design_steps_in_if_they_fail():
    limit = {"constraints": {"margin": {"min": 0}}}
    results = [solve(simulator(seed, 0.01, 0.1), UNIT, **NOISY | limit, seed=seed) for seed in range(10)]
    for result in results:
        margins = [row["outputs"]["margin"] for row in fresh_rows(result) if row["params"] == result.params]
        assert result.outputs["margin"] == pytest.approx(np.mean(margins))
        assert result.feasible == (np.mean(margins) >= 0)
    assert sum(result.feasible for result in results) >= 9
    assert any(len({row["params"]["x"] for row in fresh_rows(result)}) > 1 for result in results)


def test_each_scenario_is_averaged_before_the_worst_is_taken():
    result = solve(simulator(0), UNIT, **NOISY | {"max_evals": 400}, scenarios={"grid": {"load": [0, 0.001]}})
    rows = fresh_rows(result)
    means = [
        np.mean([row["outputs"]["cost"] for row in rows if row["scenario_index"] == at]) for at in (0, 1)
    ]
    assert [outputs["cost"] for outputs in result.scenarios["outputs"].to_pylist()] == pytest.approx(means)
    assert result.fun == pytest.approx(max(means))


def test_every_member_of_a_front_has_fresh_means():
    result = solve(simulator(0, 0.02), UNIT, **NOISY | {"output": ["cost", "loss"], "algorithm": "mopso"})
    assert result.pareto.num_rows > 3
    for member in result.pareto.to_pylist():
        losses = [row["outputs"]["loss"] for row in fresh_rows(result) if row["params"] == member["params"]]
        assert len(losses) > 1 and member["outputs"]["loss"] == pytest.approx(np.mean(losses))


@pytest.mark.parametrize("rule", [{"patience": 2}, {"max_iterations": 10}, {"target": 0.05}])
def test_every_stopping_rule_leaves_room_for_them(rule):
    result = solve(simulator(0, 0.02), UNIT, **NOISY | {"max_evals": 5000} | rule)
    assert next(iter(rule)) in result.message and result.standard_error and result.nfev < 1000
    assert result.fun <= rule.get("target", np.inf)


def test_so_does_max_time():
    optimizer, simulate = raypso.Optimizer(UNIT, **NOISY | {"max_evals": None}, max_time=100), simulator(0)
    search = optimizer._search
    while not (ending := search.ending()):
        ids, values = search.ask(1)
        optimizer._asked[int(ids[0])] = 0.0, values[0]
        search.budget.seconds += 1
        optimizer.tell(ids, [simulate({"x": values[0, 0]})])
    assert "max_time" in ending and 10 <= len(fresh_rows(optimizer.result)) <= 20


def test_a_run_that_is_cut_short_says_that_its_value_is_optimistic():
    result = raypso.minimize(simulator(0), UNIT, **NOISY, workers=0, callback=lambda so_far: so_far.nfev > 50)
    assert result.standard_error is None and "optimistic" in result.warnings[0]


@pytest.mark.parametrize("scenarios", [None, {"grid": {"load": [0, 0.1]}}])
@pytest.mark.parametrize("has_checkpoint", [False, True])
def test_a_sync_run_that_crashes_among_them_ends_the_same(scenarios, has_checkpoint):
    def run(crash_at):
        optimizer = raypso.Optimizer(UNIT, **NOISY, scenarios=scenarios, mode="sync", seed=1)
        simulate = simulator(0)
        drive(optimizer, simulate, in_flight=1, until=183)
        saved = [checkpoint(optimizer)] * has_checkpoint
        drive(optimizer, simulate, in_flight=1, until=8)
        if crash_at:
            crash(optimizer, *saved)
        return drive(optimizer, simulate, in_flight=1)

    assert essentials(run(True)) == essentials(run(False))
