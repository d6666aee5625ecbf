"""What is common to evaluating in this process and in a pool of others."""

import abc
import math
from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

from raypso.algorithms.ordering import Array
from raypso.evaluation.job import Job, KeepFolders
from raypso.study.evaluated import Evaluated, join
from raypso.study.scenarios import Scenario
from raypso.text.showing import duration

_RECENT_WEIGHT = 0.2  # of the latest job in the mean time, which so follows the last ten or so


class Reply(NamedTuple):
    worker: int
    job: Job  # the batch holds its first points, or all of them
    batch: Evaluated


class Workers(abc.ABC):
    """Where points are evaluated. Each worker has a number, which its replacement takes over."""

    def __init__(self) -> None:
        self.keep = KeepFolders()  # the driver keeps this current
        self.draining = False  # while it is set, running evaluations finish and no others start
        self.mean_seconds = 0.0  # of recent evaluations
        self.suspended: set[int] = set()  # these get only what `submit_to` gives them
        self.ahead = 0  # points to keep in the backlog, for the next worker that is free
        self.load_error = ""  # why workers cannot be replaced at present
        self.backlog: deque[Job] = deque()
        self._succeeded = False

    @property
    @abc.abstractmethod
    def up(self) -> Collection[int]:
        """The workers that have loaded the objective."""

    @property
    @abc.abstractmethod
    def idle(self) -> Collection[int]:
        """Those of them that have no job."""

    @abc.abstractmethod
    def room(self) -> int:
        """How many points it could start now."""

    @abc.abstractmethod
    def submit_to(self, worker: int, job: Job) -> None:
        """Give a job to this idle worker. It is not tried again if the worker dies."""

    @abc.abstractmethod
    def poll(self, wait: float) -> list[Reply]:
        """What has finished. With no wait, nothing is started."""

    @abc.abstractmethod
    def running_seconds(self) -> list[float]:
        """For how long each running evaluation has run."""

    @abc.abstractmethod
    def restart(self, worker: int) -> None:
        """Replace an idle worker's process, if it has one of its own."""

    @abc.abstractmethod
    def close(self) -> None:
        """End every evaluation and process."""

    @property
    def workers(self) -> int:
        return len(self.up)

    @property
    def starting(self) -> int:
        """How many more there is room for, and are on their way."""
        return 0

    @property
    def busy(self) -> int:
        return len(self.up) - len(self.idle)

    @property
    def allowance(self) -> float:
        """The seconds that a point may take to propose before workers go idle."""
        return math.inf

    def submit(self, ids: Array, values: Array, scenarios: Sequence[Scenario] | None = None) -> None:
        """Each id comes back exactly once, whatever happens to it."""
        self.backlog.append(Job(ids, values, scenarios))

    def dispatch(self) -> None:  # noqa: B027 - the caller's own process starts nothing until `poll`
        """Start the backlog on the idle workers."""

    def collect(self, wait: float) -> Evaluated | None:
        replies = self.poll(wait)
        return join([reply.batch for reply in replies]) if replies else None

    def dropped(self) -> str:
        """A sentence on the running work that is lost by stopping now, if there is any."""
        if not (seconds := self.running_seconds()):
            return ""
        what = "1 running evaluation was" if len(seconds) == 1 else f"{len(seconds)} running evaluations were"
        return f"{what} dropped, after {duration(sum(seconds))} of work"

    def _time(self, batch: Evaluated) -> None:
        """Update the mean time. Failures often end early, so they count only until it is known."""
        if self.mean_seconds and len(batch.failures) == len(batch.ids):
            return
        seconds = float(batch.finished[-1] - batch.started[0]) / len(batch.ids)
        self.mean_seconds += (seconds - self.mean_seconds) * (_RECENT_WEIGHT if self._succeeded else 1)
        self._succeeded = self._succeeded or len(batch.failures) < len(batch.ids)
