"""What a pool needs of the place where its workers run."""

import math
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Protocol

from raypso.evaluation.pool.worker import WorkerInfo
from raypso.evaluation.scratch import Recovered


class Handle(Protocol):
    """One worker. A call's future raises if the worker is lost."""

    def load(self) -> Future[WorkerInfo]: ...

    def evaluate(self, request: bytes) -> Future[bytes]: ...

    def kill(self) -> None: ...


class Backend(Protocol):
    def capacity(self) -> int:
        """How many workers there is room for."""

    def target(self) -> int:
        """How many workers there should be now."""

    def starting_limit(self) -> int:
        """How many may be starting at once."""

    def spawn(self) -> Handle: ...

    def seconds_left(self, worker: WorkerInfo, /) -> float:
        """Until that worker's node must have finished its evaluations."""
        return math.inf

    def drain(self, worker: WorkerInfo, /) -> None:
        """Start no more workers on that worker's node."""
        return

    def stop(self, workers: Sequence[WorkerInfo], /) -> list[Future[None]]:
        """`scratch.stop_simulators` on each node of these workers. It comes before `kill`."""

    def recover(self, worker: WorkerInfo, job: int, /) -> Future[Recovered]:
        """`scratch.recover` on that worker's node. Any error but OSError means that the node is gone."""

    def clear(self, worker: WorkerInfo, /) -> None:
        """Clear up after a killed worker now, if it ran on this machine."""
