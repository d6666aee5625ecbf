"""What the command line alone shows to be wrong."""

from pathlib import Path

import pytest

import raypso
from tests.launch.studies import write_study


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "exactly one of"),
        ("--slurm --kuberay", "exactly one of"),
        ("--slurm --image x", "--image does not apply to --slurm"),
        ("--slurm --remote-dir x", "--remote-dir does not apply to --slurm"),
        ("--slurm --nodes 0", "--nodes should be greater than 0"),
        ("--slurm --time 2h", "--time needs minutes"),
        ("--slurm --account a;b", "--account needs a name"),
        ("--slurm --workers 0", "run.workers = 0"),
        ('--slurm --out a"b', "without quotes"),
        ("--slurm --resume", "--resume needs --out"),
        ("--slurm --retry-failed", "--retry-failed needs --resume"),
        ("--slurm --resume --out typo", "holds no run to resume"),
        ("--slurm --set algorithm.name=psoo", "Did you mean pso?"),
        ("--slurm --set problem.objective=modle.py:cost", "no file modle.py"),
        ("--slurm --set cluster.env.RAY_AUTH_TOKEN=x", "~/.ray/auth_token"),
        ("--slurm --cpus 4 --set run.resources.cpus=8", "--cpus 4 cannot hold a worker"),
        ("--slurm --set run.resources.licence=1", "run.resources.licence: the nodes"),
        ("--slurm --jobs 2", "--jobs does not apply to --slurm"),
        ("--slurm --submit-arg=-Mother", "where raypso cannot follow it"),
        ("--farm condor", "--farm needs one of slurm, sge, lsf, pbs"),
        ("--farm lsf --nodes 2", "--nodes does not apply to --farm"),
        ("--farm lsf --jobs 0", "--jobs should be greater than 0"),
        ("--farm lsf --jobs 2001", "past the limit of 2,000"),
        ("--farm lsf --time 4:00", "Write 4:00:00 or 0:4:00"),
        ("--farm sge --submit-arg job.sh", "--submit-arg needs the scheduler's options"),
        ("--farm sge --submit-arg=-l'a", "left open"),
        ("--kuberay", "--image is needed with --kuberay"),
        ("--kuberay --image x --volume My_Runs", "--volume needs"),
        ("--kuberay --image x --remote-dir /tmp/run", "on the volume"),
        ("--cluster absent.yaml", "does not exist"),
        ("--cluster model.py", "model.py"),
    ],
)
def test_bad_input_is_refused(cli, options, message):
    assert message in cli("launch", write_study(Path()), "--dry-run", *options.split(), status=2).stderr


def test_the_laptop_needs_neither_the_simulator_nor_the_objectives_packages(cli):
    study = write_study(Path())
    Path("model.py").write_text("import only_on_the_nodes")
    assert "model.py" in cli("launch", study, "--address=head", "--dry-run").stdout
    simulator = '--set=problem={command=["only-on-the-nodes"]}'
    assert "only-on-the-nodes" in cli("launch", study, "--address=head", "--dry-run", simulator).stdout


def test_a_run_is_neither_overwritten_nor_resumed_with_another_problem(cli):
    study = write_study(Path(), pause=0)
    raypso.run(study, "run", workers=0, max_evals=8)
    launch = ("launch", study, "--slurm", "--out=run", "--dry-run")
    assert "--resume" in cli(*launch, status=2).stderr
    assert "--set=run.workers" not in cli(*launch, "--resume").stdout  # its workers = 0 was for this machine
    assert cli(*launch, "--resume", "--retry-failed").stdout.endswith(" --retry-failed\n")
    study.write_text(study.read_text().replace("high = 5", "high = 6"))
    assert "variables.x.high has changed" in cli(*launch, "--resume", status=2).stderr


@pytest.mark.parametrize("command", ["logs", "stop", "fetch"])
def test_a_directory_that_was_not_launched(cli, command):
    assert "has no launch.json" in cli(command, ".", status=2).stderr
    Path("launch.json").write_text("{")
    assert "is damaged" in cli(command, ".", status=2).stderr
