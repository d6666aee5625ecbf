"""An island or a phase group as a Ray actor."""

import logging
import pickle
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle
import ray
from ray.exceptions import RayTaskError

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.island import Reply, Request, turn
from raypso.algorithms.state import State
from raypso.errors import RaypsoError
from raypso.evaluation import cluster

log = logging.getLogger("raypso")

_REBUILDS = 10  # in a row, without a reply


class Island:
    """The actor. Messages travel as bytes, since Ray's arrays are read-only and slow when small."""

    def __init__(self, search_path: list[str], algorithm: bytes, state: bytes) -> None:
        sys.path += [entry for entry in search_path if entry not in sys.path]
        self.algorithm = pickle.loads(algorithm)
        self.algorithm.restore(pickle.loads(state))

    def turn(self, request: bytes) -> tuple[bytes, bytes]:
        return pickle.dumps(turn(self.algorithm, pickle.loads(request))), pickle.dumps(self.algorithm.state())


class ActorHost:
    """A `Host`. Each reply brings the state, so a lost actor is rebuilt and asked the same again."""

    def __init__(self, algorithm: Algorithm, wake: Callable[[], None]) -> None:
        self._algorithm = _by_value(algorithm)
        self._state = pickle.dumps(algorithm.state())
        self._wake = wake
        self._rebuilds = 0
        self._spawn()

    def send(self, request: Request) -> None:
        self._request = pickle.dumps(request)
        self._call()

    def ready(self) -> bool:
        if not self._reply.done():
            return False
        if (error := self._reply.exception()) is None:
            return True
        self._rebuilds += 1
        if self._rebuilds > _REBUILDS or isinstance(error, RayTaskError):
            raise RaypsoError(f"an island failed: {getattr(error, 'cause', None) or error}") from error
        log.warning("An island's actor was lost. It is being rebuilt.")
        self.close()
        self._spawn()
        self._call()
        return False

    def take(self) -> Reply:
        reply, self._state = self._reply.result()
        self._rebuilds = 0
        return pickle.loads(reply)

    def state(self) -> State:
        return pickle.loads(self._state)

    def close(self) -> None:
        self._actor.kill()

    def _spawn(self) -> None:
        actor: Any = ray.remote(Island).options(
            num_cpus=0, enable_task_events=False, **cluster.lasting_node()
        )
        self._actor = cluster.Actor(actor, sys.path, self._algorithm, self._state)

    def _call(self) -> None:
        self._reply = self._actor.call("turn", self._request)
        self._reply.add_done_callback(lambda _: self._wake())


def _by_value(algorithm: Algorithm) -> bytes:
    """Pickle an algorithm. A user's own is sent with its code, which the actor's node may lack."""
    module = sys.modules.get(type(algorithm).__module__)
    if module is None or module.__name__.startswith("raypso."):
        return cloudpickle.dumps(algorithm)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(algorithm)
    finally:
        cloudpickle.unregister_pickle_by_value(module)
