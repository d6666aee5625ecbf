"""Several objectives, from the ledger to the command line."""

import json

import numpy as np
import pytest

import raypso
from raypso.api.result import findings_of
from tests.support import cli, essentials, write_study

BOX = [(-2, 3)] * 3
SYNC = {"output": "a", "maximize": "b", "mode": "sync", "seed": 1, "particles": 10}


def objective(x):
    if x[2] > 2:
        raise ValueError("diverged")
    return {"a": x @ x, "b": -(x - 1) @ (x - 1), "c": x[0]}


def ask_and_tell(rows, **settings):
    optimizer = raypso.Optimizer(BOX, output=["a", "b"], particles=len(rows), **settings)
    optimizer.tell(optimizer.ask(len(rows)).ids, rows)
    return optimizer.result


def test_pareto_is_the_feasible_rows_that_nothing_dominates(tmp_path):
    limits = {"c": {"max": 0.5}}
    result = raypso.minimize(
        objective, BOX, constraints=limits, max_evals=300, workers=0, run_dir=tmp_path, **SYNC
    )
    rows = [row for row in result.evaluations.to_pylist() if row["feasible"]]
    points = [(row["outputs"]["a"], -row["outputs"]["b"], row["id"]) for row in rows]
    expected = sorted(p for p in points if not any(q[0] <= p[0] and q[1] <= p[1] and q != p for q in points))
    assert result.pareto["id"].to_pylist() == [id for *_, id in expected]
    assert result.pareto.schema == result.evaluations.schema
    assert (result.fun, result.outputs) == (expected[0][0], result.pareto["outputs"][0].as_py())

    worst = np.max(points, axis=0)
    a, b, _ = np.transpose(expected)
    loaded = raypso.load(tmp_path)
    assert loaded.pareto == result.pareto
    for progress in (findings_of(result).progress, findings_of(loaded).progress):
        assert progress.front == len(expected)
        assert progress.hypervolume == pytest.approx(np.diff(np.r_[a, worst[0]]) @ (worst[1] - b))


def test_a_tie_in_the_first_objective_goes_to_the_second():
    result = ask_and_tell([[1, 5], [1, 4], [2, 0], [np.nan, 0], [2, 0]])
    assert result.outputs == {"a": 1, "b": 4}
    assert result.pareto["id"].to_pylist() == [1, 2, 4]


def test_without_a_front_pareto_is_empty_and_with_one_objective_none():
    assert ask_and_tell([[1, 2], [2, 1]], constraints={"a": {"max": 0}}).pareto.num_rows == 0
    assert raypso.minimize(np.sum, BOX, max_evals=5, workers=0).pareto is None


def test_maximize_takes_a_list():
    result = raypso.maximize(objective, BOX, output=["b", "c"], max_evals=300, workers=0, seed=1)
    assert result.fun == pytest.approx(0, abs=0.02)
    assert result.pareto["outputs"][-1].as_py()["c"] == 3


def test_patience_lasts_while_the_front_grows_though_the_best_does_not():
    settings = SYNC | {"x0": [0, 0, 0], "patience": 4, "max_evals": 5000}
    result = raypso.minimize(objective, BOX, workers=0, **settings)
    assert (result.fun, result.message) == (0, "no gain in patience = 4 generations")
    assert 150 < result.nfev < 2000


def test_a_front_that_the_search_thinned_is_reported_whole(monkeypatch):
    monkeypatch.setattr("raypso.trials.front.FRONT_POINTS", 20)
    result = raypso.minimize(lambda x: [x[0], -x[0]], BOX, output=["a", "b"], max_evals=60, workers=0, seed=1)
    assert findings_of(result).progress.front < 60
    assert result.pareto.num_rows == 60


@pytest.mark.parametrize("islands", [None, {"count": 2, "migrate_every": 2}])
def test_a_resumed_run_is_the_same_run(tmp_path, islands):
    settings = SYNC | {"islands": islands, "max_evals": 200, "workers": 0}
    whole = raypso.minimize(objective, BOX, **settings)
    raypso.minimize(objective, BOX, run_dir=tmp_path, callback=lambda r: r.nfev >= 100, **settings)
    max((tmp_path / "checkpoints").iterdir()).unlink()
    assert essentials(raypso.resume(tmp_path, objective=objective)) == essentials(whole)


def test_islands_on_ray_give_the_inline_run(shared_ray):
    def on_workers(x):
        return {"a": x @ x, "b": -(x - 1) @ (x - 1)}

    settings = SYNC | {"islands": {"count": 2, "migrate_every": 2}, "max_evals": 120}
    inline, spread = (raypso.minimize(on_workers, BOX, workers=n, **settings) for n in (0, 2))
    assert essentials(spread) == essentials(inline)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithm": "pso"}, "pso cannot handle several objectives. Use auto or mopso"),
        ({"output": [f"f{n}" for n in range(21)]}, "21 objectives are past the limit of 20"),
    ],
)
def test_what_cannot_be_done_is_refused(settings, message):
    with pytest.raises(raypso.InputError, match=message):
        raypso.Optimizer(BOX, **{"output": ["a", "b"]} | settings)


def test_the_command_line_shows_the_front(tmp_path):
    study = write_study(
        tmp_path,
        """
        problem = { objective = "model.py:f", minimize = "a", maximize = "b" }
        variables.n = { low = 0, high = 5, type = "int" }
        """,
        "def f(p): return {'a': p['n'], 'b': min(p['n'], 2)}",
    )
    found = json.loads(cli("run", study, "--workers", 0, "--out", tmp_path / "run", "--json").stdout)
    assert [row["params"]["n"] for row in found["pareto"]] == [0, 1, 2]
    assert (found["fun"], found["hypervolume"]) == (0, pytest.approx(4 + 3))
    status = cli("status", tmp_path / "run").stdout
    assert "front of 3, hypervolume 7," in status
    assert "Pareto front: 3 of 3 designs" in status
