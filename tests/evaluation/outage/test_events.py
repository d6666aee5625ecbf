"""Faults of the machines, in real runs."""

import contextlib
import itertools
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from click.testing import CliRunner

import raypso
from raypso.cli import main
from tests.support import RAYPSO, cli, essentials, wait_for, write_study

BOX = [(-5, 5)] * 2
SYNC = {"algorithm": "pso", "particles": 10, "mode": "sync", "seed": 1, "max_evals": 80}
STUDY = """
    [problem]
    {}
    [variables]
    a = {{ low = 0, high = 9, type = "int" }}
    b = {{ low = 0, high = 9, type = "int" }}
    [algorithm]
    name = "pso"
    [run]
    mode = "sync"
    seed = 1
    workers = 0
    {}
"""
PYTHON = 'objective = "model.py:f"'
COMMAND = 'command = ["sh", "sim.sh", "{{a}}", "{{b}}"]'


def model(x):
    if x[0] > 3:
        raise ValueError("diverged")
    return float(x @ x)


def outage_in(folder, script, **settings):
    """The result of a run whose simulator is this script, and which does not wait for an outage."""
    (folder / "sim.sh").write_text(script)
    return raypso.run(write_study(folder, STUDY.format(COMMAND, "outage = 0\nmax_evals = 4")), **settings)


def statuses(run):
    return raypso.load(run).evaluations["status"].to_pylist()


@pytest.mark.parametrize("first", [4, 28])
def test_a_sync_run_that_met_an_outage_is_identical_to_one_that_did_not(first, caplog):
    calls = itertools.count()

    def licensed(x):
        if first <= next(calls) < first + 8:
            raise RuntimeError("the server is gone")
        return model(x)

    disturbed = raypso.minimize(licensed, BOX, workers=0, **SYNC)
    assert essentials(disturbed) == essentials(raypso.minimize(model, BOX, workers=0, **SYNC))
    assert "not the designs' fault: RuntimeError: the server is gone" in caplog.text
    assert "work again" in caplog.text


def test_one_worker_of_three_that_fails_everything_takes_nothing(shared_ray, tmp_path, caplog):
    class Engine:
        def __init__(self):
            try:
                (tmp_path / "bad").touch(exist_ok=False)
                (tmp_path / "bad").write_text(str(os.getpid()))
                self.bad = True
            except FileExistsError:
                self.bad = False

        def __call__(self, x):
            if self.bad:
                with (tmp_path / "tries").open("a") as tries:
                    tries.write(".")
                raise OSError("no such device")
            wait_for(lambda: (tmp_path / "tries").exists() and (tmp_path / "tries").stat().st_size >= 3)
            time.sleep(0.03)
            return float(x @ x)

    result = raypso.minimize(Engine, BOX, workers=3, **SYNC)
    assert result.evaluations["status"].to_pylist() == ["ok"] * 80
    assert f":{(tmp_path / 'bad').read_text()} was set aside" in caplog.text


def test_an_outage_that_lasts_stops_the_run_and_no_design_is_lost(tmp_path):
    code = """
        import pathlib, raypso
        def f(p):
            if raypso.context().id == 3 and not pathlib.Path("mended").exists():
                pathlib.Path("down").touch()
            if pathlib.Path("down").exists():
                raise RuntimeError("no route to host")
            return (p["a"] - 7) ** 2 + (p["b"] - 2) ** 2
    """
    stopped = cli(
        "run", write_study(tmp_path, STUDY.format(PYTHON, "outage = 0.5"), code), "--out", tmp_path / "run"
    )
    assert stopped.returncode == 1
    assert "run.outage = 0.5 s: RuntimeError: no route to host" in stopped.stdout + stopped.stderr
    assert statuses(tmp_path / "run") == ["ok"] * 3

    (tmp_path / "down").rename(tmp_path / "mended")
    result = raypso.resume(tmp_path / "run", max_evals=200)
    assert (result.params, set(statuses(tmp_path / "run"))) == ({"a": 7, "b": 2}, {"ok"})


@pytest.mark.cluster
def test_a_full_temporary_disk_is_waited_out(tmp_path):
    filling = "(cat /dev/zero > $TMPDIR/filler) 2>/dev/null"
    script = (
        f'echo value = $1; [ $RAYPSO_ID = 5 -a ! -e "{tmp_path}/once" ] || exit 0; touch "{tmp_path}/once"'
    )
    (tmp_path / "sim.sh").write_text(f"{script}\n{filling}; true\n")
    study = write_study(tmp_path, STUDY.format(COMMAND, "max_evals = 30"))
    (small := tmp_path / "small").mkdir()
    mounted = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=1m none "$TMPDIR" && exec "$@"', "-"]
    command = [*mounted, *RAYPSO, "run", study, "--out", tmp_path / "run"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(small)}, stderr=subprocess.PIPE) as run:
        assert any(b"No space left" in line for line in run.stderr)
        os.unlink(f"/proc/{run.pid}/root{small}/filler")  # noqa: PTH108
        run.stderr.read()
    assert (run.returncode, statuses(tmp_path / "run")) == (0, ["ok"] * 30)


def test_a_reader_that_goes_away_fails_no_evaluation(tmp_path):
    code = "def f(p):\n    print('solving', p, 'x' * 9000, flush=True)\n    return p['a']"
    command = [*RAYPSO, "run", write_study(tmp_path, STUDY.format(PYTHON, "max_evals = 40"), code)]
    with subprocess.Popen([*command, "--out", tmp_path / "run"], stdout=-1, stderr=subprocess.STDOUT) as run:
        assert any(b"solving" in line for line in run.stdout)
        run.stdout.close()
    assert (run.returncode, statuses(tmp_path / "run")) == (0, ["ok"] * 40)
    assert raypso.load(tmp_path / "run").success


@pytest.mark.parametrize(
    ("problem", "workers"),
    [(PYTHON, 0), (COMMAND, 0), pytest.param(PYTHON, 2, marks=pytest.mark.slow)],
    ids=["child", "command", "ray"],
)
@pytest.mark.slow
def test_a_pause_of_the_whole_run_is_no_timeout(tmp_path, problem, workers):
    waiting = f'touch "{tmp_path}/began"; until [ -e "{tmp_path}/go" ]; do sleep 0.02; done; echo value = 1'
    (tmp_path / "sim.sh").write_text(waiting)
    code = "import os\ndef f(p):\n    return os.system('sh sim.sh')"
    pause, timeout = (61, 30) if workers else (3.5, 3)  # Ray gives up on its GCS after 60 s
    study = write_study(tmp_path, STUDY.format(problem, f"max_evals = 4\ntimeout = {timeout}"), code)
    with psutil.Popen([*RAYPSO, "run", study, "--out", tmp_path / "run", f"--workers={workers}"]) as run:
        wait_for((tmp_path / "began").exists)
        everything = [run, *run.children(recursive=True)]
        for number, seconds in ((signal.SIGSTOP, pause), (signal.SIGCONT, 0.2)):
            for process in everything:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
            time.sleep(seconds)
        (tmp_path / "go").touch()
    assert (run.returncode, statuses(tmp_path / "run")) == (0, ["ok"] * 4)


def test_a_simulators_licence_server_goes_down_under_ray_workers(shared_ray, tmp_path, caplog):
    (tmp_path / "sim.sh").write_text(
        f'cd "{tmp_path}"; [ $RAYPSO_ID = 25 ] && mkdir once && touch down\n'
        '[ -e down ] && { echo "Error -15: cannot connect to the server" >&2; exit 1; }\n'
        "[ $1 -gt 6 ] && { echo diverged >&2; exit 1; }; echo value = $(($1 * $2))"
    )
    study = write_study(tmp_path, STUDY.format(COMMAND, "max_evals = 50"))
    with ThreadPoolExecutor(1) as administrator:
        administrator.submit(
            lambda: wait_for(lambda: "waits" in caplog.text) and (tmp_path / "down").unlink()
        )
        disturbed = raypso.run(study, workers=2, particles=10)
    assert "Evaluations work again" in caplog.text
    assert essentials(disturbed) == essentials(raypso.run(study, particles=10))


NO_LICENCE = 'echo "FlexNet Licensing error:-4,132"'


@pytest.mark.parametrize(
    "script",
    [
        f"{NO_LICENCE}; echo job aborted >&2; exit 1",
        f"{NO_LICENCE} >&2; seq 50 >&2",
        f"seq 40000; {NO_LICENCE}; yes $(seq 300) | head -c 9000000; exit 1",
        f"mkdir out; ({NO_LICENCE}; seq 50) > out/sim.lis; echo see the log >&2; exit 1",
        f"{NO_LICENCE} | iconv -t utf-16 > sim.log",
    ],
    ids=["stdout", "exit 0", "dropped part", "log", "utf-16"],
)
def test_a_licence_message_is_found_wherever_the_simulator_puts_it(tmp_path, script):
    result = outage_in(tmp_path, script)
    assert (result.nfev, result.success) == (0, False)
    assert "outage" in result.message and "FlexNet Licensing error:-4,132" in result.message


def test_a_licence_message_in_the_deck_is_no_outage(tmp_path):
    assert outage_in(tmp_path, f"false && {NO_LICENCE}; exit 1").nfev == 4


@pytest.mark.parametrize("where", ["captured", "cause", "workdir"])
def test_a_python_objective_passes_on_what_its_simulator_said(where):
    def wrapper(x):
        if where == "workdir":
            (raypso.context().workdir / "run.log").write_text("ERROR: no license for feature SIM")
            raise ValueError("no result")
        try:
            subprocess.run("sh", input=f"{NO_LICENCE}; exit 1", text=True, check=True, capture_output=True)
        except subprocess.CalledProcessError as error:
            raise error if where == "captured" else ValueError("no result") from error

    assert raypso.minimize(wrapper, BOX, workers=0, outage=0, **SYNC).nfev == 0


@pytest.mark.slow
def test_three_workers_share_one_token(shared_ray, tmp_path, caplog):
    (tmp_path / "sim.sh").write_text(
        f'mkdir "{tmp_path}/token" 2>/dev/null || {{ {NO_LICENCE}; exit 1; }}\n'
        f'sleep 0.1; echo value = $(($1 * $2)); rmdir "{tmp_path}/token"'
    )
    study = write_study(tmp_path, STUDY.format(COMMAND, "max_evals = 40"))
    result = raypso.run(study, workers=3, particles=10)
    assert result.evaluations["status"].to_pylist() == ["ok"] * 40
    assert "set aside" not in caplog.text and caplog.text.count("Too few licences") <= 1


class Killed(BaseException):
    """It passes every handler that would put the run in order."""


def killed_in_a_streak(folder, length, **settings):
    """A run that dies after so many failures in a row: its objective, and the ids that it finished."""
    finished, kill = [], [True]

    def f(x):
        id = raypso.context().id
        if id == 22 + length and kill and kill.pop():
            raise Killed
        finished.append(id)
        if 22 <= id < 22 + length or 5 <= id < 17:
            raise ValueError("diverged")
        return float(x @ x)

    with pytest.raises(Killed):
        raypso.minimize(f, BOX, workers=0, run_dir=folder, **SYNC | settings)
    return f, finished


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "async"}, {"scenarios": {"grid": {"t": [1, 2]}, "screen": False}}],
    ids=["sync", "async", "corners"],
)
@pytest.mark.parametrize("length", [2, 6])
def test_a_kill_loses_no_failure_that_was_held_back(tmp_path, length, settings):
    f, finished = killed_in_a_streak(tmp_path, length, **settings)
    held = set(finished) - set(raypso.load(tmp_path).evaluations["id"].to_pylist())
    finished.clear()
    resumed = raypso.resume(tmp_path, objective=f)
    assert held == set(range(22, 22 + length))
    assert len(held.intersection(finished)) == (length > 2)
    assert resumed.evaluations["id"].to_pylist() == list(range(resumed.nfev))
    assert resumed.evaluations["status"].to_pylist().count("failed") == 12 + length
    assert not list(tmp_path.glob("held/*"))
    if settings.get("mode") != "async":
        assert essentials(resumed) == essentials(raypso.minimize(f, BOX, workers=0, **SYNC | settings))


def test_held_failures_that_prove_to_be_an_outages_run_again(tmp_path):
    down = [True]

    def f(x):
        if down and raypso.context().id == 24:
            down.clear()
            raise Killed
        if down and (raypso.context().id >= 18 or 5 <= raypso.context().id < 17):
            raise ValueError("diverged")
        return float(x @ x)

    with pytest.raises(Killed):
        raypso.minimize(f, BOX, workers=0, run_dir=tmp_path, **SYNC | {"particles": 30})
    assert list(tmp_path.glob("held/*"))
    assert raypso.resume(tmp_path, objective=f).evaluations["status"].to_pylist()[17:] == ["ok"] * 63


@pytest.mark.parametrize("then", ["resume", "retry", "history", "verify"])
def test_an_outage_in_unknown_words_is_known_from_the_first_evaluation_of(then, tmp_path):
    code = """
        import os
        def f(p):
            assert not os.path.exists("down"), "E-209"
            return p["a"] / p["b"] if p["b"] > 2 else None
    """
    study, run = (
        write_study(tmp_path, STUDY.format(PYTHON, "outage = 0\nmax_evals = 60"), code),
        tmp_path / "run",
    )
    raypso.run(study, run, scenarios={"grid": {"t": [1, 2, 3, 4]}})
    (tmp_path / "down").touch()
    arguments = {
        "resume": ["resume", run, "--max-evals", 200],
        "retry": ["resume", run, "--retry-failed"],
        "history": [
            "run",
            study,
            "--from",
            run,
            "--out",
            tmp_path / "new",
            "--set=scenarios.grid.t=[1,2,3,4]",
        ],
        "verify": ["verify", run],
    }
    done = CliRunner().invoke(main, list(map(str, arguments[then])))
    assert (done.exit_code, "stopped by an outage" in done.output) == (1, True)
    for folder in (run, *tmp_path.glob("new"), *run.glob("verify/*")):
        assert "E-209" not in str(raypso.load(folder).evaluations["error"].to_pylist())
