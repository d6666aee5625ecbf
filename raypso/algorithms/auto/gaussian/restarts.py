"""Where the next run of the Gaussian search starts, and how wide and large it is."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.run import Run
from raypso.algorithms.auto.gaussian.tuning import Tuning
from raypso.algorithms.dataset import Dataset
from raypso.algorithms.ordering import Array, better, failed, order
from raypso.algorithms.state import Stateful

INNER_BOX = (0.1, 0.9)  # in which a random start lies, as in Hansen (2009)
# Bounds on the size of a generation, and on the state.
MOST_DOUBLINGS, LARGEST_GENERATION = 6, 2048
NOISY_DOUBLINGS, LARGEST_NOISY_GENERATION = 5, 512
REMEMBERED = 100  # places where runs have been


class Start(NamedTuple):
    mean: Array
    width: float
    size: int
    shares_data: bool
    narrows_early: bool = True


class Restarts(Stateful):
    """Ever larger broad runs take turns with quick small ones, as in BIPOP-CMA-ES (Hansen 2009)."""

    def __init__(self, encoding: Encoding, data: Dataset, tuning: Tuning, rng: np.random.Generator) -> None:
        self._encoding, self._data, self._tuning, self._rng = encoding, data, tuning, rng
        self.count = 0
        self.visited = np.empty((0, encoding.dimensions))  # where runs have started and ended

    def note_end(self, run: Run) -> None:
        self.visited = np.vstack((self.visited, run.best_design))[-REMEMBERED:]

    def next(self, leader_x: Array, leader: Array, left: float, least_size: int) -> Start:
        encoding, tuning, (rounds, turn) = self._encoding, self._tuning, divmod(self.count, 2)
        self.count += 1
        room = int(min(left / tuning.broad_generations, LARGEST_GENERATION))
        size = min(least_size * 2 ** min(rounds + 1, MOST_DOUBLINGS), room)
        anywhere = self._rng.uniform(*INNER_BOX, encoding.dimensions)
        if failed(leader) or (
            turn == (not encoding.continuous) and size >= tuning.least_broad_size * least_size
        ):
            return Start(
                anywhere, tuning.broad, max(size, least_size), shares_data=False, narrows_early=False
            )
        if encoding.continuous or turn:
            return Start(self._unvisited(anywhere), tuning.local, least_size, shares_data=False)
        return Start(encoding.design(leader_x[None])[0], tuning.nearby, least_size, shares_data=False)

    def _unvisited(self, otherwise: Array) -> Array:
        """The best point that is far from where runs have been, which may lie in another valley."""
        data = self._data
        rows = order(data.outcomes)
        designs = self._encoding.encode(data.x[rows[data.sound()[rows] & data.inside()[rows]]])
        apart = np.ones(len(designs), bool)
        for place in self.visited:
            apart &= np.square(designs - place).mean(axis=1) > self._tuning.broad**2
        start = designs[apart.argmax()] if apart.any() else otherwise
        self.visited = np.vstack((self.visited, start))
        return start


class NoisyRestarts(Stateful):
    """A run in another valley, while there is room for one, takes turns with a larger one in the best."""

    def __init__(self, encoding: Encoding, tuning: Tuning, rng: np.random.Generator) -> None:
        self._task, self._tuning, self._rng = encoding.task, tuning, rng
        self.count = 0
        # The end of the best run so far, and what it typically gave.
        self.home, self.home_outcome = np.full(encoding.dimensions, 0.5), encoding.task.failures(1)[0]
        self.left_at_start = float(encoding.task.budget or np.inf)  # of the budget, when this run began

    def next(self, run: Run, left: float, least_size: int) -> Start | None:
        """None if the run goes on. One that has converged then does so with larger generations."""
        away = self.count % 2 == 1
        last = left < self._tuning.noisy_closing_share * (self._task.budget or 0)
        if not (run.converged() or (away and last)):
            return None
        if not away or better(run.typical, self.home_outcome):
            self.home, self.home_outcome = run.model_steps.latest_candidate.copy(), run.typical.copy()
        spent = self.left_at_start - left if left < np.inf else 0
        self.left_at_start, room = left, left / self._tuning.last_generations
        if away:
            size = min(least_size * 2 ** min(self.count // 2 + 1, NOISY_DOUBLINGS), room)
            self.count += 1
            return Start(self.home, 3 * self._tuning.polishing, max(run.size, int(size)), shares_data=True)
        if left > self._tuning.noisy_room * spent and not last:
            self.count += 1
            anywhere = self._rng.uniform(*INNER_BOX, len(self.home))
            return Start(anywhere, self._tuning.broad / 2, least_size, shares_data=False)
        run.widen(max(run.size, int(min(2 * run.size, room, LARGEST_NOISY_GENERATION))))
        return None
