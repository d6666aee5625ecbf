"""Workers as Ray actors, as many as the cluster's nodes have room for."""

import logging
import math
import signal
import socket
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raypso.errors import InputError
from raypso.evaluation import cluster, scratch
from raypso.evaluation.pool.nodes import Node, Nodes, autoscaler_is_adding, workers_fitting
from raypso.evaluation.pool.payload import Payload
from raypso.evaluation.pool.worker import Worker, WorkerInfo
from raypso.evaluation.private_ray import usable_cores
from raypso.study.settings import Run

log = logging.getLogger("raypso")

_RAY_NAMES = {"cpus": "CPU", "gpus": "GPU"}
_JOIN_SECONDS = 30  # how long a cluster has to gain a node that fits, or to begin starting one
_AUTOSCALE_SECONDS = 3600  # how long an autoscaler may then take
# A scheduler signals a job's processes one by one, so a death may be only the first sign of the job's end.
# On a farm, a failure counts if its worker outlives it by this long, and a worker's death if its node does.
_WORKER_OUTLIVES_SECONDS, _NODE_OUTLIVES_SECONDS = 0.25, 3.0


class EvaluationWorker(Worker):
    def start(self, payload: Payload) -> WorkerInfo:
        # Ray would raise SystemExit inside the objective, and a node's shutdown would count as its failure.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if cluster.on_farm() and sys.platform != "win32":
            self.pause_after_failure = _WORKER_OUTLIVES_SECONDS
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # LSF's first signal
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        node_id = ray.get_runtime_context().get_node_id()
        return self.load(payload, f"{socket.gethostname()}/{node_id[:8]}")._replace(node_id=node_id)


class ActorBackend:
    def __init__(self, payload: Payload, run: Run, own: bool) -> None:
        """`own` says that raypso started this Ray, so no node will join."""
        self.most = math.inf  # more workers than the swarm has slots would idle
        self.elastic = not own
        self._workers = run.workers
        self._needs = needs_of(run)
        self._payload = payload
        self._cores = usable_cores()
        self._handles: set[WorkerHandle] = set()
        self._give_up_at: float | None = None
        self._ever_fitted = False
        self._began = time.monotonic()
        self._counted: list[Node] = []  # the nodes from which `_fitting` was counted
        self._fitting = 0
        custom = dict(self._needs)
        options: dict[str, Any] = {"num_cpus": custom.pop("CPU"), "num_gpus": custom.pop("GPU", 0)}
        options |= {"memory": custom.pop("memory", None), "resources": custom, "enable_task_events": False}
        try:
            self._remote_class: Any = ray.remote(EvaluationWorker).options(**options)
        except ValueError as error:
            raise InputError(f"run.resources: {error}") from None
        self._attach()

    def capacity(self) -> int:
        """How many workers fit on the nodes that are alive."""
        nodes = self._nodes.alive()
        if nodes is not self._counted:
            self._counted, self._fitting = nodes, sum(workers_fitting(node, self._needs) for node in nodes)
        if self._fitting:
            self._ever_fitted, self._give_up_at = True, None
        elif not cluster.on_farm():
            self._nothing_fits(nodes)
        return self._fitting

    def target(self) -> int:
        if self._nodes.session.lost:
            self._attach()
        fitting = self.capacity()
        if self._nodes.session.lost:  # the driver gets one turn to record what has finished
            return 0
        # Actors that wait for room are what the autoscaler sees as demand.
        return int(min(self._workers or fitting + self.elastic, self.most))

    def starting_limit(self) -> int:
        """How many workers may be starting at once: one for each core, so that the first are soon at work."""
        if len(self._handles) >= self._fitting:  # any others only wait for room
            return sys.maxsize
        return sum(min(workers_fitting(node, self._needs), self._cores_of(node)) for node in self._counted)

    def spawn(self) -> "WorkerHandle":
        return WorkerHandle(cluster.Actor(self._remote_class), self._stored_payload, self._handles)

    def seconds_left(self, worker: WorkerInfo) -> float:
        return self._nodes.seconds_left(worker.node_id)

    def drain(self, worker: WorkerInfo) -> None:
        self._nodes.drain(worker.node_id)

    def stop(self, workers: Sequence[WorkerInfo]) -> list[Future[None]]:
        folders: dict[str | None, list[Path]] = {}
        for worker in workers:
            folders.setdefault(self._other_node(worker), []).append(worker.scratch)
        return [
            self._run_on(node, scratch.stop_simulators, there) if node else scratch.start_stopping(there)
            for node, there in folders.items()
        ]

    def recover(self, worker: WorkerInfo, job: int) -> Future[scratch.Recovered]:
        if node := self._other_node(worker):
            return self._run_on(node, _recover, worker.scratch, job)
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(scratch.recover, worker.scratch, job)

    def clear(self, worker: WorkerInfo) -> None:
        if self._is_here(worker):
            scratch.clear(worker.scratch)

    def _other_node(self, worker: WorkerInfo) -> str | None:
        """The id of a worker's node, unless it is this one or Ray cannot reach it."""
        return None if self._is_here(worker) or self._nodes.session.lost else worker.node_id

    def _run_on(self, node_id: str, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        there = NodeAffinitySchedulingStrategy(node_id, soft=False)
        task: Any = ray.remote(function)
        task = task.options(num_cpus=0, max_retries=0, scheduling_strategy=there)
        return self._nodes.session.watch(task.remote(*arguments).future())

    def _attach(self) -> None:
        """Use the current Ray session, which is a new one after a private Ray has been restarted."""
        self._nodes = Nodes()
        self._stored_payload = ray.put(self._payload)

    def _cores_of(self, node: Node) -> int:
        declared = max(1, int(node["Resources"].get("CPU", 0)))
        return min(declared, self._cores) if node["NodeID"] == self._nodes.here else declared

    def _is_here(self, worker: WorkerInfo) -> bool:
        return not self.elastic or worker.node_id == self._nodes.here

    def _nothing_fits(self, nodes: list[Node]) -> None:
        """Wait while a node that fits may yet join, and refuse otherwise."""
        ours = {ray_name: name for name, ray_name in _RAY_NAMES.items()}
        most = {name: max((n["Resources"].get(name, 0) for n in nodes), default=0) for name in self._needs}
        wanted = ", ".join(
            f"{ours.get(name, name)} = {amount:g} (the most on a node is {most[name]:g})"
            for name, amount in self._needs.items()
        )
        problem = f"run.resources: no node can hold a worker that needs {wanted}"
        if self.elastic and self._give_up_at is None:
            log.warning("%s. Waiting for one to join.", problem)
        elif self.elastic and (self._ever_fitted or time.monotonic() < (self._give_up_at or 0)):
            return
        elif not (
            self.elastic and time.monotonic() - self._began < _AUTOSCALE_SECONDS and autoscaler_is_adding()
        ):
            raise InputError(
                f"{problem}. Ask for less, or use a cluster whose nodes declare these resources."
            )
        self._give_up_at = time.monotonic() + _JOIN_SECONDS


class WorkerHandle:
    def __init__(self, actor: cluster.Actor, payload: Any, live: set["WorkerHandle"]) -> None:
        self._actor, self._payload, self._live = actor, payload, live
        live.add(self)

    def load(self) -> Future[WorkerInfo]:
        return self._actor.call("start", self._payload)

    def evaluate(self, request: bytes) -> Future[bytes]:
        return self._actor.call("evaluate", request)

    def kill(self) -> None:
        self._live.discard(self)
        self._actor.kill()


def needs_of(run: Run) -> dict[str, float]:
    """One worker's resources, by Ray's names."""
    return {"CPU": 1.0} | {_RAY_NAMES.get(name, name): n for name, n in run.resources.items()}


def _recover(folder: Path, job: int) -> scratch.Recovered:
    try:
        return scratch.recover(folder, job)
    finally:
        time.sleep(_NODE_OUTLIVES_SECONDS * cluster.on_farm())
