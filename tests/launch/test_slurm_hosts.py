"""`--slurm` and cluster/slurm.sbatch, on real Slurm with two nodes of two CPUs."""

import json
import time

import pytest

from raypso.driver.signals import DEADLINE
from raypso.store.directory import is_running
from tests.launch import studies
from tests.launch.hosts import PATIENCE, REPOSITORY, wait_for
from tests.launch.services import start_slurm

pytestmark = pytest.mark.cluster

LAUNCH = ("raypso", "launch", "/mnt/shared/study", "--slurm", "--nodes", 2, "--cpus", 1)


@pytest.fixture(scope="module")
def hosts(lab):
    login, *nodes = (lab.boot(name, "with-raypso") for name in ("laptop", "node1", "node2"))
    start_slurm(login, nodes)
    studies.write_study(lab.shared / "study")
    return login, nodes


def left_behind(nodes):
    processes = [line for node in nodes for line in node.command_lines() if "ray" in line]
    return processes + [path for node in nodes for path in node.disk.glob("tmp/ray*/**/*") if path.is_file()]


def test_what_slurm_refuses_is_explained(hosts):
    refused = hosts[0].run(*LAUNCH, "--partition", "long", status=2).stderr
    assert "invalid partition" in refused.lower() and "sinfo" in refused
    assert not (hosts[0].home / "runs").exists()


def test_a_job_waits_for_drained_nodes_and_is_stopped_whatever_the_users_variables(hosts):
    login, out = hosts[0], "/mnt/shared/queued"
    profile = {"SBATCH_ACCOUNT": "other", "SBATCH_TIMELIMIT": "5", "SBATCH_JOB_NAME": "mine"}
    profile |= {"SBATCH_ERROR": "errors", "SQUEUE_PARTITION": "long", "SCANCEL_PARTITION": "long"}
    login.run("scontrol", "update", "NodeName=node[1-2]", "State=DRAIN", "Reason=repair")
    options = ["--account=lab", "--time=1:00:00", "--set=run.resources={cpus=2, gpus=1, memory=1073741824}"]
    launched = login.run(*LAUNCH[:4], "--out", out, "--detach", *options, env=profile)
    assert "has queued the job, but cannot start it" in launched.stderr
    shown = login.run("squeue", "--noheader", "--format=%a %l %c %m %b").stdout
    assert shown.split() == ["lab", "1:00:00", "2", "3G", "gres:gpu:1"]
    assert login.run("raypso", "status", out, env=profile).stdout.startswith("pending")
    login.run("raypso", "stop", out, env=profile)
    assert not login.run("squeue", "--noheader").stdout
    login.run("scontrol", "update", "NodeName=node[1-2]", "State=RESUME")


def test_a_job_continues_after_its_time_limit_beside_another_on_the_same_nodes(lab, hosts, tmp_path):
    login, nodes = hosts
    name = "it's 100%j $(id) é"
    out, neighbour = f"/mnt/shared/{name}", lab.shared / "neighbour"
    studies.hold(nodes, 20)
    options = ("--time", "1:00:00", "--partition", "short", "--account", "lab", "--out", out)
    job = json.loads(login.run(*LAUNCH, *options, "--detach", "--json").stdout)["job"]
    template = ("--cpus-per-task=1", "--chdir=/mnt/shared", REPOSITORY / "cluster/slurm.sbatch")
    login.run("sbatch", *template, "study/study.toml", "--out", "neighbour")

    runs = (lab.shared / name, neighbour)

    def both_wait():
        files = [run / "status.json" for run in runs]
        seen = [json.loads(file.read_text()) for file in files if file.exists()]
        return [(s["state"], s["evaluations"], s["busy"]) for s in seen] == [("running", 20, 2)] * 2

    wait_for(both_wait, "both jobs")
    assert studies.status(login, out)["state"] == "running"
    environments = [variables for node in nodes for _, variables, _ in node.processes()]
    tokens = {variables.get("RAY_AUTH_TOKEN") for variables in environments} - {None}
    deadlines = {float(variables[DEADLINE]) for variables in environments if DEADLINE in variables}
    assert sorted(round((end - time.time()) / 3600) for end in deadlines) == [1, 8], "the jobs' --time"
    raylets = [line for node in nodes for line in node.command_lines() if "--static_resource_list" in line]
    assert len(raylets) == 4 and all(f"memory,{500 << 20}" in line for line in raylets), "half of 1000 MiB"
    assert len(tokens) == 2, "each job has a token of its own"
    for token in tokens:
        assert not [line for node in nodes for line in node.command_lines() if token in line]
        assert not studies.files_holding(token, lab.shared)

    # With the limit this near, Slurm itself sends its warning.
    number = login.run("squeue", "--noheader", f"--name={job}", "--format=%i").stdout.strip()
    spent = login.run("squeue", "--noheader", f"--name={job}", "--format=%M").stdout.strip()
    minutes, seconds = map(int, spent.split(":"))
    login.run("scontrol", "update", f"JobId={number}", f"TimeLimit={minutes + 1 + (seconds > 5)}")
    wait_for(lambda: "Restarts=1" in login.run("scontrol", "show", "job", number).stdout, "the requeue")
    login.run("scontrol", "update", f"JobId={number}", "TimeLimit=60")
    wait_for(both_wait, "the job to continue")
    studies.release(nodes)

    log = login.run("raypso", "logs", out, "--follow").stdout
    assert "The time limit is near" in log and "ended with status 143" in log
    wait_for(lambda: not login.run("squeue", "--noheader").stdout, "the neighbour")
    expected = studies.uninterrupted(tmp_path)
    for run in runs:
        assert studies.evaluations(run) == expected
        assert studies.hosts_that_worked(run) == {"node1", "node2"}
    assert not left_behind(nodes)


def test_a_job_survives_preemption_and_stops_at_a_checkpoint(lab, hosts, tmp_path):
    login, nodes = hosts
    out, run = "/mnt/shared/preempted", lab.shared / "preempted"
    studies.hold(nodes, 12)
    login.run(*LAUNCH, "--out", out, "--detach")
    studies.wait_until_held(nodes)
    (number,) = login.run("squeue", "--noheader", "--format=%i").stdout.split()
    login.run("scontrol", "requeue", number)
    wait_for(lambda: not is_running(run), "the driver to end")
    studies.hold(nodes, 28)
    wait_for(lambda: len(studies.evaluations(run)) == 28, "the job to continue")

    assert "holds 28 evaluations" in login.run("raypso", "stop", out).stderr
    assert not login.run("squeue", "--noheader").stdout and not left_behind(nodes)
    studies.release(nodes)
    login.run("raypso", "resume", out, "--workers", 0)
    assert studies.evaluations(run) == studies.uninterrupted(tmp_path)


def test_where_requeueing_is_forbidden_a_new_job_follows(lab, hosts, tmp_path):
    login, nodes = hosts
    out, run = "/mnt/shared/strict", lab.shared / "strict"
    studies.hold(nodes, 12)
    extra = ("--submit-arg", "--comment 'it is #1'", "--submit-arg=-p strict")
    login.run(*LAUNCH[:4], "--cpus", 1, *extra, "--out", out, "--detach")
    wait_for(lambda: (run / "study.json").exists() and len(studies.evaluations(run)) == 12, "the first job")
    (first,) = login.run("squeue", "--noheader", "--format=%i").stdout.split()
    login.run("scancel", "--batch", "--signal=USR1", first)  # as before the time limit
    wait_for(lambda: not is_running(run), "the driver to end")
    studies.release(nodes)

    log = login.run("raypso", "logs", out, "--follow").stdout
    assert "a new job takes its place" in log
    second = login.run("scontrol", "show", "job").stdout.rpartition("JobId=")[2]
    assert not second.startswith(f"{first} ")
    assert all(text in second for text in ("Partition=strict", "Comment=it is #1", "JobState=COMPLETED"))
    assert studies.evaluations(run) == studies.uninterrupted(tmp_path)


def test_a_simulators_mpirun_and_srun_start_their_ranks_on_its_own_node(lab, hosts):
    login, _ = hosts
    studies.write_parallel(lab.shared / "parallel")
    out = "/mnt/shared/ranks"
    login.run("raypso", "launch", "/mnt/shared/parallel", "--slurm", "--nodes", 2, "--cpus", 2, "--out", out)
    assert [row["value"] for row in studies.evaluations(lab.shared / "ranks")] == [4] * 4
    assert studies.hosts_that_worked(lab.shared / "ranks") == {"node1", "node2"}


def test_a_job_outlives_a_failed_node_and_drains_without_a_requeue(lab, hosts):
    login, nodes = hosts
    out, run = "/mnt/shared/failed-node", lab.shared / "failed-node"
    studies.hold(nodes, 10)
    login.run(*LAUNCH, "--out", out, "--detach")
    studies.wait_until_held(nodes)
    nodes[1].kill()
    login.run("scontrol", "update", "NodeName=node2", "State=DOWN", "Reason=failed")
    studies.hold(nodes[:1], 20)
    wait_for(lambda: len(studies.evaluations(run)) == 20, "the other node to carry on")
    studies.wait_until_held(nodes[:1])
    assert "Restarts=0" in login.run("scontrol", "show", "job").stdout.rpartition("JobId=")[2]

    stopping = login.start("raypso", "stop", out, "--drain")
    wait_for(lambda: "finish" in login.run("raypso", "logs", out).stdout, "the driver's notice")
    studies.release(nodes[:1])
    assert stopping.wait(PATIENCE) == 0
    assert [row["status"] for row in studies.evaluations(run)] == ["ok"] * 21
    assert "back into the queue" not in login.run("raypso", "logs", out).stdout
