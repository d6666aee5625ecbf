"""Ways out of a local optimum in the discrete variables, once gains have stopped. The methods are ours.

A *jump* gives one discrete coordinate of the best point any other value. A *subspace* search holds one at a
value that is far from the best point's, and searches the others for as long as that closes the gap.
"""

from collections.abc import Callable

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.perturbation.tuning import Tuning
from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.state import Stateful


class Escape(Stateful):
    def __init__(self, domain: Domain, tuning: Tuning, rng: np.random.Generator) -> None:
        self._domain, self._tuning, self._rng = domain, tuning, rng
        self.best = domain.task.failures(1)[0, : VALUE + 1]  # at the last notable gain
        self.fruitless = 0  # points since then
        self.coordinates, self.values = np.empty(0, int), np.empty(0)  # that subspaces have held since then
        self.in_subspace, self.subspace_best = False, self.best

    def update(self, outcomes: Array, planned: int) -> None:
        """Take the outcomes of the distinct designs, best first, and the size of the last plan."""
        self.fruitless += planned * bool(self._domain.coarse.any())
        if _gained(self.best, outcomes[0], outcomes[: self._tuning.rival_rank][-1], self._tuning.notable[0]):
            self.best, self.fruitless = outcomes[0].copy(), 0
            self._forget_subspaces()

    def jump_count(self, count: int) -> int:
        return int(count * min(self._tuning.most_jumps, self.fruitless / self._tuning.jumps_from))

    def jumps(self, leader: Array, gain: Callable[[Array], Array]) -> Array:
        """Candidates, each with the reals that are predicted to suit it best."""
        domain, rng, rows = self._domain, self._rng, np.arange(self._tuning.jump_candidates)
        x = np.tile(leader, (len(rows), 1))
        x[rows, rng.choice(np.flatnonzero(domain.coarse), len(rows))] = rng.random(len(rows))
        x = np.unique(domain.task.snap(x), axis=0)
        x = x[(x != leader)[:, domain.coarse].any(axis=1)]
        (count, size), x = self._tuning.refinements, rng.permutation(x)[: domain.repairable(len(x))]
        count = domain.repairable(count * len(x)) // len(x) if domain.real.any() and len(x) else 1
        steps = rng.normal(0, size, (len(x), count, len(leader)))
        steps[:, 0] = 0
        options = domain.admissible((x[:, None] + steps * domain.real).reshape(-1, len(leader)))
        chosen = gain(options).reshape(steps.shape[:2]).argmax(axis=1)
        return options.reshape(steps.shape)[np.arange(len(x)), chosen]

    def keeps_to_subspace(self, x: Array, outcomes: Array) -> bool:
        """Whether the next plan keeps to `held`, given the distinct designs, best first."""
        if self.fruitless <= self._tuning.subspaces_from or self._rng.random() > self._tuning.subspace_share:
            return False
        if self.in_subspace and (held := self.held(x)).any():
            latest = outcomes[held.argmax()]
            if _gained(self.subspace_best, latest, outcomes[0], self._tuning.notable[1]):
                self.subspace_best = latest.copy()
                return True
        far = (np.abs(x - x[0]) > self._tuning.far) & self._domain.coarse
        for at, value in zip(self.coordinates, self.values, strict=True):
            far[:, at] &= np.abs(x[:, at] - value) > self._tuning.far
        if not far.any():
            self._forget_subspaces()
            return False
        start = far.any(axis=1).argmax()
        at = self._rng.choice(np.flatnonzero(far[start]))
        self.coordinates, self.values = np.append(self.coordinates, at), np.append(self.values, x[start, at])
        self.in_subspace, self.subspace_best = True, outcomes[self.held(x).argmax()].copy()
        return True

    def held(self, x: Array) -> Array:
        """Which points belong to the present subspace."""
        return np.abs(x[:, self.coordinates[-1]] - self.values[-1]) < self._tuning.held_within

    def _forget_subspaces(self) -> None:
        self.coordinates, self.values, self.in_subspace = self.coordinates[:0], self.values[:0], False


def _gained(before: Array, now: Array, other: Array, share: float) -> bool:
    """Whether the outcome has improved by this share of its distance from another."""
    column = VIOLATION if before[VIOLATION] or now[VIOLATION] else VALUE
    then, level, rival = (float(outcome[column]) for outcome in (before, now, other))
    return then - level > share * abs(rival - level)
