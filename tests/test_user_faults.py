"""What goes wrong for users of optimisers, and what raypso does about each."""

import ctypes
import dataclasses
import os
import random
import resource
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import raypso
from tests.support import RAYPSO, alive, cli, essentials, processes_tagged, wait_for, write_study

BOX = [(-5, 5)] * 2
INLINE = {"workers": 0, "seed": 1}
PLAIN = """
    [problem]
    objective = "model.py:f"
    [variables]
    a = { low = 0, high = 1 }
    [algorithm]
    name = "pso"
    [run]
    max_evals = 60
    mode = "sync"
    seed = 1
"""


def bowl(x):
    return float(((x - 1) ** 2).sum())


def statuses(result):
    return result.evaluations["status"].to_pylist()


@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_sampling_goes_on_after_a_first_generation_of_failures(algorithm):
    def objective(x):
        return np.inf if raypso.context().id < 60 else bowl(x)

    result = raypso.minimize(objective, BOX, algorithm=algorithm, mode="sync", max_evals=700, **INLINE)
    assert result.fun < 0.01


def test_when_nothing_succeeds_for_long_the_first_real_error_is_shown():
    def objective(x):
        raise KeyError(f"bus {raypso.context().id}")

    result = raypso.minimize(objective, BOX, max_evals=100_000, **INLINE)
    assert (result.nfev, result.success, result.x) == (200, False, None)
    assert "KeyError: 'bus 0' (test_user_faults.py, line" in result.message


@pytest.mark.parametrize(
    "bad", [np.nan, np.inf, -np.inf, None, [-9, -9], "-9 or so", {}, -9j, np.ma.masked, 10**400]
)
def test_a_bad_value_is_a_recorded_failure_and_never_the_best(bad):
    result = raypso.minimize(
        lambda x: bad if raypso.context().id % 2 else 1 + bowl(x), BOX, max_evals=20, **INLINE
    )
    assert statuses(result) == ["ok", "failed"] * 10
    assert result.fun == 1 + bowl(result.x)


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.slow
def test_a_hang_in_c_an_exit_and_a_segfault_cost_one_evaluation_each(shared_ray, tmp_path, workers):
    class Slow:
        def __init__(self):
            time.sleep(0 if (tmp_path / "started").exists() else 2)  # start-up is not timed
            (tmp_path / "started").touch()

        def __call__(self, x):
            (raypso.context().workdir / "deck").write_text("input")
            faults = {1: lambda: ctypes.PyDLL(None).sleep(600), 3: sys.exit, 5: lambda: ctypes.string_at(0)}
            faults.get(raypso.context().id, lambda: time.sleep(0.3))()  # nor is the wait in the queue
            return bowl(x)

    study = {"workers": workers, "timeout": 1.5, "retries": 0, "max_evals": 8, "run_dir": tmp_path / "run"}
    assert statuses(raypso.minimize(Slow, BOX, **study)) == [
        "ok",
        "timeout",
        *["ok", "crashed"] * 2,
        "ok",
        "ok",
    ]
    assert sorted(path.parent.name for path in tmp_path.glob("run/kept/failed/*/deck")) == ["1", "3", "5"]


SPAWNER = """
import os, subprocess, sys, time
daemon = subprocess.run(["sh", "-c", "setsid sleep 600 >/dev/null 2>&1 & echo $!"], stdout=subprocess.PIPE)
with open(sys.argv[1] + ".new", "w") as file:
    print(os.getppid(), os.getpid(), int(daemon.stdout), file=file)
os.rename(sys.argv[1] + ".new", sys.argv[1])
time.sleep(600)
"""


@pytest.mark.parametrize("glue", ["command", "python"])
@pytest.mark.parametrize("event", ["worker killed", "timeout"])
def test_a_simulators_whole_tree_ends_with_its_evaluation(shared_ray, tmp_path, glue, event):
    argv = [sys.executable, str(tmp_path / "sim.py"), str(pids := tmp_path / "pids")]
    (tmp_path / "sim.py").write_text(SPAWNER)
    problem = f"command = {argv}" if glue == "command" else 'objective = "model.py:f"'
    model = f"import subprocess\ndef f(p): subprocess.run({argv}, start_new_session=True)"
    file = write_study(tmp_path, f"[problem]\n{problem}\n[variables]\na = [0, 1]", model)
    if event == "worker killed":
        kill = lambda: wait_for(pids.exists) and os.kill(int(pids.read_text().split()[0]), 9)  # noqa: E731
        threading.Thread(target=kill).start()
    result = raypso.run(
        file, tmp_path / "run", workers=1, max_evals=1, retries=0, timeout=3 if event == "timeout" else 99
    )
    assert statuses(result) == ["timeout" if event == "timeout" else "crashed"]
    wait_for(lambda: not any(alive(int(pid)) for pid in pids.read_text().split()[1:]), 10)


@pytest.mark.parametrize(
    "algorithm", ["auto", {"name": "pso", "inertia": 1.5, "vmax": False, "boundary": "reflect"}, "basic"]
)
def test_points_stay_finite_and_within_huge_and_tiny_ranges(algorithm):
    low, high = np.array([[-1e308, 1e308], [0, 1e-300], [1, 1 + 1e-15], [1e300, 1.7e308]]).T
    budget = 600 if algorithm == "auto" else 60_000
    result = raypso.minimize(
        lambda x: x[:, 0] / 2,
        np.column_stack((low, high)),
        vectorized=True,
        algorithm=algorithm,
        max_evals=budget,
        **INLINE,
    )
    x = np.array([row["x"] for row in result.evaluations["params"].to_pylist()])
    assert len(x) == budget
    assert ((low <= x) & (x <= high)).all()


def test_a_range_of_one_value_is_a_constant():
    result = raypso.minimize(bowl, [(3, 3), (-5, 5)], max_evals=100, **INLINE)
    assert {row["x"][0] for row in result.evaluations["params"].to_pylist()} == {3}
    assert len(result.evaluations["position"][0]) == 1
    assert raypso.minimize(bowl, [(3, 3)], **INLINE).nfev == 1


@pytest.mark.parametrize(("workers", "vectorized"), [(0, False), (0, True), (1, False)])
def test_an_objective_may_change_its_argument(shared_ray, workers, vectorized):
    def vandal(x):
        value = x[..., 0] ** 2
        x[...] = 99
        return value

    study = {"mode": "sync", "seed": 1, "max_evals": 60, "particles": 10, "vectorized": vectorized}
    tidy = raypso.minimize(lambda x: x[..., 0] ** 2, BOX, workers=0, **study)
    assert essentials(raypso.minimize(vandal, BOX, workers=workers, **study)) == essentials(tidy)


def test_a_changed_study_is_refused_on_resume_but_the_budget_may_change(tmp_path):
    file = write_study(tmp_path, PLAIN, "def f(p): return p['a']")
    raypso.run(file, tmp_path / "run", workers=0, seed=5)
    file.write_text(PLAIN.replace("high = 1", "high = 2"))
    refused = cli("resume", tmp_path / "run")
    assert refused.returncode == 2
    assert "study.toml: variables.a.high has changed from 1.0 to 2.0" in refused.stderr
    file.write_text(PLAIN.replace("60", "80"))
    assert raypso.resume(tmp_path / "run").nfev == 80
    assert raypso.resume(tmp_path / "run", max_evals=90).nfev == 90
    with pytest.raises(raypso.InputError, match=r"run\.seed has changed from 5 to 6"):
        raypso.resume(tmp_path / "run", seed=6)
    with pytest.raises(raypso.InputError, match="below the 90 evaluations"):
        raypso.resume(tmp_path / "run", max_evals=10)
    (tmp_path / "model.py").write_text("def f(p): return -p['a']")
    assert "model.py changed" in cli("resume", tmp_path / "run").stderr
    manifest = tmp_path / "run/study.json"
    manifest.write_text(manifest.read_text().replace('"low": 0.0', '"low": 0.5'))
    with pytest.raises(raypso.InputError, match=r"variables\.a\.low has changed from 0\.0 to 0\.5"):
        raypso.resume(tmp_path / "run")


def test_what_cannot_be_saved_is_found_before_the_first_evaluation(tmp_path):
    @dataclasses.dataclass(eq=False)
    class Hoarder(raypso.Algorithm):
        def start(self, *arguments):
            super().start(*arguments)
            self.seen = set()

    calls = []
    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(raypso.InputError, match=r"Hoarder\.seen is a set"),
    ):
        patch.setattr("raypso.algorithms.registry.REGISTRY", {})
        raypso.register("hoarder", Hoarder)
        raypso.minimize(calls.append, BOX, algorithm="hoarder", run_dir=tmp_path / "run", **INLINE)
    (tmp_path / "file").touch()
    with pytest.raises(raypso.InputError, match="cannot be written"):
        raypso.minimize(calls.append, BOX, run_dir=tmp_path / "file/run", **INLINE)
    assert not calls


def test_a_full_disk_is_a_clear_stop_and_the_run_resumes_whole(tmp_path):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    file = write_study(tmp_path, PLAIN, "def f(p): return (p['a'] - 0.3) ** 2")
    stopped = cli("run", file, "--out", tmp_path / "run", "--workers=0", preexec_fn=little_room)
    assert stopped.returncode == 1
    assert "Make room on the disk" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert 0 < raypso.load(tmp_path / "run").nfev < 60
    assert essentials(raypso.resume(tmp_path / "run")) == essentials(raypso.run(file, workers=0))


@pytest.mark.parametrize(
    ("number", "workers", "send"),
    [(signal.SIGINT, 2, os.killpg), (signal.SIGTERM, 2, os.kill), (signal.SIGTERM, 0, os.kill)],
)
@pytest.mark.slow
def test_a_signal_checkpoints_and_exits_and_unfinished_points_are_issued_again(
    tmp_path, number, workers, send
):
    model = """
        import os, subprocess, raypso
        def f(p):
            if raypso.context().id >= 25 and "TEST_TAG" in os.environ:
                open("stuck", "w").close()
                subprocess.run(["sh", "-c", "sleep 600; true"], start_new_session=True)
            return (p["a"] - 0.3) ** 2
    """
    file, tag = write_study(tmp_path, PLAIN, model), f"signalled-{tmp_path.name}"
    command = [*RAYPSO, "run", file, "--out", tmp_path / "run", f"--workers={workers}"]
    options = {"env": os.environ | {"TEST_TAG": tag}, "start_new_session": True, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **options) as driver:
        wait_for((tmp_path / "stuck").exists)
        send(driver.pid, number)
        assert "raypso resume" in driver.communicate(timeout=30)[0]
    assert driver.returncode == 128 + number
    wait_for(lambda: not processes_tagged(tag), 5)
    kept = raypso.load(tmp_path / "run").nfev
    assert 20 <= kept <= 25
    assert (tmp_path / f"run/checkpoints/{kept:012d}.arrow").exists()
    assert essentials(raypso.resume(tmp_path / "run", workers=0)) == essentials(raypso.run(file, workers=0))


def test_ctrl_c_in_python_carries_the_result_so_far():
    def objective(x):
        if raypso.context().id == 9:
            os.kill(os.getpid(), signal.SIGINT)
        return bowl(x)

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt) as interruption:
        raypso.minimize(objective, BOX, **INLINE)
    assert interruption.value.result.nfev == 9
    assert signal.getsignal(signal.SIGINT) is handler


def test_seed_zero_is_a_seed_and_global_random_state_is_untouched():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    runs = [raypso.minimize(bowl, BOX, max_evals=40, workers=0, seed=seed) for seed in (0, 0, 1)]
    assert essentials(runs[0]) == essentials(runs[1]) != essentials(runs[2])
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002


def test_lambdas_notebook_functions_and_unpicklable_engines_work(shared_ray):
    class Engine:
        def __init__(self, offset):
            self.lock, self.offset, self.calls = threading.Lock(), offset, 0

        def __call__(self, x):
            self.calls += 1
            return {"value": self.offset, "calls": self.calls}

    notebook = {"__name__": "__main__"}
    exec("k = 7\ndef cell(x): return k", notebook)
    for objective in (lambda x: 7, notebook["cell"]):
        assert raypso.minimize(objective, BOX, max_evals=3, workers=1).fun == 7
    outputs = raypso.minimize(Engine, BOX, args={"offset": 7}, max_evals=3, workers=1).evaluations["outputs"]
    assert outputs.to_pylist() == [{"value": 7, "calls": calls} for calls in (1, 2, 3)]


def test_each_evaluation_has_a_private_folder_which_is_kept_for_the_best_and_some_failures(
    shared_ray, tmp_path
):
    def objective(x):
        os.chdir(raypso.context().workdir)
        with Path("out.txt").open("x") as file:
            file.write(repr(bowl(x)))
        return None if raypso.context().id % 2 else bowl(x)

    result = raypso.minimize(objective, BOX, max_evals=80, workers=2, run_dir=tmp_path)
    assert statuses(result) == ["ok", "failed"] * 40
    assert (tmp_path / "kept/best/out.txt").read_text() == repr(result.fun)
    assert len(list(tmp_path.glob("kept/failed/*/out.txt"))) == 20


@pytest.mark.parametrize("workers", [0, 1])
def test_an_objective_finds_its_relative_paths_and_its_neighbours(shared_ray, tmp_path, workers):
    model = f"import neighbour{workers} as n\ndef f(p): return n.k * float(open('data/k.txt').read())"
    file = write_study(tmp_path / "étude 1", PLAIN, model)
    (file.parent / f"neighbour{workers}.py").write_text("k = 2")
    (file.parent / "data").mkdir()
    (file.parent / "data/k.txt").write_text("3.5")
    here = Path.cwd()
    assert raypso.run(file, workers=workers, max_evals=2).fun == 7
    assert Path.cwd() == here


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_guess_is_evaluated_first_and_exactly_and_the_result_is_never_worse(mode):
    variables = {"r": {"low": 1e3, "high": 1e5, "log": True}, "n": {"low": 0, "high": 8, "type": "int"}}
    guesses = [{"r": 2e3, "n": 1}, {"r": 4.7e3}]
    result = raypso.minimize(
        lambda p: float(p["r"] != 4.7e3), variables, x0=guesses, mode=mode, max_evals=50, **INLINE
    )
    assert result.evaluations["params"].to_pylist()[:2] == [{"r": 2e3, "n": 1}, {"r": 4.7e3, "n": 4}]
    assert (result.fun, result.params["r"]) == (0, 4.7e3)


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_no_design_is_paid_for_twice_and_an_exhausted_space_ends_the_run(algorithm, mode):
    calls = []
    variables = {
        "n": {"low": 1, "high": 12, "type": "int"},
        "c": {"choices": ["a", "b", 3]},
        "on": {"type": "bool"},
    }
    result = raypso.minimize(
        lambda p: calls.append(tuple(p.values())) or p["n"],
        variables,
        algorithm=algorithm,
        mode=mode,
        **INLINE,
    )
    assert len(calls) == len(set(calls)) == result.nfev == 72
    assert result.success
    assert "exhausted" in result.message


def test_when_nothing_is_feasible_the_least_infeasible_point_is_marked_as_such():
    def objective(x):
        return {"value": -x[0], "g": x[0]}

    result = raypso.minimize(objective, [(1, 2)], constraints={"g": {"max": 0}}, max_evals=200, **INLINE)
    assert (result.feasible, result.success) == (False, False)
    assert result.x == pytest.approx([1], abs=1e-3)
    assert "least infeasible" in result.message


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"algorithm": {"name": "constriction", "inertia": 0.7}}, "algorithm.inertia is not an option"),
        ({"algorithm": {"name": "pso", "radius": 2}}, "algorithm.radius is not an option"),
        ({"address": "auto"}, "cannot apply"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(study, message):
    with pytest.raises(raypso.InputError, match=message):
        raypso.minimize(bowl, BOX, **study, **INLINE)


def test_importing_writes_no_files_and_sets_up_no_logging(tmp_path):
    script = """
import logging, sys
from raypso import *
from raypso.cli import main
main(["--help"], standalone_mode=False)
assert not logging.root.handlers and not logging.getLogger("raypso").handlers
assert not {"ray", "matplotlib"} & set(sys.modules)
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"HOME": str(tmp_path)}, check=True
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("cpus", [1, 2])
def test_thread_counts_match_the_workers_cpus(shared_ray, cpus):
    def objective(x):
        pools = [pool["num_threads"] for pool in threadpool_info()]
        return {
            "value": 0,
            "threads": [*pools, int(os.environ["OPENBLAS_NUM_THREADS"]), int(os.environ["MKL_NUM_THREADS"])],
        }

    result = raypso.minimize(objective, BOX, max_evals=1, workers=1, resources={"cpus": cpus})
    assert len(result.outputs["threads"]) > 2
    assert set(result.outputs["threads"]) == {cpus}
