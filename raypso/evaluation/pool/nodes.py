"""The live nodes of the Ray that this process is connected to, and whether that Ray still works."""

import contextlib
import logging
import math
import os
import re
import subprocess
import sys
import time
from typing import Any

import psutil
import ray

from raypso.evaluation import cluster, ray_internals
from raypso.evaluation.cluster import ENDS_LABEL
from raypso.evaluation.process_tree import is_alive

log = logging.getLogger("raypso")

_POLL_SECONDS = 1.0
_ANSWER_SECONDS = 5.0
# Ray ends a driver whose GCS has been silent for this variable's time. The run must be closed before that.
_RAY_PATIENCE = "RAY_gcs_rpc_server_reconnect_timeout_s", 60
_CLOSING_SECONDS = 25
_RESUME = "Finished evaluations are kept. Once Ray is up again, continue with `raypso resume`."
_RAYLET_DIED = f"Ray's raylet on the driver's node has died. {_RESUME}"

Node = dict[str, Any]


class Nodes:
    def __init__(self) -> None:
        self.session = cluster.session()
        self.here = ray.get_runtime_context().get_node_id()
        self._alive = alive()
        self._ends = _ends(self._alive)
        self._raylet = None if self.session.private else _raylet_of(self.here, self._alive)
        self._polled = time.monotonic()
        self._silent_seconds = 0.0

    def alive(self) -> list[Node]:
        """The nodes that take work, cached between polls. Raises `RayLost` if the cluster is gone.

        The death of a private Ray only marks the session, which the next use of it then restarts.
        """
        if not self.session.lost and time.monotonic() - self._polled >= _POLL_SECONDS:
            self._poll()
            self._polled = time.monotonic()
        return self._alive

    def seconds_left(self, node_id: str) -> float:
        """For how much longer a node can evaluate. One that is draining has no time left."""
        return self._ends.get(node_id, math.inf) - time.time()

    def drain(self, node_id: str) -> None:
        if self._ends[node_id] > -math.inf:
            self._ends[node_id] = -math.inf
            ray_internals.drain(node_id)

    def _poll(self) -> None:
        if self.session.private:
            if part := self.session.private.dead_part():
                reason = self.session.lose(f"Ray's {part} has died.")
                log.warning("%s Finished evaluations are kept, and Ray is being started again.", reason)
        elif self._raylet and not is_alive(self._raylet):  # once the GCS notices, Ray ends this process
            raise self.session.lose(_RAYLET_DIED)
        elif ray_internals.gcs_answers(_ANSWER_SECONDS):
            nodes, draining, self._silent_seconds = alive(), ray_internals.draining_nodes(), 0.0
            if self.here not in {node["NodeID"] for node in nodes}:
                raise self.session.lose(_RAYLET_DIED)
            for node in self._alive:
                if node["NodeID"] in draining and self._ends.get(node["NodeID"]) != -math.inf:
                    log.info("Ray is draining %s, which gets no more work.", node["NodeManagerHostname"])
            self._alive = [node for node in nodes if node["NodeID"] not in draining]
            self._ends = _ends(nodes) | self._ends | dict.fromkeys(draining, -math.inf)
        else:
            # Capped, so that a pause of this process does not count as silence.
            self._silent_seconds += min(time.monotonic() - self._polled, 2 * _ANSWER_SECONDS)
            if self._silent_seconds > float(os.environ.get(*_RAY_PATIENCE)) - _CLOSING_SECONDS:
                raise self.session.lose(f"The GCS on Ray's head has died, or cannot be reached. {_RESUME}")


def alive() -> list[Node]:
    return [node for node in ray.nodes() if node["Alive"]]


def _ends(nodes: list[Node]) -> dict[str, float]:
    return {
        node["NodeID"]: float(node["Labels"][ENDS_LABEL]) for node in nodes if ENDS_LABEL in node["Labels"]
    }


def _raylet_of(node_id: str, nodes: list[Node]) -> psutil.Process | None:
    """The raylet of a node on this machine, unless it is hidden from this process."""
    flags = {f"--raylet_socket_name={n['RayletSocketName']}" for n in nodes if n["NodeID"] == node_id}
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if flags.intersection(process.cmdline()):
                return process
    return None


def workers_fitting(node: Node, needs: dict[str, float]) -> int:
    needs = {name: amount for name, amount in needs.items() if amount} or {"CPU": 1}
    return min(int(node["Resources"].get(name, 0) / amount + 1e-9) for name, amount in needs.items())


def autoscaler_is_adding() -> bool:
    """Whether an autoscaler is starting a node, or trying to. No variable tells a fixed cluster apart."""
    address = ray.get_runtime_context().gcs_address
    command = [sys.executable, "-m", "ray.scripts.scripts", "status", f"--address={address}"]
    no_look_up = os.environ | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    try:
        status = subprocess.run(command, env=no_look_up, capture_output=True, text=True, timeout=60).stdout
    except subprocess.TimeoutExpired:
        return True
    return lists_coming_nodes(status)


def lists_coming_nodes(status: str) -> bool:
    """`status` is the output of `ray status`, in which an empty section reads "(no …)"."""
    return bool(re.search(r"^(Pending|Recent failures):\n +[^( ]", status, re.MULTILINE))
