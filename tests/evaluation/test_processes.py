import signal
import subprocess
import sys

import pytest

import raypso
from raypso.evaluation import process_tree, processes
from raypso.store.stopping import stop_run
from tests.support import RAYPSO, alive, wait_for, write_study


def output_of(argv, folder):
    chunks = []
    return processes.run(argv, folder, None, chunks.append, chunks.append), b"".join(chunks)


def test_a_daemon_that_holds_the_pipes_neither_delays_nor_outlives_its_program(tmp_path):
    code, printed = output_of(["sh", "-c", "setsid sleep 600 & echo $!; exit 3"], tmp_path)
    assert code == 3
    wait_for(lambda: not alive(int(printed)), 10)


def test_a_program_does_not_inherit_a_blocked_interrupt(tmp_path):
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        script = "import signal; print(signal.pthread_sigmask(signal.SIG_BLOCK, []))"
        assert output_of([sys.executable, "-c", script], tmp_path) == (0, b"set()\n")
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def test_a_command_is_told_its_evaluations_id_and_seed(tmp_path):
    command = """["sh", "-c", "echo value = $RAYPSO_ID; echo seed = $RAYPSO_SEED"]"""
    file = write_study(tmp_path, f"[problem]\ncommand = {command}\n[variables]\na = [0, 1]")
    settings = {"max_evals": 3, "workers": 0, "seed": 4}
    same = raypso.minimize(
        lambda x: {"value": raypso.context().id, "seed": raypso.context().seed}, [(0, 1)], **settings
    )
    assert raypso.run(file, **settings).evaluations["outputs"] == same.evaluations["outputs"]


# As a wrapper around `bsub -K` does: it prints, and cancelling takes a program of its own and some time.
WRAPPER = """
trap 'echo cancelling; sleep 0.3 && echo "$RAYPSO_ID" >>"$1/cancelled"; exit 1' TERM
sh -c 'echo $$ >>"$1/submitted"; exec sleep 600' - "$1"
"""
CALLER = """
import os, pathlib, subprocess, raypso
def cost(params):
    here = pathlib.Path(__file__).parent
    os.environ["RAYPSO_ID"] = str(raypso.context().id)
    subprocess.run(["sh", here / "wrapper.sh", here])
    return 0.0
"""


def wrapped(folder, kind):
    (folder / "wrapper.sh").write_text(WRAPPER)
    problem = (
        f'command = ["sh", "wrapper.sh", "{folder}"]' if kind == "command" else 'objective = "model.py:cost"'
    )
    return write_study(folder, f"[problem]\n{problem}\n[variables]\na = [0, 1]", CALLER)


def lines(file):
    return file.read_text().split() if file.exists() else []


def assert_cancelled(folder, count):
    assert sorted(lines(folder / "cancelled")) == [str(id) for id in range(count)]
    assert not any(alive(int(pid)) for pid in lines(folder / "submitted"))


@pytest.mark.parametrize("kind", ["command", "objective"])
@pytest.mark.parametrize("workers", [0, 1])
def test_a_timeout_lets_a_wrapper_cancel_its_job(tmp_path, request, kind, workers):
    if workers:
        request.getfixturevalue("shared_ray")
    result = raypso.run(wrapped(tmp_path, kind), max_evals=1, workers=workers, timeout=1.5)
    assert result.evaluations["status"].to_pylist() == ["timeout"]
    assert_cancelled(tmp_path, 1)


@pytest.mark.parametrize(
    ("workers", "ending"), [(0, "stop"), (0, "kill"), pytest.param(2, "stop", marks=pytest.mark.slow)]
)
def test_the_end_of_a_run_lets_a_wrapper_cancel_its_job(tmp_path, workers, ending):
    command = [
        *RAYPSO,
        "run",
        wrapped(tmp_path, "command"),
        "--out",
        tmp_path / "run",
        f"--workers={workers}",
    ]
    with subprocess.Popen(command) as driver:
        wait_for(lambda: len(lines(tmp_path / "submitted")) == max(1, workers))
        if ending == "kill":
            driver.kill()
            wait_for(lambda: lines(tmp_path / "cancelled"))
        else:
            assert stop_run(tmp_path / "run", drain=False)
    assert_cancelled(tmp_path, max(1, workers))
    assert raypso.load(tmp_path / "run").nfev == 0


def test_a_program_that_ignores_sigterm_is_killed_and_its_last_words_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(process_tree, "GRACE_SECONDS", 0.5)
    chunks, script = [], "trap 'echo no' TERM; echo $$; while :; do sleep 1; done"
    with pytest.raises(subprocess.TimeoutExpired):
        processes.run(["sh", "-c", script], tmp_path, 0.5, chunks.append, lambda _: None)
    pid, answer = b"".join(chunks).split()
    assert answer == b"no" and not alive(int(pid))
