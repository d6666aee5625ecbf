"""What is asked of each scheduler. LSF and PBS are stand-ins."""

import os
import shlex
from pathlib import Path

import pytest

from raypso.errors import RaypsoError
from raypso.launch.node_size import NodeSize
from raypso.launch.schedulers import SCHEDULERS
from raypso.launch.schedulers.base import Listed, Request
from tests.launch.farm import stand_in
from tests.launch.hosts import wait_for
from tests.launch.studies import write_study


def submission(cli, *options):
    lines = cli("launch", write_study(Path()), "--out=run", "--dry-run", *options).stdout.splitlines()
    assert not Path("run").exists()
    return int(lines[0].split()[-1]), " ".join(shlex.split(lines[1])), lines[3]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("slurm", "--cpus-per-task=4 --gres=gpu:2 --mem=4096M --time=1-0:00:30 --partition=q --account=a"),
        ("sge", "-pe smp 4 -l h_rt=24:00:30 -q q -A a"),
        ("LSF", "-n 4 -R span[hosts=1] -gpu num=2 -W 1441 -q q -P a"),
        ("pbs", "-l select=1:ncpus=4:ngpus=2:mem=4096mb -l walltime=24:00:30 -q q -A a"),
    ],
)
def test_the_options_become_the_schedulers_own(cli, kind, expected):
    options = ["--farm", kind, "--jobs=40", "--cpus=4", "--time=1-0:00:30", "--queue=q", "--account=a"]
    options += ["--set=run.resources={cpus=2, gpus=1, memory=1073741824}"]
    jobs, command, script = submission(cli, *options, "--submit-arg", "-R 'a && b'", "--submit-arg=-x")
    assert jobs == 40 and f"{expected} -R a && b -x " in command
    assert script.endswith(f" 86430 --num-cpus=4 --num-gpus=2 --memory={2 << 30}")


@pytest.mark.parametrize(
    ("kind", "own", "replaced"),
    [
        ("sge", "-pe threaded 2", "smp"),
        ("lsf", "-R 'rusage[spice=1] span[ptile=2]'", "span[hosts=1]"),
        ("pbs", "-l place=pack,select=1:ncpus=2:spice=1", "-l select="),
    ],
)
def test_the_users_own_option_replaces_raypsos(cli, kind, own, replaced):
    assert replaced in submission(cli, "--farm", kind, "--cpus=2")[1]
    assert replaced not in submission(cli, "--farm", kind, "--cpus=2", "--submit-arg", own)[1]


@pytest.mark.parametrize(
    ("options", "jobs"), [("", 1), ("--workers=9 --cpus=2", 5), ("--workers=3 --jobs=8", 3), ("--jobs=8", 8)]
)
def test_there_are_no_more_jobs_than_the_workers_need(cli, options, jobs):
    assert submission(cli, "--farm=lsf", *options.split())[0] == jobs


@pytest.mark.parametrize(("kind", "refusal"), [("lsf", "No such queue"), ("pbs", "Unknown queue")])
def test_jobs_are_submitted_listed_explained_and_cancelled(tmp_path, monkeypatch, kind, refusal):
    stand_in.install(tmp_path / "bin")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("RAY_AUTH_TOKEN", "the user's own")
    scheduler = SCHEDULERS[kind]

    def submit(name, queue, script=""):
        request = Request(name, tmp_path, NodeSize(2, 1, 1 << 30), "4:00:00", queue)
        return scheduler.submit(scheduler.submit_command(request), script, tmp_path)

    failed = submit("ours", None, 'echo "token: $RAY_AUTH_TOKEN."; exit 7')
    wait_for(lambda: not scheduler.jobs("ours"), "the job to end")
    assert "7" in scheduler.explain(failed)[-1]
    assert [file.read_text() for file in tmp_path.glob(f"{failed}.*")] == ["token: .\n"]
    with pytest.raises(RaypsoError, match=refusal):
        submit("ours", "long")
    waiting, other = submit("ours", "busy"), submit("other", "busy")
    assert scheduler.jobs("ours") == {waiting: Listed("queued")}
    scheduler.cancel_all("ours", [failed])
    assert not scheduler.jobs("ours") and other in scheduler.jobs("other")
