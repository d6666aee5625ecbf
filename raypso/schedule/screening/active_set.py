"""The scenarios that have decided something, learnt from the designs that were checked."""

import numpy as np

from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import Stateful
from raypso.study.aggregation import Aggregation

# Ours. They were chosen on the two examples with scenarios, and on made-up problems in the tests.
_SPARE_LIMITS = 8  # listed beyond one for each variable, which is the most that can bind at an optimum
_LIST_LENGTH = 4  # in checks' worth of new entries
_SAMPLES_FOR_EACH_LIMIT = 3  # samples lie close together, so the worst one changes often
_FAILURES_LISTED = 3  # of one check

_GOLDEN = 0.6180339887498949  # its multiples spread evenly over [0, 1)


class ActiveSet(Stateful):
    """For each objective and each element of each limit, the scenarios in which it was worst."""

    def __init__(self, aggregation: Aggregation, dimensions: int) -> None:
        self.members = np.empty(0, int)  # the most recent first
        self.excused = np.empty(0, int)  # the samples that a yield let miss, at the last check
        self.closeness = np.full(len(aggregation.scenarios), np.inf)  # of each to deciding; inf if unseen
        self.visits = np.zeros(len(self.closeness), int)  # by spot checks, since the last whole one
        self._aggregation = aggregation
        self._scenarios = aggregation.scenarios
        self._limits = dimensions + _SPARE_LIMITS

    def is_excused(self, scenarios: Array) -> Array:
        if not len(self.excused):
            return np.zeros(len(scenarios), bool)
        return np.isin(scenarios // self._scenarios.cases, self.excused)

    def by_closeness(self) -> Array:
        """All scenarios, the likeliest to decide first. Unseen ones lead, in an order that spreads them."""
        return np.lexsort((np.arange(len(self.closeness)) * _GOLDEN % 1, -self.closeness))

    def outsiders(self) -> Array:
        """Those that are not active: by turns the closest, and one that checks have had least often.

        So a scenario that gives no warning is found too.
        """
        closest = self.by_closeness()
        closest = closest[~np.isin(closest, self.members)]
        return np.column_stack((closest, closest[self.visits[closest].argsort(kind="stable")])).ravel()

    def learn(self, scenarios: Array, outcomes: Array, elements: Array, expected: Array) -> bool:
        """Take one design's rows, and say whether that changed the list.

        `expected` has its worst objectives and elements, with the active scenarios that it lacks. The worst
        of a few rows is listed only if it is as bad.
        """
        before = set(self.members.tolist()), self.excused.tolist()
        lost, valued = failed(outcomes), self._aggregation.has_value(outcomes)
        objectives, at_worst = outcomes[:, self._aggregation.objectives], self._scenarios.objective == "worst"
        self._rank(scenarios, lost, objectives if at_worst else objectives[:, :0], elements)
        self._excuse(scenarios, outcomes)
        counted = ~self.is_excused(scenarios)
        worst_objectives, worst_elements = np.split(expected, [objectives.shape[1]])
        rows = np.flatnonzero(valued & at_worst)
        for_objectives = scenarios[rows[_worst_rows(objectives[rows], worst_objectives, 1)]].ravel().tolist()
        for_limits = self._for_limits(scenarios[counted & ~lost], elements[counted & ~lost], worst_elements)
        for_failures = scenarios[counted & lost][:_FAILURES_LISTED].tolist()
        listed = dict.fromkeys([*for_objectives, *for_failures, *for_limits, *self.members.tolist()])
        self.members = np.array(list(listed)[: _LIST_LENGTH * self._limits], int)
        return not (set(listed) <= before[0] and self.excused.tolist() == before[1])

    def _for_limits(self, scenarios: Array, elements: Array, expected: Array) -> list[int]:
        """The worst scenarios of the elements that are nearest their limits, or past them."""
        if not elements.size:
            return []
        varying = np.flatnonzero(np.ptp(elements, axis=0) > 0)
        tightest = varying[np.argsort(-elements[:, varying].max(axis=0), kind="stable")][: self._limits]
        depth = _SAMPLES_FOR_EACH_LIMIT if self._scenarios.samples else 1
        return scenarios[_worst_rows(elements[:, tightest], expected[tightest], depth)].ravel().tolist()

    def _excuse(self, scenarios: Array, outcomes: Array) -> None:
        """While only some scenarios have been seen, the same share of the excuses is given out."""
        count = int(self._scenarios.excusable * np.mean(self.closeness < np.inf))
        samples = scenarios // self._scenarios.cases
        if len(np.unique(samples)) > count:
            self.excused = np.unique(samples[self._aggregation.excused(scenarios, outcomes, count)])

    def _rank(self, scenarios: Array, lost: Array, objectives: Array, elements: Array) -> None:
        """Closeness is minus the gap to the worst scenario or the limit, in units of the spread."""
        closeness = np.ones(len(scenarios))  # a failure's
        if not lost.all():
            values = np.hstack((objectives, elements))[~lost]
            bars, spreads = values.max(axis=0), np.ptp(values, axis=0)
            bars[objectives.shape[1] :] = bars[objectives.shape[1] :].clip(0)
            gaps = (bars - values)[:, spreads > 0] / spreads[spreads > 0]
            closeness[~lost] = -gaps.min(axis=1, initial=np.inf)
        complete = len(scenarios) == len(self.closeness)
        updated = complete | lost | (self.closeness[scenarios] == np.inf)
        self.closeness[scenarios[updated]] = closeness[updated]
        self.visits[scenarios] = 0 if complete else self.visits[scenarios] + 1


def _worst_rows(values: Array, expected: Array, depth: int) -> Array:
    """Depth × columns, for the columns that vary and whose worst is no better than was expected."""
    decides = (values != values[:1]).any(axis=0) & ~(values.max(axis=0, initial=-np.inf) < expected)
    return np.argsort(-values[:, decides], axis=0, kind="stable")[:depth]
