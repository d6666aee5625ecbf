"""Each strategy's share of the workers, by probability matching on its recent gains (Thierens 2005)."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.state import Stateful

# Ours, tuned on the power-system problems and on BBOB instances 11 to 14.
MEMORY = 6  # of rewards, in rounds of all the workers or of the dimensions, whichever are more
GAIN_FADING = 3  # how many times sooner the largest gain is forgotten, as gains shrink
PRIOR_REWARD = 0.02  # what a point is thought to earn, times its strategy's prior
PRIOR_TRIES = 8
POLISHING = 0.2  # rewards fall as this power of the size of recent gains, so that polishing leaves room
PATIENCE = 15  # fruitless points for each dimension, after which a prior has halved
NOTABLE = 0.1  # a reward that renews a prior
_ROUNDING = 1e-12


class Allocation(Stateful):
    """A reward is a point's gain on the best that was known when it was proposed, beside recent gains."""

    def __init__(self, strategies: int, dimensions: int) -> None:
        self._dimensions = dimensions
        self.rewards, self.tries, self.fruitless = np.zeros((3, strategies))
        self.largest_gain = 0.0  # of late
        self.record_gain = 0.0

    def record(self, sources: Array, gains: Array, nearer: Array, in_flight: int) -> None:
        """`gains` are in any one unit, and `nearer` is the share of the violation that each point removed."""
        fading = np.exp(-len(sources) / (MEMORY * max(in_flight, self._dimensions, 8)))
        self.largest_gain = max(self.largest_gain * fading**GAIN_FADING, gains.max(), 1e-300)
        self.record_gain = max(self.record_gain, self.largest_gain)
        worth = (self.largest_gain / self.record_gain) ** POLISHING
        rewards = worth * np.sqrt(gains / self.largest_gain) + np.sqrt(nearer)
        tries = np.bincount(sources, minlength=len(self.tries))
        self.tries = fading * self.tries + tries
        self.rewards = fading * self.rewards + np.bincount(sources, rewards, len(tries))
        self.fruitless += tries
        self.fruitless[sources[rewards > NOTABLE]] = 0

    def shares(self, priors: Array) -> Array:
        """A prior under 1 discounts the strategy's rewards too."""
        faded = priors / (1 + self.fruitless / (PATIENCE * self._dimensions))
        weights = PRIOR_REWARD * faded + np.minimum(priors, 1) * self.rewards / (self.tries + PRIOR_TRIES)
        return weights / weights.sum()


@np.errstate(all="ignore")
def gains(outcomes: Array, to_beat: Array) -> Array:
    """Half of each fall in a feasible value."""
    feasible = (outcomes[:, VIOLATION] == 0) & (to_beat[:, VIOLATION] == 0)
    falls = to_beat[:, VALUE] / 2 - outcomes[:, VALUE] / 2
    notable = feasible & np.isfinite(falls) & (falls > _ROUNDING * np.abs(to_beat[:, VALUE]))
    return np.where(notable, falls, 0)


@np.errstate(all="ignore")
def nearer(outcomes: Array, to_beat: Array) -> Array:
    removed = 1 - outcomes[:, VIOLATION] / to_beat[:, VIOLATION]
    return np.where((removed > 0) & (to_beat[:, VIOLATION] < np.inf), removed, 0)
