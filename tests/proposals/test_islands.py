import contextlib
import os
import signal

import numpy as np
import psutil
import pytest

import raypso
from raypso.api.keywords import study_of
from raypso.schedule.search import Search
from raypso.study.evaluated import Evaluated
from tests.support import alive, cli, essentials, write_study

BOX = [(-5, 5)] * 4
SYNC = {"mode": "sync", "seed": 1, "max_evals": 240, "particles": 6}


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def island_processes():
    found = []
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.name().startswith("ray::Island") and alive(process.pid):
                found.append(process)
    return found


def holders_of_a_planted_best(source, generations, **rules):
    """Which islands remember a point that only `source` ever evaluated well."""
    study = study_of(
        None, BOX, SYNC | {"algorithm": "pso", "islands": {"count": 4, "migrate_every": 2, **rules}}
    )
    search = Search(study)
    for generation in range(generations):
        ids, designs = search.ask(99)
        values = np.where(ids == 6 * source, 0.0, 1.0 + generation)
        score = study.scorer.judge({"value": values}, designs)
        search.tell(search.entry(Evaluated.of(ids, score, values, values)))
    assert search.ledger.count == 24 * generations, "migrants are not evaluated again"
    return [island for island, algorithm in enumerate(search.algorithms) if 0 in algorithm.p_outcome[:, 1]]


@pytest.mark.parametrize(
    ("rules", "source", "generations", "holders"),
    [
        ({"topology": "ring"}, 1, 2, [1]),
        ({"topology": "ring"}, 1, 4, [1, 2]),
        ({"topology": "ring"}, 3, 6, [0, 1, 3]),
        ({"topology": "full"}, 1, 4, [0, 1, 2, 3]),
        ({"topology": "star"}, 2, 4, [0, 2]),
        ({"topology": "star"}, 0, 4, [0, 1, 2, 3]),
        ({"topology": "full", "migrants": 0}, 1, 6, [1]),
        ({"emigrants": "random", "replace": "random", "migrants": 6}, 1, 4, [1, 2]),
    ],
)
def test_migrants_follow_the_topology_and_the_interval(rules, source, generations, holders):
    assert holders_of_a_planted_best(source, generations, **rules) == holders


@pytest.mark.parametrize(
    ("study", "actors"),
    [
        ({"islands": {"count": 3, "migrate_every": 2, "algorithms": ["auto", "breeding", "clpso"]}}, 3),
        ({"algorithm": "mppso"}, 2),
    ],
)
@pytest.mark.slow
def test_a_sync_run_is_the_same_inline_and_on_actors_even_if_one_is_killed(shared_ray, study, actors):
    seen = []

    def kill_one(result):
        seen.append({process.pid for process in island_processes()})
        if len(seen) == 4:
            os.kill(min(seen[-1]), signal.SIGKILL)

    on_ray = raypso.minimize(bowl, BOX, workers=2, callback=kill_one, **SYNC, **study)
    assert len(seen[3]) == len(seen[-1]) == actors
    assert len(seen[3] - seen[-1]) == 1
    assert essentials(on_ray) == essentials(raypso.minimize(bowl, BOX, workers=0, **SYNC, **study))


def test_async_islands_lose_nothing_to_a_kill_and_go_on_beside_a_stalled_one(shared_ray):
    stalled = []

    def meddle(result):
        counts = np.bincount(result.evaluations["island"], minlength=3)
        if not stalled and counts.min() > 0:
            killed, stopped, _ = island_processes()
            killed.kill()
            stopped.suspend()
            stalled.append(result.nfev)
        return bool(stalled) and result.nfev > stalled[0] + 300

    result = raypso.minimize(
        bowl, BOX, algorithm="pso", islands={"count": 3}, workers=2, max_evals=10**6, callback=meddle
    )
    assert result.evaluations["id"].to_pylist()[: stalled[0] - 60] == list(range(stalled[0] - 60))
    assert result.nfev > stalled[0] + 300


@pytest.mark.slow
def test_four_islands_take_no_cpu_from_the_workers_and_status_shows_each(tmp_path):
    study = """
        [problem]
        objective = "raypso.functions:rastrigin"
        [variables]
        x = { low = -5, high = 5, size = 3 }
        [algorithm]
        name = "mppso"
        [islands]
        count = 4
        [run]
        max_evals = 400
        mode = "sync"
        workers = 2
    """
    ran = cli("run", write_study(tmp_path, study), "--out", tmp_path / "run")
    assert ran.returncode == 0, ran.stderr
    assert set(raypso.load(tmp_path / "run").evaluations["island"].to_pylist()) == {0, 1, 2, 3}
    lines = [line for line in cli("status", tmp_path / "run").stdout.splitlines() if "island" in line]
    assert len(lines) == 4
    assert all("best" in line and "phase" in line for line in lines)
