"""Grids, formulas, conditions and rules, through whole runs."""

import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import raypso
from raypso.algorithms.registry import BUILT_IN
from tests.support import essentials

VARIABLES = {
    "w": {"low": "0.42u", "high": "50u", "step": "5n", "log": True},
    "r": {"low": "1k", "high": "100k", "series": "E12"},
    "units": {"low": 0, "high": 6, "type": "int", "size": 4},
    "share": {"low": 0, "high": 1, "size": 3},
    "miller": {"type": "bool"},
    "cc": {"low": 1, "high": 3, "when": "miller", "default": 0},
    "twice": {"expr": "2 * w"},
}
RULES = ["sum(units) <= 5", "sum(share) == 1", "twice * r <= 0.5"]
SETTINGS = {
    "rules": RULES,
    "derived": {"cost": "value + cc + abs(log(twice / 10u))"},
    "constraints": {"load*": {"max": [4, 3, 2, 1]}},
    "seed": 1,
    "workers": 0,
}
E12 = [
    digits * decade
    for decade in (100, 1000, 10000)
    for digits in (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
]


def model(p):
    assert p["units"].sum() <= 5
    assert abs(p["share"].sum() - 1) < 1e-12
    assert p["twice"] == 2 * p["w"]
    assert p["twice"] * p["r"] <= 0.5 + 1e-12
    assert Decimal(repr(p["w"])) % Decimal("5e-9") == 0
    assert p["r"] in E12
    assert 1 <= p["cc"] <= 3 if p["miller"] else p["cc"] == 0
    return {"value": ((p["share"] - [0.6, 0.3, 0.3]) ** 2).sum() + 1e3 / p["r"], "loading": p["units"]}


def assert_sound(result, count):
    rows = result.evaluations.to_pylist()
    assert [row["error"] for row in rows if row["status"] != "ok"] == []
    assert len({str(row["params"]) for row in rows}) == result.nfev == count
    for row in rows:
        params, outputs = row["params"], row["outputs"]
        cost = outputs["value"] + params["cc"] + abs(math.log(params["twice"] / 1e-5))
        assert outputs["cost"] == pytest.approx(cost)
    assert result.outputs["value"] == model(result.params)["value"]


@pytest.mark.parametrize("algorithm", [name for name in BUILT_IN if name not in ("binary", "permutation")])
def test_every_algorithm_simulates_only_designs_that_obey(algorithm):
    settings = SETTINGS | {"algorithm": algorithm, "max_evals": 40, "output": "cost", "mode": "sync"}
    result = raypso.minimize(model, VARIABLES, **settings)
    assert_sound(result, min(result.nfev, 40) if algorithm == "grid" else 40)


@pytest.mark.parametrize(("algorithm", "kind"), [("binary", "bool"), ("permutation", "permutation")])
def test_so_do_those_for_one_kind_of_variable(algorithm, kind):
    settings = {"rules": "x[0] > x[1]", "algorithm": algorithm, "max_evals": 40, "workers": 0, "seed": 1}
    result = raypso.minimize(lambda p: p["x"] @ np.arange(9), {"x": {"type": kind, "size": 9}}, **settings)
    assert [row["x"][0] > row["x"][1] for row in result.evaluations["params"].to_pylist()] == [True] * 40


@pytest.mark.parametrize(
    "settings",
    [
        {"output": "cost"},
        {"output": "cost", "islands": {"count": 2, "algorithms": ["pso", "auto"], "migrate_every": 1}},
        {"output": ["cost", "value"]},
    ],
    ids=["async", "islands", "two objectives"],
)
def test_so_does_every_kind_of_run(settings):
    assert_sound(raypso.minimize(model, VARIABLES, max_evals=40, **SETTINGS, **settings), 40)


def test_so_does_an_optimizer():
    optimizer = raypso.Optimizer(VARIABLES, output="cost", algorithm="pso", max_evals=40, **SETTINGS)
    while not optimizer.done:
        batch = optimizer.ask(4)
        optimizer.tell(batch.ids, [model(params) for params in batch.params])
    assert_sound(optimizer.result, 40)


def test_a_resumed_run_needs_its_rule_functions_again_and_goes_on_as_if_unbroken(tmp_path):
    rules = [*RULES, lambda p: p["units"][0] != 1]
    settings = SETTINGS | {"rules": rules, "output": "cost", "algorithm": "fips", "mode": "sync"}
    whole = raypso.minimize(model, VARIABLES, max_evals=90, **settings)
    raypso.minimize(model, VARIABLES, max_evals=30, run_dir=tmp_path, **settings)
    assert raypso.load(tmp_path).nfev == 30
    with pytest.raises(raypso.InputError, match="Pass the same rules again"):
        raypso.resume(tmp_path, objective=model, max_evals=90)
    assert essentials(raypso.resume(tmp_path, objective=model, rules=rules, max_evals=90)) == essentials(
        whole
    )


def test_a_small_space_is_exhausted_by_just_the_designs_that_are_allowed_and_distinct():
    variables = {
        "on": {"type": "bool"},
        "a": {"choices": [1, 2, 3]},
        "b": {"choices": [1, 2, 3], "when": "on"},
    }
    result = raypso.minimize(lambda p: p["a"] * p["b"], variables, rules="a >= b", workers=0, seed=1)
    assert (result.nfev, result.fun) == (6 + 2, 1)
    assert "exhausted" in result.message


def test_auto_reaches_an_optimum_that_lies_on_its_rules():
    rules = ["sum(x) == 1", "x[0] <= 0.3"]
    result = raypso.minimize(
        lambda x: ((x - [1, 0.4, 0.2, 0.1, -0.5]) ** 2).sum(),
        [(0, 1)] * 5,
        rules=rules,
        max_evals=80,
        mode="sync",
        workers=0,
        seed=1,
    )
    assert result.x == pytest.approx([0.3, 0.4, 0.2, 0.1, 0], abs=0.05)


def outcome(outputs, **settings):
    return raypso.minimize(lambda _: {"value": 1} | outputs, [(0, 1)], max_evals=1, workers=0, **settings)


def test_a_nan_in_a_labelled_vector_is_named_with_its_fix():
    voltages = {"vm": pd.Series([1.0, np.nan], ["bus 1", "bus 7"])}
    message = outcome(voltages, constraints={"vm": {"min": 0.95}}).message
    assert "vm[bus 7] is nan" in message
    assert "dropna()" in message
    assert outcome(voltages, derived={"least": "nanmin(vm)"}, constraints={"least": {"min": 0.95}}).success


@pytest.mark.parametrize(
    ("margin", "status", "feasible"),
    [(math.inf, "ok", True), ([], "ok", True), ([math.inf, 5], "ok", False), (-math.inf, "failed", False)],
)
def test_infinity_on_the_allowed_side_and_an_empty_vector_are_met(margin, status, feasible):
    result = outcome({"margin": margin}, constraints={"margin": {"min": 10}})
    assert (result.evaluations["status"].to_pylist(), result.feasible) == ([status], feasible)


def test_a_wildcard_limits_every_output_that_matches_and_must_match_one():
    limits = {"vmin.*": {"min": 0.95}}
    assert outcome({"vmin": {"a": 0.96, "b": 1}, "vmax": 0}, constraints=limits).feasible
    assert not outcome({"vmin": {"a": 0.96, "b": 0.9}}, constraints=limits).feasible
    with pytest.raises(raypso.InputError, match=r"no output named vmin\.\*"):
        outcome({"vmax": 0}, constraints=limits)


def test_each_element_has_its_own_limit():
    limits = {"loading": {"max": [100, 80]}}
    assert outcome({"loading": [90, 80]}, constraints=limits).feasible
    assert not outcome({"loading": [80, 90]}, constraints=limits).feasible
    assert "has 2 limits, but loading has 3" in outcome({"loading": [1, 1, 1]}, constraints=limits).message


def test_a_computed_variable_can_be_minimised_and_limited():
    variables = {"w": {"choices": [1, 2, 3]}, "area": {"expr": "w^2"}}
    result = raypso.minimize(
        lambda _: 0, variables, output="area", constraints={"area": {"min": 2}}, workers=0
    )
    assert (result.fun, result.params) == (4, {"w": 2, "area": 4})
    with pytest.raises(raypso.InputError, match=r"no output named w\. It is an input"):
        raypso.minimize(lambda _: 0, variables, output="area", constraints={"w": {"min": 2}}, workers=0)


def test_a_computed_variable_does_not_hide_an_output_of_the_same_name():
    def judged(area):
        variables, limits = {"w": [2, 2], "area": {"expr": "w / 3"}}, {"area": {"max": 1}}
        return raypso.minimize(lambda _: {"value": 0, "area": area}, variables, constraints=limits, workers=0)

    assert judged(0.6667).success
    assert "variables.area: it names both a computed variable and an output" in judged(500).message


def test_a_design_whose_computed_variable_is_undefined_is_not_simulated():
    variables = {"a": [-1, 1], "root": {"expr": "sqrt(a)"}}
    result = raypso.minimize(pytest.fail, variables, x0={"a": -1}, max_evals=1, workers=0)
    assert "variables.root: sqrt(a) is nan" in result.message
