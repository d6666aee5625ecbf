"""Every algorithm through the public interface, with a constraint and failures."""

import numpy as np
import pytest

import raypso
from raypso.algorithms.registry import REGISTRY

BUDGET = 101
VARIABLES = {"binary": {"type": "bool", "size": 24}, "permutation": {"type": "permutation", "size": 9}}
every_algorithm = pytest.mark.parametrize("name", list(REGISTRY))


def solve(name, **settings):
    def objective(params):
        x = np.asarray(params["x"], float)
        if raypso.context().id % 7 == 3:
            raise RuntimeError("it diverged")
        return {"value": ((x - np.linspace(1, 0, len(x))) ** 2).sum(), "gap": x[0] - x[1]}

    if "resume" in settings:
        return raypso.resume(settings["resume"], objective=objective)
    variables = {"x": VARIABLES.get(name, {"low": -2, "high": 3, "size": 3})}
    limits = {"gap": {"max": 0}}
    return raypso.minimize(
        objective,
        variables,
        constraints=limits,
        algorithm={"name": name, "points": 5} if name == "grid" else name,
        particles=6,
        max_evals=BUDGET,
        seed=1,
        **settings,
    )


def rows(result):
    return result.evaluations.sort_by("id").select(["id", "status", "params", "particle"]).to_pylist()


def assert_sound(result):
    table = result.evaluations.to_pylist()
    assert sorted(row["id"] for row in table) == list(range(BUDGET))
    assert all((row["status"] == "failed") == (row["id"] % 7 == 3) for row in table)
    assert result.feasible and result.params["x"][0] <= result.params["x"][1]
    assert result.fun == min(row["value"] for row in table if row["feasible"])


@every_algorithm
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_an_inline_run_resumes_exactly(name, mode, tmp_path):
    whole = solve(name, mode=mode, workers=0)
    assert_sound(whole)
    part = solve(
        name, mode=mode, workers=0, run_dir=tmp_path / "run", callback=lambda so_far: so_far.nfev > 40
    )
    assert part.nfev < BUDGET
    resumed = solve(name, resume=tmp_path / "run")
    assert_sound(resumed)
    assert rows(resumed) == rows(whole)


@every_algorithm
@pytest.mark.usefixtures("shared_ray")
@pytest.mark.slow
def test_on_ray_sync_equals_inline_and_async_is_sound(name):
    assert rows(solve(name, mode="sync", workers=1)) == rows(solve(name, mode="sync", workers=0))
    assert_sound(solve(name, mode="async", workers=2))
