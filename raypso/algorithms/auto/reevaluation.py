"""Under noise, repeats of the points that may be the best, as the driver reports only a repeated point."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful

SHARE = 0.15  # of all evaluations; ours
REPEATS = 5  # of one point in a row


class Reevaluation(Stateful):
    def __init__(self) -> None:
        self.point = np.empty(0)
        self.due = 0
        self.turns = 0

    def plan(self, asked: int, favourites: Array, rng: np.random.Generator) -> Array:
        """Its share of so many points. The favourites take turns."""
        count = rng.binomial(asked, SHARE)
        if self.due <= 0:
            self.point, self.due = favourites[self.turns % len(favourites)].copy(), REPEATS
            self.turns += 1
        self.due -= count
        return np.tile(self.point, (count, 1))
