import signal
import sys

import raypso
from raypso.evaluation import processes
from tests.support import alive, wait_for, write_study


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
