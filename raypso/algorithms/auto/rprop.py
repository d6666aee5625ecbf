"""A model's hyperparameters, which take one step up the likelihood in each fit."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful

# Rprop (Riedmiller and Braun 1993) grows a step by 1.2. Ours is quicker, as the data keep changing.
GROWTH, SHRINKAGE, SHORTEST = 1.4, 0.5, 1 / 8


class Rprop(Stateful):
    """`ranges` has a row for each value: its start, its least, its greatest and its longest step."""

    def __init__(self, ranges: Array) -> None:
        self.values, self._lowest, self._highest, self._longest = np.array(ranges.T, float)
        self.step = np.zeros(len(self.values))

    def climb(self, slope: Array) -> None:
        sign = np.sign(np.nan_to_num(slope))
        size = np.abs(self.step) * np.where(sign * self.step > 0, GROWTH, SHRINKAGE)
        size = np.where(self.step == 0, self._longest, size.clip(SHORTEST * self._longest, self._longest))
        self.step = sign * size
        self.values = (self.values + self.step).clip(self._lowest, self._highest)
