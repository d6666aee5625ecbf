"""`--farm` on real Slurm and real Grid Engine, with two nodes of two CPUs; LSF and PBS are stand-ins."""

import json
import re
import stat

import pytest

from raypso.evaluation.cluster import ENDS_LABEL
from tests.launch import studies
from tests.launch.farm import stand_in
from tests.launch.hosts import wait_for
from tests.launch.services import start_grid_engine, start_slurm

pytestmark = pytest.mark.cluster

LAUNCH = ("raypso", "launch", "/mnt/shared/study", "--set=run.retries=0", "--farm")
COUNTING = """
uncounted = cost
def cost(params):
    with open("/mnt/shared/started", "a") as file:
        print(raypso.context().id, file=file)
    return uncounted(params)
"""
DRAIN = """
import sys, ray
from raypso.evaluation import ray_internals
ray_internals.init(False, {}, address=sys.argv[1])
ray_internals.drain(next(n["NodeID"] for n in ray.nodes() if n["NodeManagerHostname"] == sys.argv[2]))
"""
HANGS_ONCE = """
[problem]
command = ["sh", "-ec", "[ -e ~/hung ] || { touch ~/hung; sleep 600; }; echo value = {{x}}"]
[variables]
x = [0, 1]
[run]
max_evals = 4
retries = 0
"""


@pytest.fixture(scope="module")
def hosts(lab):
    login, *nodes = (lab.boot(name, "with-raypso") for name in ("laptop", "node1", "node2"))
    start_slurm(login, nodes)
    start_grid_engine(login, nodes)
    studies.write_study(lab.shared / "study")
    return login, nodes


def report(run):
    return json.loads(next(run.glob("logs/*/report.json")).read_text())


def wait_until(run, evaluations, busy):
    def has_come():
        status = json.loads(file.read_text()) if (file := run / "status.json").exists() else {}
        return [status.get(key) for key in ("state", "evaluations", "busy")] == ["running", evaluations, busy]

    wait_for(has_come, f"{evaluations} evaluations, and {busy} more under way")


def wait_until_clean(hosts):
    def left():
        processes = [line for host in hosts for line in host.command_lines() if "ray" in line]
        return processes + [path for host in hosts for path in host.disk.glob("tmp/raypso-*/session*")]

    wait_for(lambda: not left(), "Ray's processes and files to go")


@pytest.mark.parametrize(
    ("options", "words"),
    [("slurm --queue long", "invalid partition"), ("sge --cpus 3", "no suitable queues")],
)
def test_a_refused_job_stops_the_launch_and_leaves_nothing(hosts, options, words):
    assert words in hosts[0].run(*LAUNCH, *options.split(), "--detach", status=2).stderr
    assert not (hosts[0].home / "runs").exists()


@pytest.mark.parametrize(("kind", "words"), [("slurm", "JobState=FAILED"), ("sge", "error reason")])
def test_jobs_that_cannot_start_stop_the_launch(hosts, kind, words):
    login = hosts[0]
    said = login.run(*LAUNCH, kind, "--out", f"not-shared-{kind}", status=2).stderr
    assert "keep failing" in said and words in said and "a disk which the nodes share" in said
    assert not login.run("squeue", "--noheader").stdout and not login.run("qstat").stdout


def test_on_slurm_preempted_and_drained_jobs_are_replaced_and_a_stop_cancels_all(lab, hosts, tmp_path):
    login, nodes = hosts
    name = "it's 100%j $(id) é"
    out, run = f"/mnt/shared/{name}", lab.shared / name
    studies.hold(nodes, 10)
    login.run(
        *LAUNCH, "slurm", "--jobs=3", "--submit-arg=--exclusive", "--time=1:00:00", "--out", out, "--detach"
    )
    wait_until(run, 10, busy=2)
    wait_for(lambda: report(run)["jobs"] == {"running": 2, "queued": 1}, "the count of jobs")
    assert studies.status(login, out)["jobs"] == {"running": 2, "queued": 1}
    assert "Jobs: 2 running, 1 queued" in login.run("raypso", "status", out).stdout
    assert all(any(ENDS_LABEL in line for line in node.command_lines()) for node in nodes), "its time limit"
    (file,) = run.glob("logs/*/token")
    token = file.read_text()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert token not in str([process[:2] for host in (login, *nodes) for process in host.processes()])

    first = login.run("squeue", "--noheader", "--nodelist=node1", "--format=%i").stdout.strip()
    login.run("scancel", first)
    studies.hold(nodes[1:], 20)
    wait_for(lambda: len(list(run.glob("logs/*/alive-*"))) == 3, "the queued job to join")
    studies.hold(nodes[:1], 20)
    wait_until(run, 20, busy=2)
    wait_for(lambda: len(login.run("squeue", "--noheader").stdout.splitlines()) == 3, "a fourth job")

    # A node that Ray drains finishes the evaluation that it has, and its job gives way to the next.
    inside = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}
    login.run("python", "-c", DRAIN, (file.parent / "address").read_text(), "node2", env=inside)
    wait_for(lambda: "Ray is draining node2" in next(run.glob("logs/*.log")).read_text(), "the notice")
    studies.hold(nodes[1:], 22)
    wait_for(lambda: len(list(run.glob("logs/*/alive-*"))) == 4, "the next job to join")
    assert len(studies.evaluations(run)) == 21

    assert "holds 21 evaluations" in login.run("raypso", "stop", out).stderr
    assert not login.run("squeue", "--noheader").stdout and not studies.files_holding(token, lab.shared)
    wait_until_clean([login, *nodes])
    studies.release(nodes)
    login.run(*LAUNCH, "sge", "--cpus=2", "--out", out, "--resume")
    assert studies.evaluations(run) == studies.uninterrupted(tmp_path)
    assert not login.run("qstat").stdout
    wait_until_clean([login, *nodes])


def test_on_grid_engine_a_job_leaves_before_its_time_limit_and_all_end_with_a_killed_driver(lab, hosts):
    login, nodes = hosts
    out, run = "/mnt/shared/limited", lab.shared / "limited"
    studies.write_study(lab.shared / "slow", pause=2, more="[islands]\ncount = 2")
    with (lab.shared / "slow/model.py").open("a") as model:
        model.write(COUNTING)
    slow = ("raypso", "launch", "/mnt/shared/slow", "--farm=sge", "--max-evals=1000")
    login.run(*slow, "--time=0:01:00", "--out", out, "--detach")
    wait_for(lambda: len(list(run.glob("logs/*/alive-*"))) > 1, "a second job")
    wait_for(lambda: len({row["node"] for row in studies.evaluations(run, ["node"])}) > 1, "its results")
    started = (lab.shared / "started").read_text().split()
    assert len(set(started)) == len(started), "no evaluation was cut short"
    assert not [line for node in nodes for line in node.command_lines() if "ray::Island" in line]

    for line, _, process in login.processes():
        if re.search(r"raypso\.(cli\.job|launch\.farm\.supervisor)", line):
            process.kill()
    wait_for(lambda: not login.run("qstat").stdout, "the jobs to end by themselves")
    wait_until_clean([login, *nodes])
    assert studies.status(login, out)["state"] == "interrupted"


@pytest.mark.parametrize(("kind", "kills"), [("lsf", 1), ("pbs", 0)])
def test_a_run_on_a_stand_in_where_a_killed_simulator_is_not_the_designs_fault(lab, hosts, kind, kills):
    login, folder = hosts[0], lab.shared / kind
    stand_in.install(folder)
    (folder / "study.toml").write_text(HANGS_ONCE)
    env = {"PATH": f"/mnt/shared/{kind}:{login.environment['PATH']}"}
    out = f"/mnt/shared/{kind}/run"
    if not kills:
        (login.home / "hung").touch()
    login.run("raypso", "launch", f"/mnt/shared/{kind}", "--farm", kind, "--out", out, "--detach", env=env)
    if kills:
        wait_for((login.home / "hung").exists, "the simulator")
        login.run("bkill", 101, env=env)
    login.run("raypso", "logs", out, "--follow")
    (login.home / "hung").unlink()
    assert [row["status"] for row in studies.evaluations(folder / "run")] == ["ok"] * 4
    assert ["status" in job for job in stand_in.jobs(folder).values()] == [True] * (1 + kills)
    wait_until_clean([login])
