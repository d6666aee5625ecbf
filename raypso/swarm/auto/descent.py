"""One descent: a cloud of particles that closes in on one valley."""

import numpy as np

from raypso.swarm.auto.cloud import Cloud
from raypso.swarm.auto.coding import Coding
from raypso.swarm.auto.guide import Guide
from raypso.swarm.auto.merit import LENIENT, adapted, by_merit
from raypso.swarm.ordering import VALUE, VIOLATION, Array, best, better, failed, order
from raypso.swarm.state import Stateful

NARROWING = 0.75
HASTE = 20  # in more dimensions than this it narrows by less, as regaining width is slow
SETTLING = 3e-3  # the width of the reals at which discrete values start to hold still
PRECISION = 1e-12  # values that differ by this share are the same
HOPELESS = 1e4  # how many spreads behind the leader a descent gives up


class Descent(Stateful):
    """A generation is `size` results, in whatever order they arrive."""

    def __init__(self, coding: Coding, guide: Guide, mean: Array, width: float, size: int) -> None:
        self._coding, self._nothing = coding, coding.task.failures(1)[0]
        self.guide = guide
        self.cloud = Cloud(mean, width, coding.floor, coding.half_cell)
        self.size = size
        self.hasty = not coding.task.noisy  # whether it narrows as soon as that pays
        self.strictness = LENIENT
        # This generation so far.
        self.draws = self.designs = np.empty((0, coding.dimensions))
        self.outcomes, self.scouted = coding.task.failures(0), np.zeros(0, bool)
        self.record = self._nothing
        self.record_design = mean
        self.anchored = False  # whether the record is a point from elsewhere
        self.stalled = 0  # generations without gain
        self.spread = np.inf  # of the last generation's values

    def propose(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Points, their draws, and which of them are scouts."""
        draws = rng.standard_normal((count, self._coding.dimensions))
        u = self.cloud.place(draws)
        if sent := len(scouts := self.guide.take_scouts(count)):
            u[:sent], draws[:sent] = scouts, self.cloud.draw_for(scouts)
        return u, draws, np.arange(count) < sent

    def hear(self, draws: Array, designs: Array, outcomes: Array, scouted: Array) -> None:
        self.draws = np.concatenate((self.draws, draws))
        self.designs = np.concatenate((self.designs, designs))
        self.outcomes = np.concatenate((self.outcomes, outcomes))
        self.scouted = np.concatenate((self.scouted, scouted))

    def hold(self, designs: Array, outcomes: Array) -> None:
        """Close in on the best of these points from elsewhere, if it is better than any found here."""
        if better(outcomes[top := best(outcomes)], self.record) and not self._coding.task.noisy:
            self.record_design, self.record = designs[top].copy(), outcomes[top].copy()
            self.anchored, self.stalled = True, 0

    def advance(self) -> None:
        """End the generation, if it is complete."""
        if len(self.draws) < self.size:
            return
        self.stalled += 1
        if not (lost := failed(self.outcomes).all()):
            self._learn()
        if self.anchored or (lost and not failed(self.record)):
            self.cloud.mean = self.record_design.copy()
            self.cloud.narrow(NARROWING**2)
        if (real := self._coding.real).any() and not real.all():
            unsettled = min(1, np.median(self.cloud.width[real]) / SETTLING)
            self.cloud.floor = self._coding.floor * unsettled + 1e-16
        if self.guide.news >= self.size and not failed(self.record):  # in case no model can be had
            self.guide.send(self.cloud.mean[None].copy())
        self.draws, self.designs = self.draws[:0], self.designs[:0]
        self.outcomes, self.scouted = self.outcomes[:0], self.scouted[:0]

    def widen(self, size: int) -> None:
        """Go on with more particles and longer steps, to see through noise."""
        self.size, self.stalled, self.spread, self.record = size, 0, np.inf, self._nothing
        self.cloud.widen(2)

    def spent(self, lead: Array) -> bool:
        """Whether it is stuck, has settled, or has no prospect of beating the leader."""
        if self.stalled > (2 if failed(self.record) else 20 + 30 * self._coding.dimensions / self.size):
            return True
        if self.stalled > 3 and (self.cloud.width <= np.maximum(2 * self._coding.floor, 1e-13)).all():
            return True
        return self.trails(lead, HOPELESS) or self.spread < _tolerance(self.record) < np.inf

    def trails(self, lead: Array, spreads: float) -> bool:
        """Whether it is behind the leader by this many times the spread of its own values."""
        column = VIOLATION if self.record[VIOLATION] else VALUE
        return float(self.record[column]) - float(lead[column]) > spreads * self.spread

    def _learn(self) -> None:
        outcomes, cloud = self.outcomes, self.cloud
        draws = self.draws[by_merit(outcomes, self.strictness)]
        cloud.learn(draws, cloud.place(draws))
        self.strictness = adapted(self.strictness, outcomes)

        ranked = order(outcomes)
        top, poor = ranked[0], outcomes[ranked[len(ranked) * 3 // 4]]
        column = VIOLATION if outcomes[top, VIOLATION] else VALUE
        self.spread = abs(float(poor[column]) - float(outcomes[top, column]))
        gain = abs(_level(outcomes[top]) - _level(self.record)) >= 10 * _tolerance(self.record)
        if better(outcomes[top], self.record):
            self.record_design, self.record, self.anchored = self.designs[top], outcomes[top], False
            self.stalled *= not gain
            if (self.scouted[top] and self.draws[top].any()) or failed(outcomes).mean() > 0.75:
                cloud.mean = self.designs[top].copy()  # a scout that left the centre, or a rare success
        if self.scouted[top] and not gain:
            self.stalled += 3  # the model points to the same value again
        if self.scouted[top] and self.hasty and not self.guide.rehearsed:  # the draws fall too far out
            cloud.narrow(NARROWING ** min(1, HASTE / self._coding.dimensions))


def _level(outcome: Array) -> float:
    """What there is to improve: the violation, and then the value."""
    return float(outcome[VIOLATION] or outcome[VALUE])


def _tolerance(outcome: Array) -> float:
    return PRECISION * abs(_level(outcome)) + 1e-300
