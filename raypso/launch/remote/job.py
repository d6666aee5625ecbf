"""The job on a cluster's head: wait for the nodes and check them, then start the run or continue it."""

import argparse
import contextlib
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from raypso.api.runs import drive
from raypso.driver.loop import Hooks
from raypso.driver.progress import Progress
from raypso.driver.signals import DEADLINE_NEAR, STOP_REQUESTED
from raypso.errors import InputError, RaypsoError
from raypso.evaluation import cluster, preflight
from raypso.evaluation.connection import connected
from raypso.evaluation.model import Model
from raypso.evaluation.pool.payload import Payload
from raypso.launch import transfer
from raypso.launch.plan import EXIT_LINE, JOB_MODULE, Plan, study_for
from raypso.study.study import Study

log = logging.getLogger("raypso")

NODES_SECONDS = 300
INTERRUPTED = 128 + signal.SIGTERM
OUT_OF_TIME = 75  # EX_TEMPFAIL: the run stopped for the deadline, and should go on in another allocation


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--out", type=lambda text: Path(text).expanduser().absolute(), required=True)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--retry-failed", action="store_true", help="not repeated when Slurm requeues")
    parser.add_argument("--address", default="auto")
    parser.add_argument("--nodes", type=int, default=1, help="how many to wait for, the head included")
    parser.add_argument("--request-cpus", type=int, help="ask the autoscaler for nodes with this many CPUs")
    parser.add_argument("--shared-files", action="store_true", help="the nodes see the study and raypso")
    parser.add_argument(
        "--exit-to-retry",
        action="store_true",
        help="exit with 0 unless another try would help. The log still has the true status",
    )
    return parser.parse_args(arguments)


def start(arguments: list[str], address: str, nodes: int, env: dict[str, str]) -> subprocess.Popen[bytes]:
    """Run this program on a Ray whose nodes share this machine's files."""
    where = [f"--address={address}", f"--nodes={nodes}", "--shared-files"]
    return subprocess.Popen([sys.executable, "-m", JOB_MODULE, *arguments, *where], env=env)


def plan_of(arguments: list[str], name: str) -> Plan:
    """The plan that has these arguments, less a retry of failures, which is made only once."""
    options = parse(arguments)
    study = study_for(options.study, options.out, options.set)
    return Plan(study, options.study, options.out, name, transfer.holds_run(options.out), options.set)


def main(on_progress: Callable[[Progress], None]) -> int:
    options = parse(sys.argv[1:])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status, worth_retrying = _run(options, on_progress)
    except (RaypsoError, OSError) as error:
        log.warning("%s", error)
        status, worth_retrying = 2 if isinstance(error, InputError) else 1, isinstance(error, cluster.RayLost)
    except KeyboardInterrupt:
        status, worth_retrying = INTERRUPTED, True
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Slurm and the allocation may each send one
    log.warning("%s %d", EXIT_LINE, INTERRUPTED if status == OUT_OF_TIME else status)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    return 0 if options.exit_to_retry and not worth_retrying else status


def _run(options: argparse.Namespace, on_progress: Callable[[Progress], None]) -> tuple[int, bool]:
    """The exit status, and whether the run was cut short against the user's wish."""
    if (upload := options.out / transfer.UPLOAD).exists():
        transfer.merge(upload.read_bytes(), options.out, options.study.resolve().parent)
        upload.unlink()
    new = not transfer.holds_run(options.out)
    study = study_for(options.study, options.out, options.set)
    if not study.settings.cluster.env.keys() <= (cluster.job_environment() or {}).get("env_vars", {}).keys():
        os.environ.update(study.settings.cluster.expanded_env())
    with connected(study, options.address, options.shared_files):
        _wait_for(options.nodes, options.request_cpus)  # a default swarm starts as large as these nodes
        _check_nodes(study)
        hooks = Hooks(on_progress=on_progress)
        retry_failed = options.retry_failed and not int(os.environ.get("SLURM_RESTART_COUNT", 0))
        result, interruption = drive(study, options.out, None, hooks, new, retry_failed)
    if result.message.startswith(DEADLINE_NEAR):
        return OUT_OF_TIME, True
    if result.message.startswith(STOP_REQUESTED):
        return INTERRUPTED, False
    if interruption:
        return 128 + interruption, True
    return 0 if result.success else 1, False


def _wait_for(count: int, cpus: int | None) -> None:
    from raypso.evaluation.pool import nodes

    if cpus:
        from ray.autoscaler.sdk import request_resources

        request_resources(bundles=[{"CPU": cpus}] * (count - 1))
    deadline = time.monotonic() + NODES_SECONDS
    if len(nodes.alive()) < count and not cluster.on_farm():
        log.warning("Waiting for %d nodes", count)
    while (up := len(nodes.alive())) < count:
        if time.monotonic() > deadline and not cluster.on_farm():
            log.warning("Starting with %d of %d nodes. The others get work when they join.", up, count)
            return
        time.sleep(0.5)


def _check_nodes(study: Study) -> None:
    """Look for the objective or the simulator on every node that could get a worker."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    from raypso.evaluation.pool import nodes
    from raypso.evaluation.pool.actors import needs_of

    @ray.remote(num_cpus=0, max_retries=0)
    def fault(payload: Payload) -> str:
        try:
            preflight.verify_on_node(payload)
        except InputError as error:
            return str(error)
        return ""

    payload, needs = Payload(Model.of(study)), needs_of(study.settings.run)
    asked = {}
    for node in nodes.alive():
        if nodes.workers_fitting(node, needs):
            there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            asked[fault.options(scheduling_strategy=there).remote(payload)] = node["NodeManagerHostname"]
    faults: dict[str, list[str]] = {}
    for answer, host in asked.items():
        with contextlib.suppress(ray.exceptions.RayError):  # a node that is lost meanwhile gets no work
            if message := ray.get(answer):
                faults.setdefault(message, []).append(host)
    if faults:
        lines = [f"On {', '.join(sorted(hosts))}: {message}" for message, hosts in faults.items()]
        remedy = "Fix that on these nodes, or use [cluster] pip, env and include. Nothing was evaluated."
        raise InputError("\n".join([*lines, remedy]))
