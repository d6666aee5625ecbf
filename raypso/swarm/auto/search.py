"""The swarm that `auto` runs."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.swarm.algorithm import Algorithm
from raypso.swarm.auto.cloud import Cloud
from raypso.swarm.auto.model import Model
from raypso.swarm.auto.process import Tuning
from raypso.swarm.auto.scout import scout
from raypso.swarm.ordering import VALUE, Array, better, failed, order, ranks
from raypso.swarm.task import Task

WIDTH = 0.25
REHEARSALS = 8
CAST = 4
AGREEMENT = 0.8
SIZE = 2.5
SCOUTS = 1
INJECT = True
SPLIT = 2
REACH = 1.0


@dataclass(eq=False)
class GuidedSwarm(Algorithm):
    handles_noise: ClassVar[bool] = True

    def default_particles(self, task: Task) -> int:
        return 4 + int(3 * np.log(task.dimensions))

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        import scipy.linalg  # noqa: F401

        super().start(task, particles, rng)
        d = task.dimensions
        levels = [2 if b.kind == "bool" else b.levels for b in task.blocks]
        self._levels = np.repeat(levels, [b.size for b in task.blocks])
        self._floor = np.where(self._levels > 0, 0.25 / np.maximum(self._levels, 1), 1e-16)
        self.asked = np.full((particles, d), np.nan)
        self.draws = np.full((particles, d), np.nan)
        self.flying = 1
        self.done = 0
        self.restarts = 0
        self.stale = np.zeros(particles, bool)
        self._begin(np.full(d, 0.5), WIDTH, self.default_particles(task))

    def _begin(self, mean: Array, width: float, size: int) -> None:
        d = len(mean)
        self.cloud = Cloud(mean, width, self._floor)
        self.size = size
        self.tunings = [Tuning(), Tuning()]
        self.x, self.outcomes = np.empty((0, d)), self.task.failures(0)
        self.brood, self.brood_outcomes = np.empty((0, d)), self.task.failures(0)
        self.queue = np.empty((0, d))
        self.news = 0
        self.record = self.task.failures(1)[0]
        self.stalled = 0
        self.stale[:] = True

    def propose(self, ids: Array) -> Array:
        self.flying = max(self.flying, self.slots - len(self.idle))
        self._plan()
        z = self.rng.standard_normal((len(ids), self.task.dimensions))
        x = self.cloud.place(z).clip(0, 1)
        if k := min(len(ids), len(self.queue)):
            x[:k], z[:k], self.queue = self.queue[:k], np.nan, self.queue[k:]
        self.asked[ids], self.draws[ids], self.stale[ids] = x, z, False
        return x

    def tell(self, ids: Array, x: Array, outcomes: Array) -> None:
        super().tell(ids, x, outcomes)
        fresh = ~self.stale[ids]
        ids, x, outcomes = ids[fresh], x[fresh], outcomes[fresh]
        z = self.draws[ids]
        other = np.isnan(z[:, 0]) | (x != self.asked[ids]).any(axis=1)
        if other.any():
            z[other] = self.cloud.draw_for(x[other])
        keep = 2 * self._model_size()
        self.x = np.concatenate((self.x, self.task.snap(x)))[-keep:]
        self.outcomes = np.concatenate((self.outcomes, outcomes))[-keep:]
        self.news += len(ids)
        self.brood = np.concatenate((self.brood, z))
        self.brood_outcomes = np.concatenate((self.brood_outcomes, outcomes))

    def _model_size(self) -> int:
        d = self.task.dimensions
        return int(np.clip(SIZE * (d + 1) * (d + 2) / 2, 60, 400))

    def _plan(self) -> None:
        size = max(self.size, self.flying)
        d = self.task.dimensions
        if len(self.brood) >= size:
            z, outcomes = self.brood, self.brood_outcomes
            self.brood, self.brood_outcomes = z[:0], outcomes[:0]
            ranked = order(outcomes)
            if not failed(outcomes[ranked[0]]):
                self.cloud.learn(z[ranked])
            if self._spent(outcomes[ranked]):
                self.restarts += 1
                base = max(self.flying, self.default_particles(self.task))
                size = base * 2 ** min(6, (self.restarts + 1) // 2) if self.restarts % 2 else base
                if self.task.budget:
                    size = max(base, min(size, int(self.task.budget * (1 - self.progress) / 80)))
                self._begin(self.rng.uniform(0.15, 0.85, d), WIDTH if self.restarts % 2 else 0.12, size)
        if self.news < size / SPLIT or (~failed(self.outcomes)).sum() < min(d + 3, 50):
            return
        share, self.news = min(1, self.news / size), 0
        model = Model(self.x, self.outcomes, self.cloud, self._model_size(), self.tunings)
        done = self._rehearse(model, int(np.ceil(REHEARSALS * share)), min(CAST * size, 256))
        start = self.task.snap(self.cloud.mean.clip(0, 1)[None])[0]
        free = self._levels == 0
        if SCOUTS and free.any() and d <= 60 and (done or self.task.constraints):
            start = scout(model, self.cloud, start, free, REACH * np.sqrt(d), self.rng.random())
        self.queue = start[None]
        self.done = done

    def _rehearse(self, model: Model, most: int, cast: int) -> int:
        for done in range(most):
            z = self.rng.standard_normal((cast, self.task.dimensions))
            x = self.task.snap(self.cloud.place(z).clip(0, 1))
            rows = model.predict(x)
            blurred = rows + model.doubt(x[:8]) * self.rng.standard_normal(rows.shape)
            places = ranks(model.outcomes(rows))
            shifts = places - ranks(model.outcomes(blurred))
            if 1 - 6 * (shifts @ shifts) / (cast**3 - cast) < AGREEMENT:
                return done
            self.cloud.learn(z[places.argsort()])
        return most

    def _spent(self, outcomes: Array) -> bool:
        top = outcomes[0]
        self.stalled = 0 if better(top, self.record) else self.stalled + 1
        if not self.stalled:
            self.record = top.copy()
        if failed(self.record):
            return True
        if self.stalled > 20 + 30 * self.task.dimensions / len(outcomes):
            return True
        if (self.cloud.width <= np.maximum(self._floor, 1e-13)).all() and self.stalled > 3:
            return True
        middle, leader = outcomes[len(outcomes) * 3 // 4], self.p_outcome[self.leader]
        if middle[0] > 0:
            return False
        spread = middle[VALUE] - top[VALUE]
        return bool(spread <= max(1e-12 * abs(top[VALUE]), 1e-4 * (self.record[VALUE] - leader[VALUE])))
