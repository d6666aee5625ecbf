"""From a design's outcomes in its scenarios to the one outcome that it is judged by."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed, violation
from raypso.study.goal import SKIPPED, Goal
from raypso.study.scenarios import Scenarios


class Aggregation:
    """Each constraint counts at its worst, and each objective as `scenarios.objective` says.

    A yield excuses the samples that miss by most, each with all of its cases. A failed scenario that is
    not excused fails the design.
    """

    def __init__(self, scenarios: Scenarios, goal: Goal) -> None:
        objectives = len(goal.objectives)
        self._skips = any(side.key == SKIPPED for side in goal.sides[-1:])
        self.scenarios = scenarios
        self.objectives = slice(VALUE, VALUE + objectives)
        self.constraints = slice(VALUE + objectives, None)

    def outcome(self, indices: Array, outcomes: Array) -> Array:
        """The design's outcome, given a row for every scenario.

        Given fewer, it is a bound: whatever the others hold, the design is no better. Where nothing is
        known, the bound is minus infinity.
        """
        return self._combined(indices, outcomes, whole=len(indices) == len(self.scenarios))

    def so_far(self, indices: Array, outcomes: Array) -> Array:
        """The outcome as if these were all the scenarios, with their share of the excuses."""
        excuses = self.scenarios.excusable * len(indices) // len(self.scenarios)
        return self._combined(indices, outcomes, True, excuses)

    def elements(self, indices: Array, outcomes: Array, elements: Array) -> Array:
        """Each at its worst in the rows that count. NaN if one of those failed."""
        return elements[~self.excused(indices, outcomes)].max(axis=0, initial=-np.inf)

    def has_value(self, outcomes: Array) -> Array:
        """Which rows neither failed nor skipped the step that gives an objective."""
        return ~failed(outcomes) & ~(self._skips & (outcomes[:, -1] > 0))

    def excused(self, indices: Array, outcomes: Array, count: int | None = None) -> Array:
        """Which rows belong to the `count` worst samples: by default, as many as the yield allows."""
        count = self.scenarios.excusable if count is None else count
        if not count:
            return np.zeros(len(indices), bool)
        samples, sample_of = np.unique(indices // self.scenarios.cases, return_inverse=True)
        misses = np.full(len(samples), -np.inf)
        np.maximum.at(misses, sample_of, self.misses(outcomes))
        return np.isin(sample_of, np.argsort(-misses, kind="stable")[:count])

    def misses(self, outcomes: Array) -> Array:
        """For each row, its violation; or where it is feasible, minus its smallest margin."""
        closest = outcomes[:, self.constraints].max(axis=1, initial=-np.inf)
        return np.where(outcomes[:, VIOLATION] > 0, outcomes[:, VIOLATION], closest)

    def _combined(self, indices: Array, outcomes: Array, whole: bool, excuses: int | None = None) -> Array:
        order = indices.argsort()  # a sum must not depend on the order of arrival
        indices, outcomes = indices[order], outcomes[order]
        counted, valued = ~self.excused(indices, outcomes, excuses), self.has_value(outcomes)
        if self.scenarios.objective == "nominal":
            counted |= (indices == 0) & ~valued  # without it there is no objective
        if failed(outcomes[counted]).any():
            return np.full(outcomes.shape[1], np.inf)
        outcome = outcomes[counted].max(axis=0, initial=-np.inf)
        outcome[VIOLATION] = violation(outcome[self.constraints])
        outcome[self.objectives] = self._objectives(indices[valued], outcomes[valued, self.objectives], whole)
        return outcome

    def _objectives(self, indices: Array, values: Array, whole: bool) -> Array | float:
        mode = self.scenarios.objective
        if not len(values):
            return 0.0 if whole else -np.inf  # as in the outcome of one such row
        if mode == "worst":
            return values.max(axis=0)
        if mode == "nominal":
            return values[0] if whole or indices[0] == 0 else -np.inf
        if not whole:
            return -np.inf
        weights = weights if (weights := self.scenarios.weights(indices)).any() else np.ones(len(values))
        if mode == "sum":  # rows without a value count as average ones, so that a failure is no gain
            return (values * weights[:, None]).sum(axis=0) * (self.scenarios.total_weight / weights.sum())
        # Relative to the first, so that the mean of equal values is exact.
        return values[0] + ((values - values[0]) * weights[:, None]).sum(axis=0) / weights.sum()
