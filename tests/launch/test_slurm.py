import re
import subprocess
import sys
from pathlib import Path

import pytest

from raypso.launch.remote.node import allocated
from raypso.launch.schedulers.base import seconds_in
from tests.launch.studies import write_study


def test_the_options_become_directives(cli):
    options = ["--nodes=3", "--cpus=16", "--time=1-12:00:00", "--partition=long,short", "--account=lab-7"]
    script = cli("launch", write_study(Path()), "--slurm", "--dry-run", *options).stdout.splitlines()
    expected = [
        option.replace("--cpus", "--cpus-per-task") for option in [*options, "--requeue", "--no-kill"]
    ]
    assert {f"#SBATCH {option}" for option in expected} <= set(script)


def test_users_text_reaches_the_program_as_it_is(cli, monkeypatch):
    Path("python").write_text("#!/bin/sh\nprintf '%s\\0' \"$@\"")
    Path("python").chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(Path("python").resolve()))
    awkward = "it's $(touch ran) `touch ran` *; é"
    study, setting = write_study(Path(awkward)), f"cluster.env.NOTE={awkward}\n#SBATCH --nodes=99"
    script = cli("launch", study, "--slurm", "--dry-run", "--out", f"{awkward}!", "--set", setting).stdout
    arguments = subprocess.run(["sh"], input=script, capture_output=True, text=True, check=True).stdout
    assert arguments.split("\0")[2:-1] == [
        str(study.resolve()),
        f"--out={Path.cwd()}/{awkward}!",
        f"--set={setting}",
    ]
    assert not Path("ran").exists()


def test_packages_that_the_shared_python_lacks_are_named(cli):
    study = write_study(Path(), more='[cluster]\npip = ["numpy", "numpy<1", "not-installed-here"]')
    assert "pip install 'numpy<1' not-installed-here" in cli("launch", study, "--slurm", status=2).stderr


def test_away_from_a_login_node(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "from the cluster's login node" in cli("launch", write_study(Path()), "--slurm", status=2).stderr


def test_a_refused_launch_leaves_no_copy_of_its_history(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    Path("bench.csv").write_text("x[0],x[1],x[2],value\n0,0,1,1\n")
    cli("launch", write_study(Path()), "--slurm", "--from", "bench.csv", "--out", "run", status=2)
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("options", "resources", "expected"),
    [
        ([], "{}", "--cpus-per-task=4"),
        ([], "{cpus=8, gpus=1}", "--cpus-per-task=8 --gres=gpu:1"),
        ([], "{cpus=3}", "--cpus-per-task=3"),
        ([], "{gpus=0.5}", "--cpus-per-task=2 --gres=gpu:1"),
        (
            ["--cpus=17"],
            "{cpus=8, gpus=1, memory=4294967296}",
            "--cpus-per-task=17 --gres=gpu:2 --mem=10240M",
        ),
    ],
)
def test_a_node_is_sized_for_the_workers_resources(cli, options, resources, expected):
    launch = ("launch", write_study(Path()), "--slurm", "--dry-run", f"--set=run.resources={resources}")
    assert re.findall(r"--(?:cpus-per-task|gres|mem)=\S+", cli(*launch, *options).stdout) == expected.split()


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({}, []),
        ({"SLURM_MEM_PER_NODE": "10240", "SLURM_GPUS_ON_NODE": "2"}, [f"--memory={8 << 30}", "--num-gpus=2"]),
        ({"SLURM_MEM_PER_CPU": "512", "SLURM_CPUS_ON_NODE": "4"}, [f"--memory={1 << 30}"]),
    ],
)
def test_a_node_declares_its_allocation_less_rays_own_share(variables, options):
    assert allocated(variables) == options


def test_times_as_slurm_writes_them():
    shown = ["5", "4:59", "1:00:01", "1-2", "1-0:30", "2-00:00:30", "UNLIMITED", ""]
    assert list(map(seconds_in, shown)) == [300, 299, 3601, 93600, 88200, 172830, None, None]


def test_a_batch_script_of_the_first_release_still_finds_its_program():
    old = [sys.executable, "-m", "raypso.launch.onsite.allocation", "--help"]
    assert "--shared-files" in subprocess.run(old, capture_output=True, text=True, check=True).stdout
