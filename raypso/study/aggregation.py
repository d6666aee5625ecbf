"""From a design's outcomes in its scenarios to the one outcome that it is judged by."""

from collections.abc import Iterator

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed, violation
from raypso.study.formula.operations import ROUNDING
from raypso.study.goal import SKIPPED, Goal
from raypso.study.scenarios import Scenarios


class Aggregation:
    """Each objective counts as `scenarios.objective` says, and each limit as its `aggregate` does.

    A yield excuses the samples that miss by most, each with all of its cases, from the limits that count
    at their worst. A failed scenario that is not excused fails the design. With a total, any does.
    """

    def __init__(self, scenarios: Scenarios, goal: Goal) -> None:
        first = VALUE + len(goal.objectives)
        self._skips = any(side.key == SKIPPED for side in goal.sides[-1:])
        self.scenarios = scenarios
        self.objectives, self.constraints = slice(VALUE, first), slice(first, None)
        self.totals = {column: side for column, side in enumerate(goal.sides, first) if side.is_total}
        self._at_worst = [column for column, side in enumerate(goal.sides, first) if not side.is_total]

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

    def elements(self, indices: Array, outcomes: Array, elements: Array, widths: Array) -> Array:
        """Each as its limit counts it. NaN if a row that counts has failed."""
        counts, order = ~self.excused(indices, outcomes), indices.argsort()
        counted, is_whole = elements[counts].max(axis=0, initial=-np.inf), len(indices) == len(self.scenarios)
        if self.scenarios.excusable and is_whole and not failed(outcomes[counts]).any():
            counted = self._quantiles(elements[order], failed(outcomes[order]), counted)
        if self.totals and widths.any():
            columns = np.array(list(self.totals))
            counted[widths.cumsum()[columns - self.constraints.start] - 1] = self.so_far(indices, outcomes)[
                columns
            ]
        return counted

    def has_value(self, outcomes: Array) -> Array:
        """Which rows neither failed nor skipped the step that gives an objective."""
        return ~failed(outcomes) & ~(self._skips & (outcomes[:, -1] > 0))

    def excused(self, indices: Array, outcomes: Array, count: int | None = None) -> Array:
        """Which rows belong to the `count` worst samples: by default, as many as the yield allows."""
        count = self.scenarios.excusable if count is None else count
        if not count:
            return np.zeros(len(indices), bool)
        samples, sample_of = np.unique(indices // self.scenarios.cases, return_inverse=True)
        misses, is_excused = np.full(len(samples), -np.inf), np.zeros(len(samples), bool)
        np.maximum.at(misses, sample_of, self.misses(outcomes))
        is_excused[np.argsort(-misses, kind="stable")[:count]] = True
        return is_excused[sample_of]

    def misses(self, outcomes: Array) -> Array:
        """For each row, its violation; or where it is feasible, minus its smallest margin. Totals aside."""
        excesses = outcomes[:, self._at_worst]
        total = np.where(failed(outcomes), np.inf, violation(excesses))
        return np.where(total > 0, total, excesses.max(axis=1, initial=-np.inf))

    def total(self, mode: str, weights: Array, values: Array) -> Array:
        """Of values with a row for each of some scenarios, where more is worse."""
        weights = weights if weights.any() else np.ones(len(values))
        if mode == "sum":  # rows without a value count as average ones, so that a failure is no gain
            return (values * weights[:, None]).sum(axis=0) * (self.scenarios.total_weight / weights.sum())
        if mode == "cvar":
            shares = self._tail(values, weights, self.scenarios.tail * weights.sum())
            return (worst := values.max(axis=0)) + ((values - worst) * shares).sum(axis=0)
        # Relative to the first, so that the mean of equal values is exact.
        return values[0] + ((values - values[0]) * weights[:, None]).sum(axis=0) / weights.sum()

    def sway(self, outcomes: Array, weights: Array) -> Iterator[tuple[int, Array]]:
        """For the column of each objective and each total, how much each row counts in it."""
        modes = dict.fromkeys(range(VALUE, self.objectives.stop), self.scenarios.objective)
        for column, mode in (modes | {at: side.aggregate for at, side in self.totals.items()}).items():
            if mode == "cvar":
                yield (
                    column,
                    self._tail(outcomes[:, [column]], weights, self.scenarios.tail * weights.sum())[:, 0],
                )
            elif mode != "nominal":
                yield column, outcomes[:, column] == outcomes[:, column].max() if mode == "worst" else weights

    def _quantiles(self, elements: Array, lost: Array, worst: Array) -> Array:
        """Each element at the yield's quantile, all moved alike until the worst is at the deciding sample.

        They are within their limits just when the `worst` of the samples that count are. But those jump
        when another sample is excused, which no model could follow.
        """
        spreads = elements[~lost].std(axis=0)
        if not (varies := spreads > 0).any():
            return worst
        scores = np.where(lost[:, None], np.inf, elements[:, varies] / spreads[varies])
        scores = scores.reshape(self.scenarios.samples, self.scenarios.cases, -1).max(axis=1)
        place = self.scenarios.samples - 1 - self.scenarios.excusable
        quantiles, deciding = np.sort(scores, axis=0)[place], np.sort(scores.max(axis=1))[place]
        worst[varies] = (quantiles + deciding - quantiles.max()) * spreads[varies]
        return worst

    def _combined(self, indices: Array, outcomes: Array, whole: bool, excuses: int | None = None) -> Array:
        order = indices.argsort()  # a sum must not depend on the order of arrival
        indices, outcomes = indices[order], outcomes[order]
        counted, valued = ~self.excused(indices, outcomes, excuses), self.has_value(outcomes)
        if self.scenarios.objective == "nominal":
            counted |= (indices == 0) & ~valued  # without it there is no objective
        if failed(outcomes if self.totals else outcomes[counted]).any():
            return np.full(outcomes.shape[1], np.inf)
        outcome = outcomes[counted].max(axis=0, initial=-np.inf)
        for column, side in self.totals.items():
            # In a row, the excess is over the limit of the total.
            limit = side.sign * np.divide(side.limit, side.scale).item()
            values = outcomes[:, [column]] + limit
            excess = self._total(side.aggregate, indices, values, whole)[0] - limit
            size = abs(limit) * (self.scenarios.total_weight if side.aggregate == "sum" else 1)
            outcome[column] = 0 if abs(excess) < ROUNDING * size else excess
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
        return self._total(mode, indices, values, whole)

    def _total(self, mode: str, indices: Array, values: Array, whole: bool) -> Array:
        """Of only some scenarios, the worst are a bound on a tail once they fill one."""
        weights, tail = self.scenarios.weights(indices), self.scenarios.tail * self.scenarios.total_weight
        if whole:
            return self.total(mode, weights, values)
        if mode == "cvar" and weights.sum() >= tail and not self.scenarios.excusable and not self._skips:
            return (values * self._tail(values, weights, tail)).sum(axis=0)
        return np.full(values.shape[1], -np.inf)

    @staticmethod
    def _tail(values: Array, weights: Array, tail: float) -> Array:
        """Each value's share in the mean of its column's worst, which weigh `tail` together."""
        order, shares = np.argsort(-values, axis=0, kind="stable"), np.empty(values.shape)
        filled = weights[order].cumsum(axis=0).clip(max=tail)
        np.put_along_axis(shares, order, np.diff(filled, axis=0, prepend=0) / tail, axis=0)
        return shares
