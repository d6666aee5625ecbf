"""Workers on a private Ray. Each start of Ray is slow under Wine, so one serves for many checks."""

import json
import re
import subprocess
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil

import raypso
from raypso.evaluation import private_ray
from raypso.evaluation.process_tree import APART
from tests.support import RAYPSO, alive, cli, essentials, wait_for, write_study
from tests.windows.support import HANG, PYTHON, hung, in_a_console, press_ctrl_c, started_by, wait_until_gone

STUDY = """
[problem]
command = ["run.bat", "{{a}}"]
[variables]
a = [0, 1]
[algorithm]
name = "pso"
particles = 4
[islands]
count = 2
migrate_every = 1
[run]
mode = "sync"
seed = 1
max_evals = 32
"""
# It hangs from the evaluation whose id is in HANG_FROM.
SIMULATOR = f"""@echo off
if %RAYPSO_ID% GEQ %HANG_FROM% "{PYTHON}" "%~dp0hang.py" top "%~dp0."
echo value = %1
"""
RUN = r"my runs\a"


def assert_contacts_nothing(processes):
    lines = [" ".join(process.cmdline()) for process in processes]
    assert not any("dashboard.py" in line for line in lines), "it is what probes and reports"
    (raylet,) = [process for process, line in zip(processes, lines, strict=True) if "raylet.exe" in line]
    assert raylet.environ()["RAY_USAGE_STATS_ENABLED"] == "0"
    ours = {0, *(process.pid for process in processes)}  # Wine gives each socket's process as 0
    sockets = [s for s in psutil.net_connections() if s.pid in ours and s.status in ("LISTEN", "ESTABLISHED")]
    assert any(socket.status == "LISTEN" for socket in sockets)
    ends = {end.ip for socket in sockets for end in (socket.laddr, socket.raddr) if end}
    assert ends <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    if (
        counters := Path("Z:/proc/net/snmp")
    ).exists():  # .ci/wine has no route out, and Linux counts each try
        names, counts = map(str.split, counters.read_text().splitlines()[:2])
        assert counts[names.index("OutNoRoutes")] == "0"


def live_page():
    with subprocess.Popen([*RAYPSO, "watch", RUN], stdout=subprocess.PIPE, **APART) as watch:
        try:
            address = re.search(rb"http://\S+", watch.stdout.readline())[0].decode()
            get = build_opener(ProxyHandler({})).open
            assert b"<html" in get(address).read() and get(f"{address}page.js").read()
            return json.load(get(f"{address}state"))
        finally:
            press_ctrl_c(watch)
            assert watch.wait(60) == 0


def test_a_run_of_islands_on_every_core_survives_ctrl_c_a_stop_and_a_kill(folder, monkeypatch):
    (folder / "run.bat").write_text(SIMULATOR)
    (folder / "hang.py").write_text(HANG)
    study, cores = write_study(folder, STUDY), min(8, private_ray.usable_cores())
    monkeypatch.delenv("RAY_USAGE_STATS_ENABLED", raising=False)
    for done, ending, status in [(8, "ctrl-c", 130), (16, "kill", 1), (24, "stop", 143)]:
        monkeypatch.setenv("HANG_FROM", str(done))
        with in_a_console(*(["run", study, "--out", RUN] if done == 8 else ["resume", RUN])) as driver:
            wait_for(lambda: len(hung(folder)) == cores or driver.poll() is not None, 300)
            started = [*started_by(driver), *map(psutil.Process, hung(folder))]
            if ending == "ctrl-c":
                assert_contacts_nothing(started)
                assert live_page()["evaluations"] == done
                press_ctrl_c(driver)
            elif ending == "kill":
                assert "running" in cli("resume", RUN).stderr
                driver.kill()
            else:
                assert cli("stop", RUN, timeout=120).returncode == 0
            assert driver.wait(60) == status
        wait_until_gone(started)
        assert "Traceback" not in Path("console.txt").read_text()
        wait_for(lambda: not list((folder.parent / "temp files").glob("raypso-*")), 60)
        assert raypso.load(RUN).evaluations["status"].to_pylist() == ["ok"] * done
        for file in folder.glob("*.hung"):
            file.unlink()
    monkeypatch.setenv("HANG_FROM", "1000")
    assert essentials(raypso.resume(RUN, workers=0)) == essentials(raypso.run(study, workers=0))


MODEL = """
import os, pathlib, subprocess, psutil, raypso
def cost(params):
    id, here = raypso.context().id, pathlib.Path(__file__).parent
    if id == 1:
        subprocess.run([PYTHON, here / "hang.py", "top", here])
    if id == 2:
        (raypso.context().workdir / "log.txt").write_text("last words")
        os._exit(3)
    if id == 4 and not (here / "killed").exists():
        (here / "killed").touch()
        (raylet := psutil.Process(int(os.environ["RAY_RAYLET_PID"]))).kill()
        raylet.wait()
        subprocess.run([PYTHON, "-c", "import time; time.sleep(600)"])
    return params["a"]
"""


def test_a_run_outlives_a_timeout_a_crash_and_the_death_of_ray(folder, caplog):
    (folder / "hang.py").write_text(HANG)
    model = MODEL.replace("PYTHON", ascii(PYTHON))
    study = write_study(folder, "[problem]\nobjective = 'model.py:cost'\n[variables]\na = [0, 1]", model)
    result = raypso.run(study, run_dir=RUN, algorithm="pso", max_evals=6, workers=1, timeout=10, retries=0)
    rows = result.evaluations.sort_by("id")
    assert rows["status"].to_pylist() == ["ok", "timeout", "crashed", "ok", "ok", "ok"]
    assert [file.read_text() for file in Path(RUN).rglob("log.txt")] == ["last words"]
    assert "raylet has died" in caplog.text
    (orphan,) = hung(folder)
    assert not alive(orphan)
    wait_for(lambda: not psutil.Process().children(recursive=True), 60)
