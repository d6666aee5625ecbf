"""The swarm that `auto` runs: one descent after another, with excursions from the best point beside them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.swarm.algorithm import Algorithm
from raypso.swarm.auto.coding import Coding
from raypso.swarm.auto.descent import Descent
from raypso.swarm.auto.effort import Effort
from raypso.swarm.auto.excursions import Hops, Rechecks
from raypso.swarm.auto.guide import Guide
from raypso.swarm.ordering import Array, best, better, failed
from raypso.swarm.task import Task

DRAW, SCOUT, EXCURSION, OUTDATED = range(4)  # what a slot's point is
BROAD, LOCAL, NEARBY, POLISHING = 0.25, 0.12, 0.07, 0.01  # the widths at which descents start
CYCLE = (BROAD, LOCAL)
MIXED_CYCLE = (NEARBY, BROAD)


@dataclass(eq=False)
class GuidedSwarm(Algorithm):
    """A bare-bones swarm, whose particles are drawn from one cloud that learns the problem's shape."""

    handles_noise: ClassVar[bool] = True

    def default_particles(self, task: Task) -> int:
        return 4 + int(3 * np.log(max(3, task.dimensions)))

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self._coding = coding = Coding(task)
        self.effort = Effort(coding.dimensions)
        self.excursions = Rechecks() if task.noisy else Hops(coding.levels)
        self.asked = np.zeros_like(self.p)
        self.draws = np.zeros((particles, coding.dimensions))
        self.roles = np.full(particles, OUTDATED)
        self.least_size = self.default_particles(task)  # of a generation, which holds all that fly at once
        self.restarts = 0
        self.unpolished = False  # whether the best point came from outside the descents
        self.closing = False  # whether the last descent has begun
        # Few particles in many dimensions would be lost in a broad cloud.
        width = BROAD * min(1.0, np.sqrt(1.5 * max(particles, self.least_size) / coding.dimensions))
        self._begin(np.full(coding.dimensions, 0.5), width, self.least_size)

    def propose(self, ids: Array) -> Array:
        self.least_size = max(self.least_size, self.slots - len(self.idle))
        self.descent.size = max(self.descent.size, self.least_size)
        self.descent.advance()
        self._restart_if_due()
        descent, coding = self.descent, self._coding
        descent.guide.steer(descent.cloud, descent.size, descent.strictness)

        away = self.rng.random(len(ids)) < self.excursions.share
        if len(drawn := ids[~away]):
            u, self.draws[drawn], scouts = descent.propose(len(drawn), self.rng)
            self.asked[drawn], self.roles[drawn] = coding.decode(u), np.where(scouts, SCOUT, DRAW)
        if len(sent := ids[away]):
            home = coding.decode(descent.guide.favourite[None])[0] if self.task.noisy else self.p[self.leader]
            self.asked[sent] = self.excursions.propose(home, self.p, len(sent), self.rng)
            self.roles[sent] = EXCURSION
        return self.asked[ids]

    def tell(self, ids: Array, x: Array, outcomes: Array) -> None:
        lead = self._lead()
        super().tell(ids, x, outcomes)
        self.effort.earn(len(ids), self.allowance)
        roles, descent, designs = self.roles[ids], self.descent, self._coding.design(x)
        foreign = (x != self.asked[ids]).any(axis=1)
        flown, away = (roles <= SCOUT) & ~foreign, (roles == EXCURSION) & ~foreign
        near = flown | foreign | self.task.noisy
        descent.guide.hear(designs[near], outcomes[near])
        descent.hear(self.draws[ids[flown]], designs[flown], outcomes[flown], roles[flown] == SCOUT)
        if foreign.any():
            descent.hold(designs[foreign], outcomes[foreign])
        if away.any():
            self.excursions.review(outcomes[away], lead)
        if better(outcomes[top := best(outcomes)], lead):
            self.unpolished = not near[top]

    def adopt(self, x: Array, outcomes: Array, policy: str) -> None:
        """Migrants inform the model at once. The best of them is where the next descent starts."""
        lead = self._lead()
        super().adopt(x, outcomes, policy)
        self.unpolished |= bool(better(self._lead(), lead))
        designs = self._coding.design(x)
        new = ~(designs[:, None] == self.descent.guide.designs).all(axis=2).any(axis=1)
        self.descent.guide.hear(designs[new], outcomes[new])

    def describe(self) -> str:
        return f"descent {self.restarts + 1}"

    def _lead(self) -> Array:
        return self.p_outcome[self.leader].copy()

    def _begin(self, mean: Array, width: float, size: int) -> None:
        self.roles[self.roles <= SCOUT] = OUTDATED
        guide = Guide(self._coding, self.effort, self.rng, mean)
        self.descent = Descent(self._coding, guide, mean, width, size)

    def _restart_if_due(self) -> None:
        descent, lead, budget = self.descent, self._lead(), self.task.budget or 0
        left = budget * (1 - self.progress) if budget else np.inf
        if self.task.noisy and not failed(descent.record):
            if descent.spent(descent.record):
                descent.widen(max(descent.size, int(min(2 * descent.size, left / 30, 512))))
        elif descent.spent(lead):
            if not failed(lead) and not better(lead, descent.record):
                self.excursions.encourage()
            self._polish() if self.unpolished else self._explore(left)
        elif self.unpolished and not self.closing and descent.trails(lead, 3):
            self.closing = left < min(30 * (self.least_size + self._coding.dimensions), budget / 5)
            if self.closing:
                self.excursions.share = 0.0
                self._polish()

    def _polish(self) -> None:
        design = self._coding.design(self.p[[self.leader]])
        self._begin(design[0], POLISHING, self.least_size)
        self.descent.hold(design, self._lead()[None])
        self.unpolished = False

    def _explore(self, left: float) -> None:
        """Ever larger broad descents take turns with quick small ones, as in BIPOP-CMA-ES."""
        cycle = CYCLE if self._coding.continuous else MIXED_CYCLE
        rounds, turn = divmod(self.restarts, len(cycle))
        self.restarts += 1
        mean, width, size = self.rng.uniform(0.1, 0.9, self._coding.dimensions), cycle[turn], self.least_size
        if width == BROAD:
            size = max(size, int(min(size * 2 ** min(rounds + 1, 6), left / 80, 2048)))
        if width == NEARBY and not failed(self._lead()):
            mean = self._coding.design(self.p[[self.leader]])[0]
        self._begin(mean, width, size)
        self.descent.hasty &= width != BROAD
