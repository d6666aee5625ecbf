"""Where the next run of the Gaussian search starts, and how wide and large it is."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.run import Run
from raypso.algorithms.dataset import Dataset
from raypso.algorithms.ordering import Array, better, failed, order
from raypso.algorithms.state import Stateful

# Ours, tuned on BBOB instances 11 to 14 and on the feeder problems.
BROAD, LOCAL, NEARBY, POLISHING = 0.25, 0.08, 0.07, 0.01  # the widths at which runs start
INNER_BOX = (0.1, 0.9)  # in which a random start lies
GENERATIONS_IN_A_BROAD_RUN = 80  # that the rest of the budget must have room for
WORTHWHILE = 1.5  # times the least generation, under which a broad run is not made
MOST_DOUBLINGS, LARGEST_GENERATION = 6, 2048
LAST_GENERATIONS = 30  # that are kept for polishing, or under noise for the best valley
REMEMBERED = 100  # places where runs have been
# Under noise:
NOISY_DOUBLINGS, LARGEST_NOISY_GENERATION = 5, 512
LAST_SHARE = 0.25  # of the budget, which is spent in the best valley
ROOM = 1.5  # times what the last run spent, that must be left for a run in another valley


class Start(NamedTuple):
    mean: Array
    width: float
    size: int
    shares_data: bool
    narrows_early: bool = True


class Restarts(Stateful):
    """Ever larger broad runs take turns with quick small ones, as in BIPOP-CMA-ES (Hansen 2009)."""

    def __init__(self, encoding: Encoding, data: Dataset, rng: np.random.Generator) -> None:
        self._encoding, self._data, self._rng = encoding, data, rng
        self.count = 0
        self.visited = np.empty((0, encoding.dimensions))  # where runs have started and ended

    def note_end(self, run: Run) -> None:
        self.visited = np.vstack((self.visited, run.best_design))[-REMEMBERED:]

    def next(self, leader_x: Array, leader: Array, left: float, least_size: int) -> Start:
        encoding, (rounds, turn) = self._encoding, divmod(self.count, 2)
        self.count += 1
        room = int(min(left / GENERATIONS_IN_A_BROAD_RUN, LARGEST_GENERATION))
        size = min(least_size * 2 ** min(rounds + 1, MOST_DOUBLINGS), room)
        anywhere = self._rng.uniform(*INNER_BOX, encoding.dimensions)
        if failed(leader) or (turn == (not encoding.continuous) and size >= WORTHWHILE * least_size):
            return Start(anywhere, BROAD, max(size, least_size), shares_data=False, narrows_early=False)
        if encoding.continuous or turn:
            return Start(self._unvisited(anywhere), LOCAL, least_size, shares_data=False)
        return Start(encoding.design(leader_x[None])[0], NEARBY, least_size, shares_data=False)

    def _unvisited(self, otherwise: Array) -> Array:
        """The best point that is far from where runs have been, which may lie in another valley."""
        data = self._data
        rows = order(data.outcomes)
        designs = self._encoding.encode(data.x[rows[data.sound()[rows] & data.inside()[rows]]])
        apart = np.ones(len(designs), bool)
        for place in self.visited:
            apart &= np.square(designs - place).mean(axis=1) > BROAD**2
        start = designs[apart.argmax()] if apart.any() else otherwise
        self.visited = np.vstack((self.visited, start))
        return start


class NoisyRestarts(Stateful):
    """A run in another valley, while there is room for one, takes turns with a larger one in the best."""

    def __init__(self, encoding: Encoding, rng: np.random.Generator) -> None:
        self._task, self._rng = encoding.task, rng
        self.count = 0
        # The end of the best run so far, and what it typically gave.
        self.home, self.home_outcome = np.full(encoding.dimensions, 0.5), encoding.task.failures(1)[0]
        self.left_at_start = float(encoding.task.budget or np.inf)  # of the budget, when this run began

    def next(self, run: Run, left: float, least_size: int) -> Start | None:
        """None if the run goes on. One that has converged then does so with larger generations."""
        away = self.count % 2 == 1
        last = left < LAST_SHARE * (self._task.budget or 0)
        if not (run.converged() or (away and last)):
            return None
        if not away or better(run.typical, self.home_outcome):
            self.home, self.home_outcome = run.model_steps.latest_candidate.copy(), run.typical.copy()
        spent = self.left_at_start - left if left < np.inf else 0
        self.left_at_start, room = left, left / LAST_GENERATIONS
        if away:
            size = min(least_size * 2 ** min(self.count // 2 + 1, NOISY_DOUBLINGS), room)
            self.count += 1
            return Start(self.home, 3 * POLISHING, max(run.size, int(size)), shares_data=True)
        if left > ROOM * spent and not last:
            self.count += 1
            return Start(
                self._rng.uniform(*INNER_BOX, len(self.home)), BROAD / 2, least_size, shares_data=False
            )
        run.widen(max(run.size, int(min(2 * run.size, room, LARGEST_NOISY_GENERATION))))
        return None
