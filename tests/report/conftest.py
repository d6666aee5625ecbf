import pytest

import raypso

VARIABLES = {
    "g": {"low": -5, "high": 5, "size": 2},
    "$a^{$": {"low": 0, "high": 1},
    "=n": {"low": 0, "high": 8, "type": "int"},
    "<script>": {"choices": ["=1+1", "steel", "$\\frac$", -1]},
    "宽度": {"low": 1e-6, "high": 1e-2, "log": True, "unit": "<b>m"},
    "id": {"type": "bool"},
    "route": {"type": "permutation", "size": 3},
}


def awkward(params):
    g = params["g"]
    if g[0] < -3:
        raise ValueError(f"<script>alert(1)</script> <img src='http://localhost:1/x'> diverged at {g[0]}")
    if params["=n"] == 7:
        raise RuntimeError("no licence\x1b[31m")
    cost = g @ g + params["$a^{$"] + params["=n"]
    return {
        "$cost_$": cost,
        "other": (g - 1) @ (g - 1),
        "sum": g.sum(),
        "g": g,
        "note": "@SUM(A1)",
        "node": 1,
    }


@pytest.fixture(scope="session")
def awkward_run(tmp_path_factory):
    """Makes a run with every kind of variable, clashing and hostile names, and two causes of failure."""

    def make(**settings):
        usual = {"output": "$cost_$", "constraints": {"sum": {"min": 1}}, "max_evals": 200, "seed": 1}
        folder = tmp_path_factory.mktemp("run")
        return raypso.minimize(awkward, VARIABLES, workers=0, mode="sync", run_dir=folder, **usual | settings)

    return make


@pytest.fixture(scope="session")
def single(awkward_run):
    return awkward_run(islands={"count": 2})


@pytest.fixture(scope="session")
def several(awkward_run):
    return awkward_run(output=["$cost_$", "other"])
