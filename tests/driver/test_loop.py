"""Time limits, modelling effort, and a swarm that grows with its cluster."""

import itertools
import time
from types import SimpleNamespace

import pytest

import raypso
from raypso.algorithms.auto.effort import Effort
from raypso.driver import loop, signals
from raypso.evaluation import evaluator
from raypso.evaluation.pool import nodes

BOX = [(0, 1)]


@pytest.fixture
def slow(monkeypatch):
    """An objective that takes 20 s on a clock of its own, which the driver and the worker both read."""
    clock = SimpleNamespace(now=1000.0)
    fake = SimpleNamespace(**dict.fromkeys(("time", "monotonic", "perf_counter"), lambda: clock.now))
    for module in (loop, signals, evaluator):
        monkeypatch.setattr(module, "time", fake)

    def objective(x):
        clock.now += 20
        return float(x["x"] if isinstance(x, dict) else x[0])

    return objective


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_no_evaluation_starts_that_max_time_would_cut_off(slow, mode, tmp_path):
    result = raypso.minimize(slow, BOX, max_time=77, workers=0, mode=mode, run_dir=tmp_path)
    assert (result.nfev, result.success) == (3, True)
    assert result.message == "reached max_time = 77 s, but for 17 s in which no evaluation could finish"
    assert raypso.resume(tmp_path, objective=slow).nfev == 3
    assert raypso.resume(tmp_path, objective=slow, max_time=101).nfev == 5


def test_a_jobs_time_limit_ends_the_run_in_time_and_resumably(slow, tmp_path, monkeypatch):
    monkeypatch.setenv(signals.DEADLINE, "1050")
    with pytest.raises(SystemExit) as stop:
        raypso.minimize(slow, BOX, max_evals=5, workers=0, run_dir=tmp_path)
    assert (stop.value.result.nfev, stop.value.result.message) == (2, signals.DEADLINE_NEAR)
    monkeypatch.delenv(signals.DEADLINE)
    assert raypso.resume(tmp_path, objective=slow).evaluations["id"].to_pylist() == list(range(5))


def test_time_is_kept_back_to_check_the_best_design_in_every_scenario(slow):
    given = {"scenarios": {"grid": {"t": list(range(10))}}, "algorithm": "pso", "particles": 5, "seed": 1}
    result = raypso.minimize(slow, {"x": (0, 1)}, max_time=20 * 150, workers=0, **given)
    early = result.evaluations.slice(0, 100)["value"].to_pylist()
    assert len(result.scenarios) == 10
    assert result.fun <= min(early)


def test_slow_evaluations_buy_more_modelling_unless_the_run_is_sync_or_sets_its_effort(slow, monkeypatch):
    def last_rate(**given):
        efforts, update = [], Effort.update
        with monkeypatch.context() as patch:
            patch.setattr(Effort, "update", lambda own, *pace: (efforts.append(own), update(own, *pace)))
            raypso.minimize(slow, BOX, max_evals=12, workers=0, seed=1, **given)
        return efforts[-1].rate

    usual = Effort(1, None).rate
    assert 10 * usual < last_rate() < 0.05 * 20
    assert last_rate(mode="sync") == usual
    assert last_rate(algorithm={"name": "auto", "effort": 0.02}) == 0.02


def test_a_default_async_swarm_grows_as_nodes_join(shared_ray, uniform, monkeypatch, tmp_path):
    """The workers are real. The list of nodes shows 2 of their CPUs at first, and then 3."""
    real, joined = nodes.alive, []
    shown = lambda: [n | {"Resources": n["Resources"] | {"CPU": 3 if joined else 2}} for n in real()]  # noqa: E731
    monkeypatch.setattr(nodes, "alive", shown)

    def callback(result):
        joined.append(True)
        return len(set(result.evaluations["worker"].to_pylist())) >= 3 and result.nfev > 30

    def objective(x):
        time.sleep(0.1)
        return x[0]

    given = {"algorithm": "uniform", "callback": callback, "run_dir": tmp_path}
    result = raypso.minimize(objective, BOX, max_evals=3000, **given)
    rows = result.evaluations.to_pylist()
    steps = sorted([(row["started"], 1) for row in rows] + [(row["finished"], -1) for row in rows])
    # A fourth actor waits for room, as the autoscaler's demand. This Ray really has room for it.
    assert max(itertools.accumulate(step for _, step in steps)) in (3, 4)
    assert len({row["id"] for row in rows}) == len({str(row["params"]) for row in rows}) == len(rows)
    assert result.fun == min(row["value"] for row in rows)
