"""Points evaluated beside a descent: hops from the best point or, under noise, repeats of a scout."""

import numpy as np

from raypso.swarm.ordering import Array, best, better
from raypso.swarm.state import Stateful

RAREST, USUAL, COMMONEST = 0.04, 0.25, 0.75  # the share of the points that are hops
PATIENCE = 15  # fruitless hops for each dimension, over which their share falls by a factor of e


class Hops(Stateful):
    """A hop changes a coordinate or two, which can reach a valley that the cloud cannot see.

    Their share of the points rises when one pays, and fades while none does.
    """

    def __init__(self, levels: Array) -> None:
        self._cells = np.where(levels > 0, 1 / np.maximum(levels, 1), 0)
        self.share = 0.0

    def encourage(self) -> None:
        self.share = max(self.share, USUAL)

    def propose(self, home: Array, bests: Array, count: int, rng: np.random.Generator) -> Array:
        """A coordinate is taken from another particle's best, as in CLPSO, or moved on any of many scales."""
        rows = np.concatenate((np.arange(count), np.flatnonzero(rng.random(count) < 0.15)))
        n, columns = len(rows), rng.integers(len(home), size=len(rows))
        steps = np.maximum(0.6 * 0.03 ** rng.random(n), self._cells[columns]) * rng.choice([-1, 1], n)
        copied = bests[rng.integers(len(bests), size=n), columns]
        copying = (np.abs(copied - home[columns]) > self._cells[columns] + 0.01) & (rng.random(n) < 0.3)
        x = np.tile(home, (count, 1))
        x[rows, columns] = np.where(copying, copied, (home[columns] + steps) % 1)
        return x

    def review(self, outcomes: Array, lead: Array) -> None:
        top = outcomes[best(outcomes)]
        if better(top, lead) and not np.allclose(top[:2], lead[:2], rtol=1e-9, atol=0):
            self.share = COMMONEST
        elif self.share:
            self.share = max(RAREST, self.share * np.exp(-len(outcomes) / (PATIENCE * len(self._cells))))


class Rechecks(Stateful):
    """Evaluates the latest scout several times over, as the driver reports only a repeated point."""

    def __init__(self) -> None:
        self.share = 0.15
        self.point = np.empty(0)
        self.due = 0

    def encourage(self) -> None:
        """Their share is constant."""

    def propose(self, home: Array, bests: Array, count: int, rng: np.random.Generator) -> Array:
        if self.due <= 0:
            self.point, self.due = home.copy(), 5
        self.due -= count
        return np.tile(self.point, (count, 1))

    def review(self, outcomes: Array, lead: Array) -> None:
        """The model averages the samples."""
