"""A private Ray whose raylet or GCS is killed, and a driver that is killed, all for real."""

import os
import subprocess
import sys

import psutil
import pytest

import raypso
from tests.support import RAYPSO, alive, essentials, wait_for, write_study

STUDY = """
[problem]
objective = "model.py:cost"
[variables]
x = { low = -5, high = 5, size = 2 }
[algorithm]
name = "constriction"
particles = 4
[run]
max_evals = 24
seed = 1
mode = "sync"
"""

# An evaluation waits while a file is named after its id.
MODEL = """
import pathlib, time
import raypso

def cost(params):
    hold = pathlib.Path(FOLDER, f"hold-{raypso.context().id}")
    while hold.exists():
        hold.with_suffix(".reached").touch()
        time.sleep(0.05)
    return float((params["x"] ** 2).sum())
"""

ON_THE_CALLERS_RAY = """
import sys
import raypso.cli
from raypso.evaluation import cluster

cluster.start_private(1)
raypso.cli.main([*sys.argv[sys.argv.index("run") :], "--workers=1"])
"""


def start(folder, holds, *prefix, **options):
    study = write_study(folder, STUDY, MODEL.replace("FOLDER", repr(str(folder))))
    for id in holds:
        (folder / f"hold-{id}").touch()
    command = [*prefix, *RAYPSO, "run", study, "--out", folder / "run"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


@pytest.mark.slow
def test_a_run_outlives_its_raylet_and_then_its_gcs(tmp_path):
    victims = {6: "raylet", 15: "gcs_server"}
    driver = start(tmp_path, victims)
    for id, name in victims.items():
        wait_for((tmp_path / f"hold-{id}.reached").exists)
        (victim,) = [child for child in psutil.Process(driver.pid).children() if child.name() == name]
        victim.kill()
        wait_for(lambda victim=victim: not victim.is_running())  # it is reaped when Ray is restarted
        (tmp_path / f"hold-{id}").unlink()
    printed = driver.communicate(timeout=300)[0]
    assert driver.returncode == 0, printed
    assert "Ray's raylet has died" in printed and "Ray's GCS has died" in printed
    assert "state-dump" not in printed and "Traceback" not in printed
    undisturbed = raypso.run(tmp_path / "study.toml", workers=0)
    assert essentials(raypso.load(tmp_path / "run")) == essentials(undisturbed)


@pytest.mark.slow
def test_when_the_callers_own_raylet_dies_the_results_are_kept_and_the_run_resumes(tmp_path):
    driver = start(tmp_path, [6], sys.executable, "-c", ON_THE_CALLERS_RAY)
    wait_for((tmp_path / "hold-6.reached").exists)
    (raylet,) = [child for child in psutil.Process(driver.pid).children() if child.name() == "raylet"]
    raylet.kill()
    try:
        printed = driver.communicate(timeout=120)[0]
    finally:
        (tmp_path / "hold-6").unlink()
        driver.kill()
    assert driver.returncode == 1, printed
    assert "raylet on the driver's node has died" in printed and "raypso resume" in printed, printed
    assert "state-dump" not in printed and "Traceback" not in printed, printed
    kept = raypso.load(tmp_path / "run").evaluations
    assert set(kept["status"].to_pylist()) == {"ok"} and {0, 1, 2, 3, 4, 5} <= set(kept["id"].to_pylist())
    undisturbed = raypso.run(tmp_path / "study.toml", workers=0)
    assert essentials(raypso.resume(tmp_path / "run", workers=0)) == essentials(undisturbed)


def test_on_one_cpu_under_a_long_tmpdir_and_a_new_home_nothing_outlives_a_killed_driver(tmp_path):
    (long := tmp_path / ("long" * 25)).mkdir()
    variables = {name: value for name, value in os.environ.items() if name != "RAY_TMPDIR"}
    one_cpu = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]
    driver = start(tmp_path, [2], *one_cpu, env=variables | {"TMPDIR": str(long), "HOME": str(tmp_path)})
    wait_for((tmp_path / "hold-2.reached").exists)
    family = psutil.Process(driver.pid).children(recursive=True)
    (raylet,) = [process for process in family if process.name() == "raylet"]
    assert ",CPU,1," in " ".join(raylet.cmdline())
    driver.kill()
    wait_for(lambda: not any(alive(process.pid) for process in family), 40)  # the agents would take 60 s
    assert "token" not in driver.communicate()[0]
