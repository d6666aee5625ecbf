"""One run of the Gaussian search, from a start until it has closed in on one valley."""

import numpy as np

from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.model_steps import ModelSteps
from raypso.algorithms.auto.gaussian.ranking import adapted, by_merit
from raypso.algorithms.auto.gaussian.tuning import Tuning
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, best, better, failed, order
from raypso.algorithms.state import Stateful

PRECISION = 1e-12  # values that differ by this share are the same


class Run(Stateful):
    """A generation is `size` results, in whatever order they arrive."""

    def __init__(
        self,
        encoding: Encoding,
        model_steps: ModelSteps,
        tuning: Tuning,
        mean: Array,
        width: float,
        size: int,
    ) -> None:
        self._encoding, self._tuning, self._nothing = encoding, tuning, encoding.task.failures(1)[0]
        self.model_steps = model_steps
        self.distribution = SearchDistribution(
            mean, width, encoding.least_widths, encoding.half_cell, encoding.repair
        )
        self.size = size
        self.last_width = width  # the median, when this generation began
        self.narrows_early = not encoding.task.noisy  # as soon as that pays
        self.penalty_weight = tuning.penalty_weights[0]
        # This generation so far.
        self.draws = self.designs = np.empty((0, encoding.dimensions))
        self.outcomes, self.modelled = encoding.task.failures(0), np.zeros(0, bool)
        self.best_outcome, self.best_design = self._nothing, mean
        self.anchored = False  # whether its best is a point from elsewhere
        self.stalled = 0  # generations without gain
        self.spread = np.inf  # of the last generation's values
        self.typical = self._nothing  # the last generation's median

    def propose(self, draws: Array) -> tuple[Array, Array, Array]:
        """The points for these draws, the draws, and which points are the model's candidates instead."""
        u = self.distribution.place(draws)
        if taken := len(candidates := self.model_steps.take_candidates(len(draws))):
            u[:taken], draws[:taken] = candidates, self.distribution.draw_for(candidates)
        return u, draws, np.arange(len(draws)) < taken

    def tell(self, draws: Array, designs: Array, outcomes: Array, modelled: Array) -> None:
        self.draws = np.concatenate((self.draws, draws))
        self.designs = np.concatenate((self.designs, designs))
        self.outcomes = np.concatenate((self.outcomes, outcomes))
        self.modelled = np.concatenate((self.modelled, modelled))

    def anchor(self, designs: Array, outcomes: Array) -> None:
        """Close in on the best of these points from elsewhere, if it is better than any found here."""
        if better(outcomes[top := best(outcomes)], self.best_outcome) and not self._encoding.task.noisy:
            self.best_design, self.best_outcome = designs[top].copy(), outcomes[top].copy()
            self.anchored, self.stalled = True, 0

    def end_generation_if_complete(self) -> None:
        if len(self.draws) < self.size:
            return
        distribution, real = self.distribution, self._encoding.real
        self.stalled += 1
        if not (all_failed := failed(self.outcomes).all()):
            self._learn()
        if self.anchored or (all_failed and not failed(self.best_outcome)):
            distribution.mean = self.best_design.copy()
            # What the model added to the width in this generation is taken back too.
            added = max(1, np.median(distribution.width) / self.last_width)
            distribution.narrow(self._tuning.narrowing**2 / added)
        self.last_width = float(np.median(distribution.width))
        if real.any() and not real.all():
            unsettled = min(1, np.median(distribution.width[real]) / self._tuning.settling)
            distribution.floor = self._encoding.least_widths * unsettled + 1e-16
        if self.model_steps.unseen >= self.size and not failed(self.best_outcome):  # no model may come
            self.model_steps.offer(self._encoding.repair(distribution.mean[None].copy()))
        self.draws, self.designs = self.draws[:0], self.designs[:0]
        self.outcomes, self.modelled = self.outcomes[:0], self.modelled[:0]

    def widen(self, size: int) -> None:
        """Go on with larger generations and longer steps, to see through noise."""
        self.size, self.stalled, self.spread, self.best_outcome = size, 0, np.inf, self._nothing
        self.distribution.widen(2)

    def converged(self) -> bool:
        """Whether it is stuck, or has settled."""
        if failed(self.best_outcome):
            return self.stalled >= self._tuning.short_patience
        generations, results = self._tuning.patience
        if self.stalled > generations + results * self._encoding.dimensions / self.size:
            return True
        narrowest = np.maximum(2 * self.distribution.floor, 1e-13)
        if self.stalled > self._tuning.short_patience and (self.distribution.width <= narrowest).all():
            return True
        return self.spread < _tolerance(self.best_outcome)

    def trails(self, leader: Array, spreads: float) -> bool:
        """Whether it is behind the leader by this many times the spread of its own values."""
        column = VIOLATION if self.best_outcome[VIOLATION] else VALUE
        return float(self.best_outcome[column]) - float(leader[column]) > spreads * self.spread

    def _learn(self) -> None:
        outcomes, distribution = self.outcomes, self.distribution
        draws = self.draws[by_merit(outcomes, self.penalty_weight)]
        distribution.update(draws, distribution.place(draws))
        self.penalty_weight = adapted(self.penalty_weight, outcomes, self._tuning)

        ranked = order(outcomes)
        top, poor = ranked[0], outcomes[ranked[len(ranked) * 3 // 4]]
        column = VIOLATION if outcomes[top, VIOLATION] else VALUE
        self.spread = abs(float(poor[column]) - float(outcomes[top, column]))
        self.typical = outcomes[ranked[len(ranked) // 2]]
        gain = abs(_level(outcomes[top]) - _level(self.best_outcome)) >= 10 * _tolerance(self.best_outcome)
        if better(outcomes[top], self.best_outcome):
            self.best_design, self.best_outcome, self.anchored = self.designs[top], outcomes[top], False
            self.stalled *= not gain
            left_the_mean = self.modelled[top] and self.draws[top].any()
            if left_the_mean or failed(outcomes).mean() > self._tuning.mostly_failed:
                distribution.mean = self.designs[top].copy()
        if self.modelled[top] and not gain:
            self.stalled += self._tuning.short_patience  # the model points to the same value again
        if self.modelled[top] and self.narrows_early and not self.model_steps.generations:
            power = min(1, self._tuning.slow_narrowing / self._encoding.dimensions)
            distribution.narrow(self._tuning.narrowing**power)


def _level(outcome: Array) -> float:
    """What there is to improve: the violation, and then the value."""
    return float(outcome[VIOLATION] or outcome[VALUE])


def _tolerance(outcome: Array) -> float:
    return PRECISION * abs(_level(outcome)) + 1e-300
