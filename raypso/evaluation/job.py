"""A job: the evaluations that are sent to a worker together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from raypso.algorithms.ordering import Array
from raypso.study.scenarios import Scenario


class KeepFolders(NamedTuple):
    """Which working folders a worker sends back."""

    best: Array | None = None  # those of outcomes at least this good
    failures: bool = True


@dataclass(slots=True)
class Job:
    ids: Array
    values: Array
    scenarios: Sequence[Scenario] | None = None
    control: bool = False  # it tests a worker, and is not one of the run's evaluations
    losses: int = 0  # workers that died on its first point
    lost_nodes: int = 0  # nodes that were lost while it ran

    def __len__(self) -> int:
        return len(self.ids)

    def part(self, start: int, stop: int | None = None) -> "Job":
        rows = slice(start, stop)
        return Job(self.ids[rows], self.values[rows], self.scenarios and self.scenarios[rows], self.control)

    def singles(self, start: int = 0) -> list["Job"]:
        """The points from `start` on, each as a job of its own."""
        return [self.part(row, row + 1) for row in range(start, len(self))]
