"""Honesty, spread and recovery of a search with scenarios, on problems whose answers are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raypso
from raypso.errors import InputError
from tests.schedule.virtual import checkpoint, crash, drive, solve

BOX = {"a": (0, 2), "b": (0, 2)}
ANGLES = [2 * math.pi * k / 12 for k in range(12)]
POLYGON = {"maximize": "gain", "constraints": {"reach": {"max": 1}}, "algorithm": "pso", "particles": 8}


def polygon(p):
    """Each scenario is a side of a regular 12-gon. Its corner at 45° is best: a gain of √2 / cos 15°."""
    return {"gain": p["a"] + p["b"], "reach": p["a"] * math.cos(p["angle"]) + p["b"] * math.sin(p["angle"])}


def scenarios(**more):
    return {"grid": {"angle": ANGLES}} | more


def pairs(result):
    return [(row["design"], row["scenario_index"]) for row in result.evaluations.to_pylist()]


def essentials(result):
    return result.evaluations.select(["id", "design", "scenario", "params", "outcome"]).to_pylist()


def assert_honest(result, objective=polygon):
    rows = [row for row in result.evaluations.to_pylist() if row["params"] == result.params]
    assert len({row["scenario"] for row in rows}) == len(ANGLES) == len(result.scenarios)
    reach = max(objective(result.params | {"angle": angle})["reach"] for angle in ANGLES)
    assert result.outputs["reach"] == reach
    assert result.feasible == (reach <= 1)


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_the_best_design_holds_in_every_scenario_and_is_near_the_optimum(algorithm, mode):
    result = solve(
        polygon, BOX, **POLYGON | {"algorithm": algorithm}, scenarios=scenarios(), max_evals=400, mode=mode
    )
    assert_honest(result)
    assert result.success
    assert result.fun == pytest.approx(math.sqrt(2) / math.cos(math.pi / 12), rel=0.02)
    assert len(set(pairs(result))) == result.nfev <= 400
    assert len({design for design, _ in pairs(result)}) > 100, "a design takes far fewer than 12 evaluations"


@settings(max_examples=25)
@given(st.integers(12, 90), st.sampled_from(["sync", "async"]), st.booleans(), st.integers(1, 20))
def test_any_budget_that_affords_one_design_ends_with_a_verified_one(budget, mode, screen, in_flight):
    result = solve(
        polygon, BOX, in_flight, **POLYGON, scenarios=scenarios(screen=screen), max_evals=budget, mode=mode
    )
    assert_honest(result)
    assert result.evaluations["id"].to_pylist() == list(range(result.nfev))
    assert result.nfev <= budget


def test_a_budget_below_the_number_of_scenarios_reports_no_design_and_says_why():
    result = solve(polygon, BOX, **POLYGON, scenarios=scenarios(), max_evals=11)
    assert (result.success, result.feasible, result.x, result.nfev) == (False, False, None, 0)
    assert "too few for 12 scenarios" in result.message


def test_a_design_is_not_reported_while_a_scenario_of_it_is_missing():
    optimizer = raypso.Optimizer(BOX, **POLYGON, scenarios=scenarios(), max_evals=100, seed=1)
    result = drive(optimizer, polygon, until=11)
    assert (result.feasible, result.x, result.scenarios) == (False, None, None)
    assert "no design succeeded in all 12 scenarios" in result.message


def test_without_screening_every_design_is_simulated_in_every_scenario():
    result = solve(polygon, BOX, **POLYGON, scenarios=scenarios(screen=False), max_evals=125)
    assert sorted(pairs(result)) == [(design, scenario) for design in range(10) for scenario in range(12)]


def test_one_designs_scenarios_are_out_together():
    optimizer = raypso.Optimizer(BOX, **POLYGON, scenarios=scenarios(screen=False), max_evals=100)
    batch = optimizer.ask(12)
    assert len(np.unique(batch.x, axis=0)) == 1
    assert [params["angle"] for params in batch.params] == ANGLES


@pytest.mark.parametrize(
    "more", [{}, {"islands": {"count": 2, "migrate_every": 2}}], ids=["one swarm", "islands"]
)
def test_a_sync_run_is_the_same_for_any_number_of_workers(more):
    given = POLYGON | more | {"scenarios": scenarios(), "max_evals": 150, "mode": "sync", "algorithm": "auto"}
    one, many = (solve(polygon, BOX, in_flight, in_flight, **given) for in_flight in (1, 9))
    assert essentials(one) == essentials(many)


@settings(max_examples=20)
@given(
    st.integers(0, 60), st.integers(1, 50), st.sampled_from(["sync", "async"]), st.booleans(), st.booleans()
)
def test_a_resume_repeats_nothing_and_a_sync_one_changes_nothing(saved_at, lost_after, mode, screen, saved):
    given = POLYGON | {"scenarios": scenarios(screen=screen), "max_evals": 130, "mode": mode, "seed": 1}
    optimizer = raypso.Optimizer(BOX, **given)
    drive(optimizer, polygon, until=saved_at)
    crash(optimizer, state := checkpoint(optimizer))
    state = checkpoint(optimizer)
    drive(optimizer, polygon, until=lost_after)
    crash(optimizer, *[state] * saved)
    result = drive(optimizer, polygon)
    assert_honest(result)
    assert result.evaluations["id"].to_pylist() == list(range(result.nfev))
    assert len({(str(row["params"]), row["scenario"]) for row in essentials(result)}) == result.nfev
    assert mode == "async" or essentials(result) == essentials(solve(polygon, BOX, **given))


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_scenario_that_fails_in_part_of_the_box_rules_those_designs_out(mode):
    def diverging(p):
        return None if p["angle"] == ANGLES[7] and p["a"] > 0.4 else polygon(p)

    result = solve(diverging, BOX, **POLYGON, scenarios=scenarios(), max_evals=600, mode=mode)
    assert_honest(result, diverging)
    assert result.fun == pytest.approx(0.4 + 0.8 / math.cos(math.pi / 6), rel=0.04)


def test_if_one_scenario_always_fails_no_design_is_reported():
    result = solve(
        lambda p: None if p["angle"] == ANGLES[7] else polygon(p),
        BOX,
        **POLYGON,
        scenarios=scenarios(),
        max_evals=100,
    )
    assert (result.success, result.x) == (False, None)
    assert "no design succeeded in all 12 scenarios" in result.message


@pytest.mark.parametrize("objective", ["worst", "mean", "nominal"])
def test_a_design_may_fail_in_every_scenario(objective):
    table = {"list": [{"angle": 0}], "objective": objective}
    result = solve(
        lambda p: polygon(p) if p["b"] < 1 else None, BOX, **POLYGON, scenarios=table, max_evals=40
    )
    assert result.feasible
    assert result.params["b"] < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_scenario_that_matters_only_near_the_optimum_is_found(mode, seed):
    def bump(p):
        distance = math.hypot(p["a"] - 1, p["b"] - 1)
        return {"value": distance, "stress": 1.1 - distance if p["case"] == 17 and distance < 0.1 else 0.5}

    given = {"constraints": {"stress": {"max": 1}}, "scenarios": {"grid": {"case": list(range(30))}}}
    result = solve(bump, BOX, **given, max_evals=600, mode=mode, seed=seed)
    assert result.feasible
    assert 0.1 <= result.fun < 0.12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_budget_of_ten_checks_ends_with_a_feasible_design(mode, seed):
    given = POLYGON | {"algorithm": "auto", "max_evals": 120, "mode": mode, "seed": seed}
    assert solve(polygon, BOX, **given, scenarios=scenarios()).feasible


@pytest.mark.parametrize("seed", range(3))
def test_with_room_for_one_check_it_goes_to_a_design_that_is_clear_of_its_limit(seed):
    table = {"random": {"drift": {"low": 0, "high": 1}}, "samples": 600}
    given = POLYGON | {"scenarios": table, "max_evals": 1000, "seed": seed}
    result = solve(lambda p: {"gain": p["a"], "reach": p["a"] * p["drift"]}, {"a": (0, 2)}, 50, **given)
    assert result.feasible
    assert result.fun > 0.7


def test_no_design_starts_while_one_that_reaches_the_target_is_checked():
    result = solve(polygon, BOX, 16, **POLYGON, scenarios=scenarios(), max_evals=900, target=1.4)
    rows = sorted(result.evaluations.to_pylist(), key=lambda row: row["id"])
    own = [at for at, row in enumerate(rows) if row["params"] == result.params]
    assert "target" in result.message
    assert {row["design"] for row in rows[own[-5] :]} <= {row["design"] for row in rows[: own[-5]]}


@pytest.mark.parametrize(
    ("objective", "best", "value"), [("worst", 2, 4), ("mean", 2.25, 3.1875), ("nominal", 1, 0)]
)
def test_each_kind_of_objective_has_its_own_optimum(objective, best, value):
    listed = [{"t": 1}, {"t": 0}, {"t": 4, "weight": 2}]
    given = {"scenarios": {"list": listed, "objective": objective}, "max_evals": 200}
    result = solve(lambda p: (p["a"] - p["t"]) ** 2, {"a": (-5, 5)}, **given)
    assert result.params["a"] == pytest.approx(best, abs=0.05)
    assert result.fun == pytest.approx(value, abs=0.05)


def test_a_yield_lets_just_its_share_of_the_samples_miss():
    table = {"random": {"drift": {"mean": 0, "std": 1}}, "samples": 50, "yield": 0.9}
    given = {"maximize": "value", "constraints": {"level": {"max": 3}}, "scenarios": table, "max_evals": 600}
    result = solve(lambda p: {"value": p["a"], "level": p["a"] + p["drift"]}, {"a": (0, 5)}, **given)
    drifts = sorted(row["drift"] for row in result.scenarios["values"].to_pylist())
    assert result.feasible
    assert result.fun == pytest.approx(3 - drifts[44], abs=0.01)
    assert sum(result.scenarios["feasible"].to_pylist()) == 45


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_every_design_on_a_front_was_simulated_in_every_scenario(mode):
    given = {"maximize": ["a_out", "b_out"], "constraints": {"reach": {"max": 1}}, "scenarios": scenarios()}
    result = solve(
        lambda p: polygon(p) | {"a_out": p["a"], "b_out": p["b"]}, BOX, **given, max_evals=500, mode=mode
    )
    front, simulated = result.pareto.to_pylist(), [design for design, _ in pairs(result)]
    assert len(front) >= 8
    for row in front:
        assert simulated.count(row["design"]) == 12
        assert 0.85 < row["outputs"]["reach"] <= 1


def test_a_small_space_is_searched_to_its_true_best():
    grid = {name: {"low": 0, "high": 1.5, "step": 0.25} for name in "ab"}
    result = solve(polygon, grid, **POLYGON, scenarios=scenarios(), max_evals=2000)
    assert "exhausted" in result.message
    assert result.fun == 1.25


def test_a_target_is_reached_only_by_a_verified_design():
    result = solve(polygon, BOX, **POLYGON, scenarios=scenarios(), max_evals=2000, target=1.4)
    assert_honest(result)
    assert "target" in result.message
    assert result.fun >= 1.4


@pytest.mark.parametrize("rule", [{"patience": 3}, {"max_iterations": 4}])
def test_other_stopping_rules_end_with_a_check(rule):
    result = solve(polygon, BOX, **POLYGON, scenarios=scenarios(), **rule)
    assert_honest(result)
    assert next(iter(rule)) in result.message


def test_memory_follows_the_rows_and_not_designs_times_scenarios():
    table = {"random": {"drift": {"low": 0, "high": 1}}, "samples": 10_000}
    given = POLYGON | {"scenarios": table, "max_evals": 11_000, "seed": 1}
    optimizer = raypso.Optimizer(BOX, **given)
    while not optimizer.done:
        batch = optimizer.ask(2000)
        reach = batch.x.sum(axis=1) * [params["drift"] for params in batch.params]
        optimizer.tell(batch.ids, {"gain": batch.x.sum(axis=1), "reach": reach})
    result = optimizer.result
    assert len(result.scenarios) == 10_000
    assert result.feasible
    assert sum(np.asarray(value).nbytes for value in checkpoint(optimizer).values()) < 100 * result.nfev


def test_more_scenarios_than_the_limit_are_refused():
    with pytest.raises(InputError, match="1,000,000,000,000, which is past the limit of 100,000"):
        raypso.Optimizer(BOX, scenarios={"grid": {f"g{i}": list(range(10)) for i in range(12)}})


def test_a_sum_is_screened_as_the_mean_is():
    def loss(p):
        return {"loss": (p["a"] - p["at"]) ** 2 + (p["b"] - 1) ** 2}

    listed = [{"at": at / 8, "weight": 1 + at % 2 * 2} for at in range(8)]  # 16 in all, which rounds nothing
    settings = {"minimize": "loss", "algorithm": "pso", "particles": 8, "max_evals": 300}
    mean, total = (
        solve(loss, BOX, scenarios={"list": listed, "objective": mode}, **settings)
        for mode in ("mean", "sum")
    )
    assert pairs(total) == pairs(mean)
    assert len({design for design, _ in pairs(total)}) > 2 * 300 / 8
    assert total.fun == pytest.approx(sum(s["weight"] * loss(total.params | s)["loss"] for s in listed))
