"""What a run has spent, and the stopping rules."""

import math
import sys

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.state import Stateful
from raypso.study.settings import Run
from raypso.trials.ids import Ids

UNLIMITED = sys.maxsize
_OPEN_ENDED_GENERATIONS = 1000  # what schedules run over when no rule says how long the run is


class Budget(Stateful):
    """A generation is as many moves as there are particles, whether evaluated or found in the cache."""

    def __init__(self, run: Run, sign: int, particles: int, ids: Ids) -> None:
        self.moves = 0
        self.seconds = 0.0
        self.evaluation_seconds = 0.0  # the mean of recent ones; 0 until the driver has measured it
        self.gains = 0  # when last seen
        self.moves_at_gain = 0
        self._run = run
        self._sign = sign
        self._particles = particles
        self._ids = ids  # of evaluations

    @property
    def is_sync(self) -> bool:
        return self._run.mode == "sync"

    @property
    def taken(self) -> int:
        """The evaluations that are done or issued."""
        return self._ids.taken

    @property
    def generations(self) -> int:
        return math.ceil(self.moves / self._particles)

    @property
    def max_evals(self) -> int:
        return UNLIMITED if self._run.max_evals is None else self._run.max_evals

    def evaluations_left(self) -> int:
        return UNLIMITED if self._run.max_evals is None else max(0, self._run.max_evals - self.taken)

    def moves_left(self) -> int:
        iterations = self._run.max_iterations
        return iterations * self._particles - self.moves if iterations else UNLIMITED

    def time_left(self) -> float:
        return self._run.max_time - self.seconds if self._run.max_time else math.inf

    def progress(self) -> float:
        """The share spent. A sync run consults the clock only if nothing else bounds it."""
        run, shares = self._run, []
        if run.max_evals:
            shares.append(self.taken / run.max_evals)
        if run.max_iterations:
            shares.append(self.moves / (run.max_iterations * self._particles))
        if run.max_time and not (shares and self.is_sync):
            shares.append(self.seconds / run.max_time)
        return min(1.0, max(shares, default=self.moves / (_OPEN_ENDED_GENERATIONS * self._particles)))

    def seconds_left(self, counted: int, rate: float) -> float | None:
        """An estimate, from the evaluations counted and their rate, if the run has a known end."""
        seconds, left = self.time_left(), self.evaluations_left()
        if self._run.max_iterations:
            left = min(left, self.moves_left() * max(1, self.taken // max(1, self.moves)))
        if rate and left < UNLIMITED:
            seconds = min(seconds, (left + self.taken - counted) / rate)
        return max(0.0, seconds) if seconds < math.inf else None

    def spent(self, room: int) -> str | None:
        """Why no further design may start, if there is `room` for this many evaluations."""
        if not room:
            return f"reached max_evals = {self._run.max_evals}"
        if self.moves_left() <= 0:
            return f"reached max_iterations = {self._run.max_iterations}"
        return None

    @property
    def time_limit(self) -> str:
        return f"reached max_time = {self._run.max_time:g} s"

    def out_of_time(self) -> str | None:
        return self.time_limit if self.time_left() <= 0 else None

    def too_late(self) -> str | None:
        """Why no evaluation should start: at their mean time, it would be cut off by `max_time`."""
        if (left := self.time_left()) > self.evaluation_seconds:
            return None
        but = f", but for {left:.0f} s in which no evaluation could finish" if left >= 1 else ""
        return self.time_limit + but

    def on_target(self, outcome: Array) -> str | None:
        target = self._run.target
        if target is not None and outcome[VIOLATION] == 0 and outcome[VALUE] <= self._sign * target:
            return f"reached target = {target:g}"
        return None

    def out_of_patience(self, gains: int) -> str | None:
        """Why to stop for lack of progress, if so. `gains` counts the improvements of the best."""
        if gains != self.gains or not gains:
            self.gains, self.moves_at_gain = gains, self.moves
        patience = self._run.patience
        if patience and self.moves - self.moves_at_gain >= patience * self._particles:
            return f"no gain in patience = {patience} generations"
        return None
