import shutil

import pandas as pd
import pytest

import raypso
from tests.support import INLINE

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
        usual = {
            "output": "$cost_$",
            "constraints": {"sum": {"min": 1}},
            "max_evals": 100,
            "algorithm": "sobol",
        }
        folder = tmp_path_factory.mktemp("run")
        return raypso.minimize(awkward, VARIABLES, run_dir=folder, **usual | INLINE | settings)

    return make


@pytest.fixture(scope="session")
def single(awkward_run):
    return awkward_run(islands={"count": 2}, algorithm="auto")


@pytest.fixture(scope="session")
def several(awkward_run):
    return awkward_run(output=["$cost_$", "other"], algorithm="mopso")


def amplifier(p):
    speed = {"tt": 1.0, "ss": 0.8}[p.get("process", "tt")] * (1 + p.get("drift", 0))
    if p.get("temp", 27) > 100 and p["i"] > 90e-6:
        raise RuntimeError("no convergence")
    loading = pd.Series([50 * speed, 60 + p["i"] * 1e5], index=["line 3", "line 7"])
    return {"idd": 2 * p["i"], "gbw": 1e12 * p["i"] * speed, "loading": loading}


@pytest.fixture(scope="session")
def amplifier_run(tmp_path_factory):
    """Makes a run with units, formulas, a rule and a labelled vector. It needs i ≥ 20 µA / speed."""
    variables = {
        "i": {"low": "1u", "high": "100u", "step": "1u", "unit": "A"},
        "tail": {"expr": "2 * i", "unit": "A"},
        "cc": {"low": "1p", "high": "3p", "unit": "F", "when": "i > 50e-6"},
    }
    usual = {
        "output": "idd",
        "constraints": {"gbw": {"min": "19.9meg"}, "loading": {"max": 100}},
        "derived": {"fom": "gbw / idd"},
        "units": {"idd": "A", "gbw": "Hz"},
        "rules": ["i >= 2e-6"],
        "algorithm": "pso",
        "max_evals": 40,
    }

    def make(**settings):
        folder = tmp_path_factory.mktemp("amplifier")
        return raypso.minimize(amplifier, variables, run_dir=folder, **usual | INLINE | settings)

    return make


@pytest.fixture(scope="session")
def corners(amplifier_run):
    grid = {"process": ["tt", "ss"], "temp": [27, 125]}
    return amplifier_run(scenarios={"grid": grid}, x0=[{"i": 25e-6}, {"i": 21e-6}], max_evals=120)


@pytest.fixture(scope="session")
def killed(tmp_path_factory):
    """The directory of a run with 40 scenarios, as `kill -9` left it before any design had them all."""
    folder = tmp_path_factory.mktemp("killed")

    def beam(p):
        if raypso.context().id == 25:
            shutil.copytree(folder / "doomed", folder / "run", ignore=shutil.ignore_patterns("lock"))
            raise KeyboardInterrupt
        return {"cost": p["x"], "margin": p["x"] - 0.3 - 0.001 * p["k"]}

    settings = {"constraints": {"margin": {"min": 0}}, "scenarios": {"grid": {"k": list(range(40))}}} | INLINE
    with pytest.raises(KeyboardInterrupt):
        raypso.minimize(
            beam,
            {"x": (0, 1)},
            output="cost",
            algorithm="pso",
            max_evals=300,
            run_dir=folder / "doomed",
            **settings,
        )
    return folder / "run"
