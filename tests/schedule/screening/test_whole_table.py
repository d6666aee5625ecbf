"""Yields, totals and tails: what they mean, and that screening still saves simulations on them."""

import numpy as np
import pytest

import raypso
from raypso import report
from tests.schedule.virtual import solve
from tests.viewing import command, words

UNIT = {"x": (0, 1), "y": (0, 1)}
HOURS = [{"load": load, "weight": weight} for load, weight in ((0.5, 4000), (0.8, 40), (0.9, 10), (1.0, 5))]


def feeder(p):
    return {"cost": p["x"] + p["load"], "out": p["load"] > p["x"], "load": p["load"]}


def one_design(x, limit, **scenarios):
    settings = {"constraints": {"out": limit}, "scenarios": {"list": HOURS} | scenarios, "max_evals": 4}
    return solve(feeder, {"x": (0, 1)}, output="cost", x0={"x": x}, **settings)


@pytest.mark.parametrize(
    ("limit", "value", "feasible"),
    [
        ({"max": 15, "aggregate": "sum"}, 15, True),
        ({"max": 14.9, "aggregate": "SUM"}, 15, False),
        ({"min": 15, "aggregate": "sum"}, 15, True),
        ({"max": 0.004, "aggregate": "mean"}, 15 / 4055, True),
        ({"max": 0.3, "aggregate": "cvar"}, 15 / 40.55, False),
        ({"min": 0, "aggregate": "cvar"}, 0, True),
    ],
)
def test_a_limit_counts_as_its_aggregate_says(limit, value, feasible):
    result = one_design(0.85, limit, tail=0.01)
    assert (result.outputs["out"], result.feasible) == (pytest.approx(value), feasible)
    assert all(result.evaluations["feasible"].to_pylist()), "no one scenario breaks a total"


def test_a_tail_takes_part_of_the_scenario_at_its_edge():
    result = one_design(0, {"max": 1}, objective="cvar", tail=20 / 4055)
    assert result.fun == pytest.approx((5 * 1.0 + 10 * 0.9 + 5 * 0.8) / 20)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scenarios": None}, r"has no \[scenarios\]"),
        ({"constraints": {"out": {"max": [1, 2], "aggregate": "sum"}}}, "not to a mask or a list"),
        ({"constraints": {"v": {"max": 1, "aggregate": "sum"}}}, "aggregate needs one number"),
        ({"constraints": {"o*": {"max": 1, "aggregate": "sum"}}}, "aggregate needs one number"),
    ],
)
def test_what_has_no_total_is_refused(given, message):
    settings = {"constraints": {"out": {"max": 1, "aggregate": "sum"}}, "scenarios": {"list": HOURS}} | given
    with pytest.raises(raypso.InputError, match=message):
        raypso.minimize(
            lambda p: {"value": 1, "out": 1, "v": [1, 2]}, UNIT, workers=0, max_evals=20, **settings
        )


def test_the_summary_and_the_report_judge_the_total(tmp_path):
    limit = {"out": {"max": 50, "aggregate": "sum"}}
    settings = {"constraints": limit, "scenarios": {"list": HOURS}, "max_evals": 80, "seed": 1, "workers": 0}
    result = raypso.minimize(feeder, {"x": (0, 1)}, output="cost", run_dir=tmp_path / "run", **settings)
    assert 0.8 <= result.params["x"] < 0.9 and result.success
    assert "sum, max 50: met  out = 15" in command("status", tmp_path / "run")
    report.write(result, out=tmp_path / "report.html")
    assert "sum ≤ 50 15 35 all together met" in words((tmp_path / "report.html").read_text("utf-8"))


def strut(p):
    """The spread falls as x grows, and y must centre it."""
    z = np.random.default_rng(p["seed"]).normal() if "seed" in p else 0.8 * p["a"] + 0.6 * p["b"]
    return {"cost": p["x"], "error": p["y"] - 0.4 + 0.05 * z / (0.2 + p["x"])}


@pytest.mark.parametrize(
    "random",
    [{name: {"mean": 0, "std": 1} for name in "ab"}, pytest.param({}, marks=pytest.mark.slow)],
    ids=["values", "seeds"],
)
def test_a_yield_is_optimised_for_a_few_whole_checks(random):
    limit = {"error": {"min": -0.15, "max": 0.15}}
    scenarios = {"samples": 40, "yield": 0.9, "random": random}
    gaps = []
    for seed in (1, 2, 3):
        optimizer = raypso.Optimizer(
            UNIT, output="cost", constraints=limit, scenarios=scenarios, max_evals=240, seed=seed
        )
        while not optimizer.done:
            batch = optimizer.ask(4)
            seeds = [{} if random else {"seed": scenario.seed} for scenario in batch.scenarios]
            optimizer.tell(batch.ids, [strut(p | own) for p, own in zip(batch.params, seeds, strict=True)])
        result = optimizer.result
        errors = np.sort([outputs["error"] for outputs in result.scenarios["outputs"].to_pylist()])
        narrowest = (errors[35:] - errors[:5]).min() * (0.2 + result.fun)
        assert result.success
        gaps.append(result.fun - (narrowest / 0.3 - 0.2))
    assert sum(gap < 0.02 for gap in gaps) >= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {"constraints": {"short": {"max": 0.5, "aggregate": "sum"}}},
        {"scenarios": {"objective": "cvar", "tail": 0.1}},
    ],
    ids=["sum", "cvar"],
)
def test_screening_saves_simulations_on_totals_and_tails(given):
    def plant(p):
        short = max(0, p["load"] - p["x"] - p["y"] * p["sun"])
        return {"cost": p["x"] + 0.4 * p["y"] ** 2 + 3 * short * ("scenarios" in given), "short": short}

    def best(screen, seed):
        grid = {"load": np.linspace(0.5, 1, 10).tolist(), "sun": [0.6, 0.2, 0.4, 0.8, 1.0]}
        scenarios = {"grid": grid, "screen": screen} | given.get("scenarios", {})
        result = solve(
            plant, UNIT, output="cost", max_evals=400, seed=seed, **given | {"scenarios": scenarios}
        )
        return result.fun if result.feasible else np.inf

    assert sum(best(True, seed) < best(False, seed) for seed in (1, 2, 3)) >= 2
