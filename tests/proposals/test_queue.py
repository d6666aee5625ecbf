"""Rules and conditions hold whichever algorithm proposes the designs."""

import pytest

from raypso.algorithms import registry
from tests.schedule.virtual import solve

SPACE = {
    "units": {"low": 0, "high": 9, "type": "int", "size": 3},
    "share": {"low": 0, "high": 1, "size": 3},
    "fan": {"type": "bool"},
}
RULES = ["sum(units) <= 6", "sum(share) == 1"]
SWITCHED = {
    "kind": {"choices": ["plain", "tuned"]},
    "trim": {"low": 1, "high": 5, "type": "int", "when": "kind == 'tuned'"},
}
SPECIAL = {"permutation", "binary", "mopso"}  # they need another kind of study
GENERAL = sorted(name for name in registry.REGISTRY if name not in SPECIAL)
ISLANDS = {"islands": {"count": 3, "migrate_every": 1}}


def cost(p):
    return {"value": -float(p["units"] @ p["share"]), "spread": float(p["share"].max())}


def designs(result):
    return result.evaluations["params"].to_pylist()


@pytest.mark.parametrize(
    "settings",
    [
        *({"algorithm": name} for name in GENERAL),
        {"mode": "sync"},
        ISLANDS,
        {"output": ["value", "spread"]},
        {"scenarios": {"grid": {"t": [1, 2]}}},
    ],
    ids=str,
)
def test_no_design_that_breaks_a_rule_is_simulated_or_charged(settings):
    result = solve(cost, SPACE, rules=RULES, max_evals=50, **settings)
    assert result.nfev >= 48 or "the grid is complete" in result.message
    for design in designs(result):
        assert sum(design["units"]) <= 6
        assert sum(design["share"]) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    "settings", [*({"algorithm": name} for name in GENERAL), {"mode": "sync"}, ISLANDS], ids=str
)
def test_designs_that_differ_only_in_a_variable_that_is_off_are_one(settings):
    result = solve(lambda p: p["trim"], SWITCHED, max_evals=50, **settings)
    assert sorted((d["kind"], d["trim"]) for d in designs(result)) == [
        ("plain", 3),
        *(("tuned", n) for n in range(1, 6)),
    ]
