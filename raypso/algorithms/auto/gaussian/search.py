"""The Gaussian search as a strategy: an initial design, and then one run after another."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Account, Effort
from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.model_steps import ModelSteps
from raypso.algorithms.auto.gaussian.restarts import LARGEST_GENERATION, NoisyRestarts, Restarts, Start
from raypso.algorithms.auto.gaussian.run import Run
from raypso.algorithms.auto.gaussian.tuning import Tuning
from raypso.algorithms.dataset import Dataset
from raypso.algorithms.geometry import latin_hypercube
from raypso.algorithms.ordering import Array, failed, order
from raypso.algorithms.state import Stateful

SAMPLE, CANDIDATE, OUTDATED = range(3)  # what a slot's point is to the present run


def default_size(dimensions: int) -> int:
    """Of a generation (Hansen 2016)."""
    return 4 + int(3 * np.log(max(3, dimensions)))


class GaussianSearch(Stateful):
    tuning = Tuning()

    def __init__(
        self, domain: Domain, data: Dataset, effort: Effort, rng: np.random.Generator, slots: int
    ) -> None:
        self._encoding = encoding = Encoding(domain)
        self._data, self._effort, self._rng, self._task = data, effort, rng, domain.task
        self.account = Account(effort)
        self.draws = np.zeros((slots, encoding.dimensions))
        self.roles = np.full(slots, OUTDATED)
        self.least_size = default_size(domain.dimensions)  # a generation holds all that are out at once
        self.restarts = Restarts(encoding, data, self.tuning, rng)
        self.noisy_restarts = NoisyRestarts(encoding, self.tuning, rng)
        self.unpolished = False  # whether the best point came from elsewhere

        # The initial design is the middle of the box and a Latin hypercube around it.
        size = max(slots, self.least_size)
        hypercube = np.sqrt(12) * (latin_hypercube(size - 1, encoding.dimensions, rng) - 0.5)
        self.design = np.vstack((np.zeros(encoding.dimensions), hypercube))[
            : size * (size <= LARGEST_GENERATION)
        ]
        # Few points in many dimensions would be lost in a broad distribution.
        width = (
            self.tuning.broad * min(1.0, self.tuning.dimensions_per_point * size / encoding.dimensions) ** 0.5
        )
        self._start(Start(np.full(encoding.dimensions, 0.5), width, self.least_size, shares_data=True))

    def propose(self, ids: Array, in_flight: int, leader: tuple[Array, Array], left: float) -> Array:
        """`leader` is the best point and its outcome, and `left` the evaluations that remain."""
        self.least_size = max(self.least_size, in_flight)
        self.run.size = max(self.run.size, self.least_size)
        self.run.end_generation_if_complete()
        if not self._task.noisy or failed(self.run.best_outcome):
            self._restart_if_due(*leader, left)
        elif start := self.noisy_restarts.next(self.run, left, self.least_size):
            self._start(start)
        run = self.run
        run.model_steps.advance(run.distribution, run.size, run.penalty_weight)

        draws = self._rng.standard_normal((len(ids), self._encoding.dimensions))
        planned, self.design = self.design[: len(ids)], self.design[len(ids) :]
        draws[: len(planned)] = planned
        u, self.draws[ids], modelled = run.propose(draws)
        self.roles[ids] = np.where(modelled, CANDIDATE, SAMPLE)
        return self._encoding.decode(u)

    def tell(self, ids: Array, x: Array, outcomes: Array) -> Array:
        """Take the results of its own points, and say which were of the present run."""
        present = self.roles[ids] != OUTDATED
        ids, designs = ids[present], self._encoding.design(x[present])
        self.run.tell(self.draws[ids], designs, outcomes[present], self.roles[ids] == CANDIDATE)
        self.run.model_steps.unseen += len(ids)
        return present

    def anchor(self, x: Array, outcomes: Array) -> None:
        """Take points that the driver put in a proposal's place, such as starting guesses."""
        self.run.anchor(self._encoding.design(x), outcomes)
        self.run.model_steps.unseen += len(x)

    def revise(self, x: Array, outcomes: Array) -> None:
        if (same := (self._encoding.design(x) == self.run.best_design).all(axis=1)).any():
            self.run.best_outcome = outcomes[same][0].copy()

    def favourites(self) -> Array:
        """Under noise, the points that may be the best: the model's latest, and the end of the best run."""
        latest, past = self.run.model_steps.latest_candidate, self.noisy_restarts
        return self._encoding.decode(np.array([latest] if failed(past.home_outcome) else [latest, past.home]))

    @property
    def runs(self) -> int:
        return 1 + self.restarts.count + self.noisy_restarts.count

    def _start(self, start: Start) -> None:
        self.roles[:] = OUTDATED
        shared = self._encoding, self._data, self._effort, self.account, self.tuning, self._rng
        steps = ModelSteps(*shared, start.mean, start.shares_data)
        self.run = Run(self._encoding, steps, self.tuning, start.mean, start.width, start.size)
        self.run.narrows_early &= start.narrows_early

    def _start_at_leader(self, leader_x: Array, leader: Array, width: float) -> None:
        design = self._encoding.design(leader_x[None])
        self._start(Start(design[0], width, self.least_size, shares_data=True))
        self.run.anchor(design, leader[None])
        self.unpolished = False

    def _restart_if_due(self, leader_x: Array, leader: Array, left: float) -> None:
        run, d, tuning = self.run, self._encoding.dimensions, self.tuning
        if self.unpolished and 0 < len(self.design) < len(self._data) - d:
            self._start_warm(leader_x, leader)
            return
        last = tuning.last_generations * (self.least_size + d)
        closing = left < min(last, tuning.closing_share * (self._task.budget or 0))
        shares_data = run.model_steps.shares_data
        overtaken = self.unpolished and run.trails(leader, tuning.behind) and (closing or shares_data)
        if not (overtaken or run.converged() or run.trails(leader, tuning.far_behind)):
            return
        self.restarts.note_end(run)
        if self.unpolished:
            width = np.median(run.distribution.width) if overtaken and shares_data else 0
            self._start_at_leader(leader_x, leader, float(np.clip(width, tuning.polishing, tuning.local)))
        else:
            self._start(self.restarts.next(leader_x, leader, left, self.least_size))

    def _start_warm(self, leader_x: Array, leader: Array) -> None:
        """Past evaluations stand for the initial design. The run starts as wide as the best are scattered."""
        data, encoding = self._data, self._encoding
        good = encoding.encode(data.x[order(data.outcomes)[: self.least_size]])
        scatter = np.sqrt(np.square(good - encoding.design(leader_x[None])).mean())
        width = np.clip(scatter, self.tuning.nearby / 2, self.tuning.broad)
        self._start_at_leader(leader_x, leader, float(width))
        self.run.model_steps.unseen = self.least_size
        self.design = self.design[:0]
