import time

import numpy as np
import pytest

import raypso
from tests.support import essentials, write_study

BOX = [(-5, 5)] * 3
QUICK = {"workers": 0, "seed": 1, "algorithm": "constriction", "particles": 10}


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def test_minimize_gives_a_result_as_scipy_does():
    result = raypso.minimize(bowl, BOX, max_evals=1005, **QUICK)
    assert result.x == pytest.approx([1, 1, 1], abs=0.02)
    assert (result.fun, result.nfev, result.nit, result.success) == (bowl(result.x), 1005, 101, True)
    assert result.evaluations["id"].to_pylist() == list(range(1005))
    assert result.fun == min(result.evaluations["value"].to_pylist())


def test_maximize_keeps_the_users_sign_and_meets_constraints():
    def box(p):
        return {"area": p["a"] * p["b"], "rim": 2 * (p["a"] + p["b"])}

    sides = {"a": {"low": 0.1, "high": 10, "log": True}, "b": {"low": 1, "high": 9, "type": "int"}}
    result = raypso.maximize(box, sides, output="area", constraints={"rim": {"max": 12}}, workers=0, seed=1)
    assert result.fun == pytest.approx(9, abs=1e-2)
    assert result.feasible
    assert result.outputs == box(result.params)
    assert result.evaluations["value"][0] == result.evaluations["outputs"][0]["area"]


@pytest.mark.parametrize("mode", ["sync", "async"])
class TestStoppingRules:
    def test_max_iterations(self, mode):
        result = raypso.minimize(bowl, BOX, max_iterations=7, mode=mode, **QUICK)
        assert (result.nit, result.nfev, result.message) == (7, 70, "reached max_iterations = 7")

    def test_target(self, mode):
        result = raypso.maximize(lambda x: -bowl(x), BOX, target=-0.1, max_evals=9999, mode=mode, **QUICK)
        reached = np.flatnonzero(result.evaluations["value"].to_numpy() >= -0.1)[0]
        assert result.nfev == (reached + 1 if mode == "async" else (reached // 10 + 1) * 10)

    def test_patience(self, mode):
        result = raypso.minimize(lambda x: 1, BOX, patience=4, mode=mode, **QUICK)
        assert (result.nit, result.success) == (5, True)

    def test_max_time(self, mode):
        result = raypso.minimize(lambda x: time.sleep(0.05) or 1, BOX, max_time=0.3, mode=mode, **QUICK)
        assert 1 <= result.nfev <= 6
        assert "max_time" in result.message

    def test_callback(self, mode):
        seen = []

        def callback(result):
            seen.append((result.nfev, result.fun == bowl(result.x)))
            return len(seen) == 3

        assert raypso.minimize(bowl, BOX, callback=callback, mode=mode, **QUICK).nfev == 30
        assert seen == [(10, True), (20, True), (30, True)]


def test_a_vectorised_objective_gives_the_same_evaluations():
    shapes = set()

    def many(x):
        shapes.add(x.shape)
        return bowl(x)

    together = raypso.minimize(many, BOX, vectorized=True, mode="sync", max_evals=100, **QUICK)
    assert shapes == {(10, 3)}
    assert essentials(together) == essentials(raypso.minimize(bowl, BOX, mode="sync", max_evals=100, **QUICK))


def test_one_bad_point_fails_alone_in_a_vectorised_call():
    def many(p):
        if (p["a"] > 0.8).any():
            raise ValueError("too hot")
        return {"value": p["a"], "twice": np.column_stack((p["a"], p["a"]))}

    rows = raypso.minimize(
        many, {"a": (0, 1)}, vectorized=True, max_evals=30, **QUICK
    ).evaluations.to_pylist()
    assert {row["status"] for row in rows} == {"ok", "failed"}
    assert all((row["status"] == "failed") == (row["params"]["a"] > 0.8) for row in rows)


def test_the_context_gives_each_evaluation_its_id_and_a_seed_of_its_own():
    def objective(x):
        return {"value": 0, "id": raypso.context().id, "seed": raypso.context().seed}

    first, second = (raypso.minimize(objective, BOX, max_evals=20, **QUICK).evaluations for _ in range(2))
    outputs = first["outputs"].to_pylist()
    assert [row["id"] for row in outputs] == list(range(20))
    assert len({row["seed"] for row in outputs}) == 20
    assert first["outputs"] == second["outputs"]
    with pytest.raises(raypso.RaypsoError, match="only inside an objective"):
        raypso.context()


def test_load_runs_no_user_code(tmp_path):
    study = '[problem]\nobjective = "model.py:f"\nargs = { k = 2 }\n[variables]\na = [1, 2]'
    file = write_study(tmp_path, study, "def f(p, k): return k * p['a']")
    result = raypso.run(file, tmp_path / "run", max_evals=30, **QUICK)
    (tmp_path / "model.py").write_text("raise SystemExit('imported')")
    loaded = raypso.load(tmp_path / "run")
    assert repr(loaded) == repr(result)
    assert loaded.fun == 2 * loaded.params["a"]


def test_resume_asks_for_what_could_not_be_saved(tmp_path):
    def objective(x, table):
        return x[0] * len(table)

    raypso.minimize(objective, BOX, args={"table": {1, 2}}, run_dir=tmp_path, max_evals=10, **QUICK)
    with pytest.raises(raypso.InputError, match=r"args\.table could not be saved"):
        raypso.resume(tmp_path, objective=objective, max_evals=20)
    with pytest.raises(raypso.InputError, match="objective=f"):
        raypso.resume(tmp_path, args={"table": {1, 2}}, max_evals=20)
    assert raypso.resume(tmp_path, objective=objective, args={"table": {1, 2}}, max_evals=20).nfev == 20


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(raypso.InputError, match=r"max_eval is not a setting\. Did you mean max_evals"):
        raypso.minimize(bowl, BOX, max_eval=10)


@pytest.mark.parametrize("vectorized", [False, True])
def test_several_objectives_may_be_returned_in_order(vectorized):
    result = raypso.minimize(
        lambda x: x[..., :2], BOX, output=["a", "b"], vectorized=vectorized, max_evals=20, workers=0
    )
    assert result.outputs == {"a": result.x[0], "b": result.x[1]}
