import subprocess
import sys
from pathlib import Path

from tests.launch.studies import write_study


def test_the_options_become_directives(cli):
    options = ["--nodes=3", "--cpus=16", "--time=1-12:00:00", "--partition=long,short", "--account=lab-7"]
    script = cli("launch", write_study(Path()), "--slurm", "--dry-run", *options).stdout.splitlines()
    expected = [option.replace("--cpus", "--cpus-per-task") for option in [*options, "--requeue"]]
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
