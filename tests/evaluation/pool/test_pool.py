import ctypes
import os
import random
import signal
import sys
import threading
import time
from collections import Counter

import numpy as np
import pytest

import raypso
from tests.support import alive, essentials, wait_for

BOX = [(-5, 5)] * 3
PSO = {"algorithm": "pso", "seed": 1}

pytestmark = pytest.mark.usefixtures("shared_ray")


def bowl(x):
    return float(((x - 1) ** 2).sum())


def note(path, entry):
    with path.open("a") as file:
        print(entry, file=file)


def test_sync_evaluations_are_bit_identical_for_any_number_of_workers():
    def uneven(x):
        time.sleep(random.random() / 100)
        return bowl(x)

    runs = [
        raypso.minimize(uneven, BOX, mode="sync", particles=12, seed=1, max_evals=150, workers=n)
        for n in (0, 1, 8)
    ]
    assert essentials(runs[0]) == essentials(runs[1]) == essentials(runs[2])


def test_async_has_no_barrier(tmp_path):
    def objective(x):
        if raypso.context().id == 0:
            wait_for((tmp_path / "later generation").exists)
        if raypso.context().id == 30:
            (tmp_path / "later generation").touch()
        time.sleep(0.02)
        return bowl(x)

    result = raypso.minimize(objective, BOX, particles=4, max_evals=40, workers=2, **PSO)
    assert set(result.evaluations["status"].to_pylist()) == {"ok"}


def test_the_pool_and_the_swarm_are_sized_from_the_cluster_and_the_resources(tmp_path):
    import ray

    def objective(x):
        note(tmp_path / "pids", os.getpid())
        wait_for(lambda: len(set((tmp_path / "pids").read_text().split())) >= 2)
        return 1

    cpus = ray.cluster_resources()["CPU"] // 2
    result = raypso.minimize(objective, BOX, resources={"cpus": cpus}, max_evals=50, **PSO)
    assert len(set(result.evaluations["worker"].to_pylist())) == 2
    assert ray.is_initialized(), "the caller's Ray is left running"
    assert len(raypso.Optimizer(BOX, workers=64, **PSO).ask(100)) == 64


@pytest.mark.slow
def test_batches_keep_blame_exact_and_evaluate_nothing_twice(tmp_path):
    def objective(x):
        id = raypso.context().id
        note(tmp_path / "calls", id)
        if id == 305:
            os._exit(1)
        if id == 611:
            time.sleep(600)
        return bowl(x)

    result = raypso.minimize(
        objective, BOX, particles=40, max_evals=900, workers=1, timeout=2, retries=1, **PSO
    )
    rows = result.evaluations.to_pylist()
    assert {row["id"]: row["status"] for row in rows if row["status"] != "ok"} == {
        305: "crashed",
        611: "timeout",
    }
    assert Counter(map(int, (tmp_path / "calls").read_text().split())) == Counter([*range(900), 305])


@pytest.mark.slow
def test_chaos(tmp_path):
    """A fifth of the evaluations misbehave while workers are killed."""
    fates = ["failed"] * 8 + ["nan"] * 7 + ["timeout", "exit", "exit", "hard exit", "segfault"]

    def fate(id):
        return fates[id // 5 % len(fates)] if id % 5 == 2 else "ok"

    def objective(x):
        note(tmp_path / "pids", os.getpid())
        match fate(raypso.context().id):
            case "failed":
                raise RuntimeError("no convergence")
            case "nan":
                return float("nan")
            case "timeout":
                time.sleep(600)
            case "exit":
                sys.exit(3)
            case "hard exit":
                os._exit(3)
            case "segfault":
                ctypes.string_at(0)
        time.sleep(0.01)
        return bowl(x)

    def workers():
        return set(map(int, (tmp_path / "pids").read_text().split()))

    def kill_a_worker(result):
        if len(killed) < 2 and (living := [pid for pid in workers() if alive(pid)]):
            os.kill(living[0], signal.SIGKILL)
            killed.append(living[0])

    killed = []
    study = {"max_evals": 500, "workers": 4, "timeout": 3, "retries": 2, "run_dir": tmp_path / "run"}
    result = raypso.minimize(objective, BOX, callback=kill_a_worker, **study, **PSO)
    statuses = {"nan": "failed", "exit": "crashed", "hard exit": "crashed", "segfault": "crashed"}
    rows = raypso.load(tmp_path / "run").evaluations.to_pylist()
    assert [(row["id"], row["status"]) for row in rows] == [
        (i, statuses.get(fate(i), fate(i))) for i in range(500)
    ]
    assert result.fun == bowl(result.x)
    assert len(killed) == 2
    wait_for(lambda: not any(map(alive, workers())), 20)


def test_a_worker_that_cannot_load_the_objective_stops_the_run_and_frees_the_directory(tmp_path):
    class Engine:
        def __init__(self):
            raise OSError("no licence")

    with pytest.raises(raypso.InputError, match=r"building Engine failed: OSError: no licence.*on node"):
        raypso.minimize(Engine, BOX, workers=1, run_dir=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_an_objective_that_cannot_be_sent_says_how_to_mend_it():
    lock = threading.Lock()
    with pytest.raises(raypso.InputError, match="Pass a class"):
        raypso.minimize(lambda x: lock.locked(), BOX, workers=1)


def test_a_short_cheap_run_is_still_modelled():
    def valley(x):
        return np.cumsum(x - 1) ** 2 @ np.logspace(0, 3, len(x))

    assert raypso.minimize(valley, [(-5, 5)] * 8, max_evals=400, workers=2, seed=1).fun < 1e-4
