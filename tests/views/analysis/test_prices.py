import pytest

import raypso
from benchmarks.explain import POWER_FLOW, opf_multipliers
from tests.support import INLINE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BOX = {"a": [0, 4], "b": [0, 4]}


def prices(run):
    return {key: limit["price"] for key, limit in raypso.explain(run)["constraints"].items()}


def bowl(p):
    return {"value": p["a"] ** 2 + p["b"] ** 2, "sum": p["a"] + p["b"], "gap": p["a"] - p["b"]}


def test_a_limit_costs_its_multiplier_and_a_slack_one_nothing():
    """The least value is sum²/2, so its slope is the limit."""
    run = raypso.minimize(
        bowl, BOX, constraints={"sum": {"min": 3}, "gap": {"max": 1}}, max_evals=100, **INLINE
    )
    assert prices(run) == {"sum": pytest.approx(3, rel=0.02), "gap": 0}


def test_a_maximised_objective_has_positive_prices_in_the_users_units():
    variables = {
        "i": {"low": "1u", "high": "100u", "log": True, "unit": "A"},
        "v": {"low": 1, "high": 2, "unit": "V"},
    }
    settings = {"constraints": {"idd": {"max": "60u"}}, "units": {"idd": "A", "value": "W"}, "max_evals": 100}
    run = raypso.maximize(
        lambda p: {"value": p["i"] * p["v"], "idd": 3 * p["i"]}, variables, **settings, **INLINE
    )
    found = raypso.explain(run)
    assert found["constraints"]["idd"]["price"] == pytest.approx(2 / 3, rel=0.03)
    assert found["bounds"] == {"v": {"bound": "upper", "price": pytest.approx(20e-6, rel=0.03)}}
    assert "tightening it by 1 µA costs 6" in str(found)
    assert "widening it by 100 mV gains" in str(found)


@pytest.mark.parametrize("output", ["each", "least"])
def test_the_elements_of_a_vector_add_up_also_behind_a_minimum(output):
    def f(p):
        return {"value": p["a"] ** 2 + 3 * p["b"], "each": [p["a"], p["b"]], "least": min(p["a"], p["b"])}

    run = raypso.minimize(f, BOX, constraints={output: {"min": 1}}, algorithm="pso", max_evals=400, **INLINE)
    limit = raypso.explain(run)["constraints"][output]
    assert limit["price"] == pytest.approx(5, rel=0.05)
    assert limit.get("elements") == (
        pytest.approx({"each[0]": 2, "each[1]": 3}, rel=0.05) if output == "each" else None
    )


def test_a_rule_takes_its_part_of_the_slope():
    """With a = 2b, the least value is 5·sum²/9."""
    settings = {"constraints": {"sum": {"min": 3}}, "rules": ["a >= 2 * b"], "max_evals": 100}
    assert prices(raypso.minimize(bowl, BOX, **settings, **INLINE))["sum"] == pytest.approx(10 / 3, rel=0.03)


def test_a_rule_on_a_fine_grid_has_its_slope():
    """The rule holds a = 2b, and so the least value is half the limit."""

    def f(p):
        return {"value": p["b"], "y": p["a"]}

    variables = BOX | {"a": {"low": 0, "high": 4, "step": 0.005}}
    settings = {"constraints": {"y": {"min": 2}}, "rules": ["a <= 2 * b"], "max_evals": 200}
    run = raypso.minimize(f, variables, algorithm="tvac", **settings, **INLINE)
    assert prices(run)["y"] == pytest.approx(0.5, rel=0.03)


def test_the_bound_of_a_fine_grid_has_a_price_and_that_of_an_integer_none():
    variables = BOX | {"b": {"low": 1, "high": 4, "step": 0.02}, "n": {"low": 1, "high": 2, "type": "int"}}
    run = raypso.minimize(
        lambda p: (p["a"] - 1) ** 2 + p["b"] ** 2 + p["n"],
        variables,
        algorithm="pso",
        max_evals=600,
        **INLINE,
    )
    found = raypso.explain(run)
    assert {name: bound["price"] for name, bound in found["bounds"].items()} == {
        "b": pytest.approx(2, rel=0.03),
        "n": None,
    }
    assert "it is discrete, so it has no price" in str(found)


def test_with_scenarios_a_limit_is_priced_in_the_one_that_binds():
    def f(p):
        return bowl(p) | {"sum": p["k"] * (p["a"] + p["b"])}

    settings = {
        "constraints": {"sum": {"min": 1}},
        "scenarios": {"grid": {"k": [1, 0.5, 2]}},
        "max_evals": 200,
    }
    assert prices(raypso.minimize(f, BOX, **settings, **INLINE))["sum"] == pytest.approx(4, rel=0.03)


def test_with_a_yield_a_limit_is_priced_in_the_worst_sample_that_counts():
    def f(p):
        return bowl(p) | {"sum": p["a"] + p["b"] + p["drift"]}

    scenarios = {"random": {"drift": {"mean": 0, "std": 0.5}}, "samples": 20, "yield": 0.9}
    run = raypso.minimize(
        f, BOX, constraints={"sum": {"min": 3}}, scenarios=scenarios, max_evals=300, **INLINE
    )
    assert prices(run)["sum"] == pytest.approx(sum(run.x), rel=0.05)


def test_a_run_that_stopped_short_of_an_optimum_says_so():
    guesses = [{"a": 3 + a / 100, "b": 3 + b / 100} for a in range(5) for b in range(5)]
    settings = {"constraints": {"sum": {"min": 3}}, "x0": guesses, "algorithm": "sobol", "max_evals": 25}
    assert "may not have converged" in str(raypso.explain(raypso.minimize(bowl, BOX, **settings, **INLINE)))


def test_a_price_that_the_data_cannot_tell_is_unknown():
    variables = {"n": {"low": 0, "high": 9, "type": "int"}}
    limits = {"y": {"min": 3.5}, "z": {"max": 4.5}}
    run = raypso.minimize(
        lambda p: dict.fromkeys(("value", "y", "z"), p["n"]), variables, constraints=limits, **INLINE
    )
    assert prices(run) == {"y": None, "z": 0}


@pytest.mark.slow
def test_prices_are_within_15_percent_of_an_optimal_power_flows_multipliers():
    found, known = prices(raypso.run(POWER_FLOW, **INLINE)), opf_multipliers()
    assert min(known["highest_voltage"], known["line_loading"]) > 1
    assert {name: found[name] for name in known} == pytest.approx(known, rel=0.15, abs=1e-3)


@pytest.mark.parametrize(("sign", "side"), [(1, "lower"), (-1, "upper")])
def test_a_narrow_window_is_priced_on_its_side_by_a_step_that_fits_it(sign, side):
    def f(p):
        return {"value": 2 * sign * p["x"] + (p["y"] - 0.5) ** 2, "v": p["x"]}

    limits = {"v": {"min": 1.185, "max": 1.215, "unit": "V"}}
    settings = {"constraints": limits, "algorithm": "pso", "max_evals": 400, "workers": 0, "seed": 1}
    why = raypso.explain(raypso.minimize(f, {"x": (1, 1.4), "y": (0, 1)}, mode="sync", **settings))
    assert why["constraints"]["v"]["side"] == side
    assert f"tightening its {side} side by 1 mV costs 0.002 of value" in str(why)
