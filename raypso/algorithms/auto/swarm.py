"""A particle swarm that keeps several valleys alive, and whose moves are screened on a model.

Velocities follow Clerc and Kennedy (2002). As in the species of Li (2004), a particle keeps away from the
bests of better ones. The swarm gets workers as the other strategies stall, which is ours.
"""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.perturbation.search import Perturbation
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import keys_of
from raypso.algorithms.ordering import VALUE, Array, best, better, gained, order
from raypso.algorithms.velocity.constriction import constriction_factor
from raypso.surrogate.linalg import distances

REMEMBERED = 100  # valleys, and points that are out: it bounds the state


class Tuning(NamedTuple):
    attraction: float = 2.05  # the paper's c1 and c2. The rest are ours, tuned on feeder siting and switching
    prior: float = 0.3  # beside the perturbation strategy's, which it also takes
    stall: int = 4  # results for each dimension without a notable gain, over which the prior grows in full
    notable: float = 0.4  # as a share of the lead over the runners-up
    particles: int = 3
    apart: float = 0.15  # the least distance between two valleys, as a root mean square over the coordinates
    patience: int = 4  # points for each dimension, after which a particle that is not catching up restarts
    catching_up: float = 0.15  # of the gap to the best design
    draws: int = 60  # of a velocity, for each plan


class Swarm(Strategy):
    """A plan moves one particle. The model picks among draws of its velocity, and perturbations of them."""

    name = "swarm"
    tuning = Tuning()

    def start(self) -> None:
        n, d = self.tuning.particles, self._domain.dimensions
        self.screening = Perturbation(self._domain, self._data, self._effort, self._rng, self.source)
        self.x, self.v, self.p = np.zeros((3, n, d))
        self.p_outcome, self.fruitless = np.full((n, VALUE + 1), np.inf), np.full(n, np.inf)
        self.out, self.owners = np.empty(0, np.int64), np.empty(0, int)  # the keys of its points, and whose
        self.visited = np.empty((0, d))
        self.stalled = self.surveyed = 0

    def survey(self) -> None:
        if self._data.count >= self.surveyed + 8:
            self.stalled, self.surveyed = self.screening.stalled(self.tuning.notable), self._data.count

    def prior(self) -> float:
        stall = np.clip(self.stalled / (self.tuning.stall * self._domain.dimensions) - 0.5, 0, 1)
        usual = stall and self.screening.prior()
        return float(usual and stall * (usual + self.tuning.prior * self.screening.slackness()))

    def cost(self, count: int) -> float:
        return self.screening.cost(count) + self._draws() * self._domain.repair_seconds

    def plan(self, count: int, pending: Array) -> Array:
        data, rng, tuning, screening = self._data, self._rng, self.tuning, self.screening
        if not len(ranked := screening.ranked()):
            return data.x[:0]
        self._take_results()
        spent = self.fruitless > tuning.patience * self._domain.dimensions
        for at in np.flatnonzero(spent | (data.find(keys_of(self.p)) < 0)):
            self._restart(int(at), ranked)
        at, good = order(self.p_outcome)[int(tuning.particles * rng.random() ** 2)], data.x[ranked]
        x, p = self.x[at], self.p[at]
        rivals = np.vstack((self.p[better(self.p_outcome, self.p_outcome[at])], good[:1]))
        g, rivals = rng.choice(rivals), rivals[(rivals != p).any(axis=1)]

        r1, r2, luck = rng.random((3, self._draws(), len(p)))
        pull = tuning.attraction * (r1 * (p - x) + r2 * (g - x))
        v = constriction_factor(2 * tuning.attraction) * (self.v[at] + pull)
        flown = self._domain.admissible(np.where(luck < rng.random((len(v), 1)), x + v, p))  # in a subspace

        acquisition = screening.fit(data.find(keys_of(p[None]))[0])
        flown = flown[self._is_apart(flown, rivals)]
        flown = flown[(-acquisition.log_worth(flown)).argsort(kind="stable")]
        own = good[~self._is_apart(good, p[None]) & self._is_apart(good, rivals)]
        parents = np.vstack((p, own[1:4], flown[:4], own[4:]))
        x = screening.screen(
            acquisition, parents, good, count, pending, flown, lambda x: self._is_apart(x, rivals)
        )
        self.out, self.owners = np.append(self.out, keys_of(x)), np.append(self.owners, np.full(len(x), at))
        return x

    def _draws(self) -> int:
        return self._domain.repairable(self.tuning.draws)

    def _is_apart(self, x: Array, others: Array, times: float = 1) -> Array:
        least = times * self.tuning.apart * np.sqrt(self._domain.dimensions)
        return distances(x, others).min(axis=1, initial=np.inf) > least

    def _take_results(self) -> None:
        """A particle moves to the best of its points that have come back."""
        data, rows = self._data, self._data.find(self.out)
        for at in np.unique(self.owners[rows >= 0]):
            own = rows[(rows >= 0) & (self.owners == at)]
            top = own[best(data.outcomes[own])]
            x, outcome = data.x[top], data.outcomes[top]
            self.v[at], self.x[at] = x - self.x[at], x
            self.fruitless[at] += len(own)
            if better(outcome, self.p_outcome[at]):
                if gained(self.p_outcome[at], outcome, data.outcomes[data.leader()], self.tuning.catching_up):
                    self.fruitless[at] = 0
                self.p[at], self.p_outcome[at] = x, outcome
        self.out, self.owners = self.out[rows < 0][-REMEMBERED:], self.owners[rows < 0][-REMEMBERED:]

    def _restart(self, at: int, ranked: Array) -> None:
        """At the best design of a valley where no particle is or has ended."""
        data = self._data
        self.visited = np.vstack((self.visited, self.p[at]))[-REMEMBERED:]
        free = self._is_apart(data.x[ranked], np.vstack((self.visited, self.p, data.x[ranked[0]])), times=1.5)
        row = ranked[free.argmax()] if free.any() else self._rng.choice(ranked)
        self.x[at], self.p[at], self.v[at] = data.x[row], data.x[row], 0
        self.p_outcome[at], self.fruitless[at] = data.outcomes[row], 0
        self.out, self.owners = self.out[self.owners != at], self.owners[self.owners != at]
