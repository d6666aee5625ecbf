import json
import random
import shutil
import subprocess
import time
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raypso
from raypso.driver import recorder
from tests.support import RAYPSO, cli, essentials, processes_tagged, wait_for, write_study

MODEL = """
    import time, raypso

    def f(p):
        with open("calls", "a") as calls:
            print(raypso.context().id, file=calls)
        time.sleep(0.02)
        return float(((p["x"] - 1) ** 2).sum() + p["n"] % 3)
"""
STUDY = """
    [problem]
    objective = "model.py:f"
    [variables]
    x = { low = -5, high = 5, size = 3 }
    n = { low = 0, high = 9, type = "int" }
    [algorithm]
    particles = 8
    [run]
    max_evals = 160
    seed = 3
"""


def rows_in(run):
    return raypso.load(run).evaluations.to_pylist() if (run / "study.json").exists() else []


def kill_repeatedly(file, run, options, kills):
    """Returns the rows that were journalled at each kill."""
    command, seen, rng = ["run", file, "--out", run, *options], [[]], random.Random(0)
    for _ in range(kills):
        with subprocess.Popen([*RAYPSO, *command], stderr=subprocess.DEVNULL) as driver:
            wait_for(lambda: len(rows_in(run)) > len(seen[-1]))
            time.sleep(rng.uniform(0, 0.3))
            driver.kill()
        seen.append(rows_in(run))
        command = ["resume", run]
    assert len(seen[-1]) < 160
    return seen


@pytest.mark.parametrize(("workers", "kills", "islands"), [(0, 5, 1), (2, 2, 2)])
@pytest.mark.slow
def test_a_killed_sync_run_ends_with_the_uninterrupted_runs_evaluations(tmp_path, workers, kills, islands):
    file = write_study(
        tmp_path, STUDY + f'mode = "sync"\n[islands]\ncount = {islands}\nmigrate_every = 1', MODEL
    )
    kill_repeatedly(file, tmp_path / "run", [f"--workers={workers}"], kills)
    resumed = raypso.resume(tmp_path / "run", workers=0)
    calls = Counter((tmp_path / "calls").read_text().split())
    assert calls.total() <= 160 + kills * max(workers, 1), "only what was in flight is evaluated again"
    assert essentials(resumed) == essentials(raypso.run(file, workers=0))


@pytest.mark.slow
def test_a_killed_async_run_keeps_every_row_repeats_none_and_spends_its_budget(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_TAG", tag := f"killed-{tmp_path.name}")
    seen = kill_repeatedly(write_study(tmp_path, STUDY, MODEL), tmp_path / "run", ["--workers=2"], 2)
    wait_for(lambda: not processes_tagged(tag))
    (tmp_path / "calls").unlink()
    assert json.loads(cli("resume", tmp_path / "run", "--workers=0", "--json").stdout)["nfev"] == 160
    rows = rows_in(tmp_path / "run")
    assert [row["id"] for row in rows] == list(range(160))
    assert all(rows[row["id"]] == row for earlier in seen for row in earlier)
    assert len((tmp_path / "calls").read_text().split()) == 160 - len(seen[-1])
    assert len({str(row["params"]) for row in rows}) == 160


def bowl(p):
    return float(((p["x"] - 1) ** 2).sum())


def crashing_at(count):
    def objective(p):
        if raypso.context().id == count:
            raise GeneratorExit  # stands for a power cut: raypso does not catch it
        return bowl(p)

    return objective


@settings(max_examples=25)
@given(
    st.integers(1, 119),
    st.sampled_from(["sync", "async"]),
    st.sampled_from(["real", "int"]),
    st.sampled_from([{}, {"noisy": True}, {"x0": [{"x": [0, 1, 2]}]}, {"islands": {"migrate_every": 1}}]),
    st.integers(0, 3),
)
@pytest.mark.slow
def test_resume_is_exact_whichever_checkpoints_are_damaged(
    tmp_path_factory, crash, mode, kind, extra, damaged
):
    run = tmp_path_factory.mktemp("run")
    variables = {"x": {"low": -4, "high": 4, "size": 3, "type": kind}}
    study = {
        "algorithm": "pso",
        "particles": 5,
        "max_evals": 120,
        "workers": 0,
        "seed": 2,
        "mode": mode,
        **extra,
    }
    with pytest.MonkeyPatch.context() as patch, pytest.raises(GeneratorExit):
        patch.setattr(recorder, "_ROWS", 7)
        raypso.minimize(crashing_at(crash), variables, run_dir=run, **study)
    for path in sorted(run.glob("checkpoints/*"), reverse=True)[:damaged]:
        path.write_bytes(path.read_bytes()[:-100])
    resumed = raypso.resume(run, objective=bowl)
    assert essentials(resumed) == essentials(raypso.minimize(bowl, variables, **study))


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("other", [{"name": "rlpso"}, {"name": "pso", "particles": 3}, {"name": "auto"}])
def test_the_journal_stays_the_truth_when_replay_drifts(tmp_path, mode, other):
    """Another algorithm in study.json stands for a later release of the same one."""
    variables = {"x": {"low": -4, "high": 4, "size": 3}}
    study = {"algorithm": "pso", "particles": 8, "max_evals": 90, "workers": 0, "seed": 2, "mode": mode}
    with pytest.raises(GeneratorExit):
        raypso.minimize(crashing_at(45), variables, run_dir=tmp_path, **study)
    before = rows_in(tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    manifest["study"]["algorithm"] |= other
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    shutil.rmtree(tmp_path / "checkpoints")
    result = raypso.resume(tmp_path, objective=bowl)
    assert result.evaluations.to_pylist()[:45] == before
    assert result.evaluations["id"].to_pylist() == list(range(90))
    assert result.fun == np.min(result.evaluations["value"])


def test_a_default_async_swarm_grows_to_occupy_the_workers_that_it_resumes_on(
    shared_ray, tmp_path, monkeypatch
):
    monkeypatch.setattr("raypso.algorithms.velocity.base.Velocity.default_particles", lambda *_: 2)
    variables = {"x": {"low": -4, "high": 4, "size": 3}}
    before = raypso.minimize(bowl, variables, algorithm="pso", max_evals=30, workers=0, run_dir=tmp_path)
    after = raypso.resume(tmp_path, max_evals=60, workers=3)
    assert after.evaluations[:30] == before.evaluations
    assert after.evaluations["id"].to_pylist() == list(range(60))
    assert set(after.evaluations["particle"].to_pylist()) == {0, 1, 2}
