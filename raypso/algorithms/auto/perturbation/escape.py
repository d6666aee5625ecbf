"""Ways out of a local optimum in the discrete variables, once gains have stopped. The methods are ours.

A *jump* gives one discrete coordinate of the best point any other value. A *detour* holds one at a value
that is far from the best point's, and searches the others for as long as that closes the gap.
"""

from collections.abc import Callable

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.state import Stateful

# Tuned on feeder siting and switching.
RIVAL_RANK = 30  # a gain counts if it is a share of the lead over the design of this rank
NOTABLE, NOTABLE_ON_A_DETOUR = 0.1, 0.15
JUMPS_FROM = 24  # fruitless points, over which the share of jumps would grow to 1
MOST_JUMPS = 0.5  # of a plan
JUMP_CANDIDATES = 300
REFINEMENTS, REFINING_STEP = 12, 0.08  # of the reals, for each jump
DETOURS_FROM = 70  # fruitless points
DETOUR_SHARE = 0.5  # of plans
FAR, HELD_WITHIN = 0.1, 0.04  # of a coordinate's range


class Escape(Stateful):
    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self.best = domain.task.failures(1)[0, : VALUE + 1]  # at the last notable gain
        self.fruitless = 0  # points since then
        self.coordinates, self.values = np.empty(0, int), np.empty(0)  # that detours have held since then
        self.on_detour, self.detour_best = False, self.best

    def update(self, outcomes: Array, planned: int) -> None:
        """Take the outcomes of the distinct designs, best first, and the size of the last plan."""
        self.fruitless += planned * bool(self._domain.coarse.any())
        if _gained(self.best, outcomes[0], outcomes[:RIVAL_RANK][-1], NOTABLE):
            self.best, self.fruitless = outcomes[0].copy(), 0
            self._forget_detours()

    def jump_count(self, count: int) -> int:
        return int(count * min(MOST_JUMPS, self.fruitless / JUMPS_FROM))

    def jumps(self, leader: Array, gain: Callable[[Array], Array]) -> Array:
        """Candidates, each with the reals that are predicted to suit it best."""
        domain, rng, rows = self._domain, self._rng, np.arange(JUMP_CANDIDATES)
        x = np.tile(leader, (len(rows), 1))
        x[rows, rng.choice(np.flatnonzero(domain.coarse), len(rows))] = rng.random(len(rows))
        x = np.unique(domain.task.snap(x), axis=0)
        x = x[(x != leader)[:, domain.coarse].any(axis=1)]
        steps = rng.normal(0, REFINING_STEP, (len(x), REFINEMENTS if domain.real.any() else 1, len(leader)))
        steps[:, 0] = 0
        options = domain.admissible((x[:, None] + steps * domain.real).reshape(-1, len(leader)))
        chosen = gain(options).reshape(steps.shape[:2]).argmax(axis=1)
        return options.reshape(steps.shape)[np.arange(len(x)), chosen]

    def takes_detour(self, x: Array, outcomes: Array) -> bool:
        """Whether the next plan keeps to `held`, given the distinct designs, best first."""
        if self.fruitless <= DETOURS_FROM or self._rng.random() > DETOUR_SHARE:
            return False
        if self.on_detour and (held := self.held(x)).any():
            latest = outcomes[held.argmax()]
            if _gained(self.detour_best, latest, outcomes[0], NOTABLE_ON_A_DETOUR):
                self.detour_best = latest.copy()
                return True
        far = (np.abs(x - x[0]) > FAR) & self._domain.coarse
        for at, value in zip(self.coordinates, self.values, strict=True):
            far[:, at] &= np.abs(x[:, at] - value) > FAR
        if not far.any():
            self._forget_detours()
            return False
        start = far.any(axis=1).argmax()
        at = self._rng.choice(np.flatnonzero(far[start]))
        self.coordinates, self.values = np.append(self.coordinates, at), np.append(self.values, x[start, at])
        self.on_detour, self.detour_best = True, outcomes[self.held(x).argmax()].copy()
        return True

    def held(self, x: Array) -> Array:
        """Which points belong to the present detour."""
        return np.abs(x[:, self.coordinates[-1]] - self.values[-1]) < HELD_WITHIN

    def _forget_detours(self) -> None:
        self.coordinates, self.values, self.on_detour = self.coordinates[:0], self.values[:0], False


def _gained(before: Array, now: Array, other: Array, share: float) -> bool:
    """Whether the outcome has improved by this share of its distance from another."""
    column = VIOLATION if before[VIOLATION] or now[VIOLATION] else VALUE
    then, level, rival = (float(outcome[column]) for outcome in (before, now, other))
    return then - level > share * abs(rival - level)
