"""The fresh samples of a noisy study's finalists. They chose nothing, so their means are fair."""

import numpy as np

from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.study.aggregation import Aggregation
from raypso.trials.batches import Entry
from raypso.trials.cache import design_keys
from raypso.trials.elements import ElementColumns
from raypso.trials.samples import Means


class FreshSamples(Stateful):
    """A row for each evaluation. Each element is averaged in each condition, and only then judged."""

    def __init__(self, task: Task, columns: ElementColumns, aggregation: Aggregation | None) -> None:
        self._task, self._columns, self._aggregation = task, columns, aggregation
        self.clear()

    @property
    def count(self) -> int:
        return len(np.unique(self.ids))

    def clear(self) -> None:
        self.ids = self.conditions = np.empty(0, int)  # an id is a sample's
        self.x = np.empty((0, self._task.dimensions))
        self.outcomes, self.elements = self._task.failures(0), np.empty((0, 0))

    def add(self, entry: Entry, elements: Array) -> None:
        if not self.elements.size:  # failures may come before any element has a column
            self.elements = np.full((len(self.ids), elements.shape[1]), np.nan)
        self.elements = np.concatenate((self.elements, elements))
        self.ids, self.conditions = (
            np.append(self.ids, entry.designs.ids),
            np.append(self.conditions, entry.conditions),
        )
        self.x = np.concatenate((self.x, entry.designs.x))
        self.outcomes = np.concatenate((self.outcomes, entry.evaluated.outcomes))

    def keys(self) -> Array:
        return np.array(design_keys(self._task.snap(self.x)), np.int64)

    def means(self) -> Means:
        """Of the designs that have a sample in every condition."""
        order, keys, found = np.lexsort((self.conditions, self.ids)), self.keys(), []
        for key in np.unique(keys):
            rows = order[keys[order] == key]
            if not failed(outcome := self._outcome(rows)):
                samples = np.unique(self.ids[rows])
                each = np.array([self._outcome(rows[self.ids[rows] == id]) for id in samples])
                each, last = each[~failed(each), VALUE:], rows[~failed(self.outcomes[rows])][-1]
                errors = (
                    each.std(axis=0, ddof=1) / np.sqrt(len(each))
                    if len(each) > 1
                    else outcome[VALUE:] * np.nan
                )
                found.append(
                    (last, outcome, errors, np.column_stack((0 * samples + self.ids[last], samples)))
                )
        if not found:
            return Means(
                self.ids[:0], self.x[:0], self.outcomes[:0], self.outcomes[:0, VALUE:], np.empty((0, 2), int)
            )
        lasts, outcomes, all_errors, averaged = map(list, zip(*found, strict=True))
        return Means(
            self.ids[lasts], self.x[lasts], np.array(outcomes), np.array(all_errors), np.vstack(averaged)
        )

    def _outcome(self, rows: Array) -> Array:
        conditions, aggregation = np.unique(self.conditions[rows]), self._aggregation
        outcomes, end = self._task.failures(len(conditions)), VALUE + self._task.objectives
        if aggregation and len(conditions) < len(aggregation.scenarios):
            return outcomes[0]
        rows = rows[~failed(self.outcomes[rows])]
        for at, condition in enumerate(conditions):
            if len(own := rows[self.conditions[rows] == condition]):
                scores = np.hstack((self.outcomes[own, VALUE:end], self.elements[own]))
                mean = scores[0] + (scores - scores[0]).mean(axis=0)  # exact where all are equal
                outcomes[at] = self._columns.outcomes(mean[None])[0]
        return aggregation.outcome(conditions, outcomes) if aggregation else outcomes[0]
