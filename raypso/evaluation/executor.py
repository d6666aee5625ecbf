"""What the driver needs of the place where points are evaluated."""

from typing import Protocol

from raypso.evaluation.evaluator import Wanted
from raypso.study.evaluated import Evaluated
from raypso.swarm.ordering import Array


class Executor(Protocol):
    wanted: Wanted  # the driver keeps this current

    @property
    def workers(self) -> int:
        """How many are up."""

    @property
    def busy(self) -> int:
        """How many are evaluating."""

    @property
    def allowance(self) -> float:
        """The seconds that a point may take to propose before workers go idle."""

    def room(self) -> int:
        """How many points it could start now."""

    def submit(self, ids: Array, values: Array) -> None:
        """Each id comes back from `collect` exactly once, whatever happens to it."""

    def collect(self, wait: float) -> Evaluated | None:
        """All that has finished, waiting about this many seconds at most for the first."""

    def close(self) -> None:
        """End every evaluation and process."""
