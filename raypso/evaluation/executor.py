"""What the driver needs of the place where points are evaluated."""

from collections.abc import Sequence
from typing import Protocol

from raypso.algorithms.ordering import Array
from raypso.evaluation.job import KeepFolders, Scenario
from raypso.evaluation.workers import Workers
from raypso.study.evaluated import Evaluated

__all__ = ["Executor", "KeepFolders", "Wrapper"]


class Executor(Protocol):
    keep: KeepFolders  # the driver keeps this current
    draining: bool  # while the driver sets this, running evaluations finish and no others start

    @property
    def halted(self) -> str:
        """Why it can evaluate no more, if so."""

    @property
    def notice(self) -> str:
        """What the run is waiting for, if anything."""

    @property
    def incidents(self) -> list[str]:
        """A sentence on each outage, and on each worker that was set aside."""

    @property
    def workers(self) -> int:
        """How many workers are up."""

    @property
    def busy(self) -> int:
        """How many workers are evaluating."""

    @property
    def mean_seconds(self) -> float:
        """The mean time of recent evaluations, or 0.0 before the first."""

    @property
    def allowance(self) -> float:
        """The seconds that a point may take to propose before workers go idle."""

    def room(self) -> int:
        """How many points it could start now."""

    def submit(self, ids: Array, values: Array, scenarios: Sequence[Scenario] | None = None) -> None:
        """Each id comes back from `collect` exactly once, whatever happens to it."""

    def collect(self, wait: float) -> Evaluated | None:
        """All that has finished, waiting about this many seconds at most for the first."""

    def finish(self) -> Evaluated | None:
        """The last `collect`. It starts nothing, and works even after `collect` has raised."""

    def dropped(self) -> str:
        """A sentence on the running work that is lost by stopping now, if there is any."""

    def close(self) -> None:
        """End every evaluation and process."""


class Wrapper:
    """The part of an `Executor` around some workers that only passes calls on to them."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    @property
    def keep(self) -> KeepFolders:
        return self._workers.keep

    @keep.setter
    def keep(self, keep: KeepFolders) -> None:
        self._workers.keep = keep

    @property
    def draining(self) -> bool:
        return self._workers.draining

    @draining.setter
    def draining(self, draining: bool) -> None:
        self._workers.draining = draining

    @property
    def workers(self) -> int:
        return self._workers.workers

    @property
    def busy(self) -> int:
        return self._workers.busy

    @property
    def mean_seconds(self) -> float:
        return self._workers.mean_seconds

    @property
    def allowance(self) -> float:
        return self._workers.allowance

    def room(self) -> int:
        return self._workers.room()

    def submit(self, ids: Array, values: Array, scenarios: Sequence[Scenario] | None = None) -> None:
        self._workers.submit(ids, values, scenarios)

    def dropped(self) -> str:
        return self._workers.dropped()

    def close(self) -> None:
        self._workers.close()
