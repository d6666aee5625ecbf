"""How the best of a run improved, as curves over its evaluations."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.algorithms.pareto.dominance import hypervolume, nondominated
from raypso.store.columns import matrix
from raypso.views.display.design import evenly

PAST = -1  # the place in the journal of a design that came from `history`
_MOST_RECORDS = 2000  # points on a curve of the best value
_VOLUMES = 60  # points on a curve of hypervolume

Curve = tuple[Array, Array]  # counts of evaluations, and the value from each on


class Designs(NamedTuple):
    """A few numbers for each design that holds for today's study."""

    row: Array  # the place in the journal of its last evaluation, or PAST
    island: Array
    outcome: Array  # the violation, then each objective as minimised
    verified: Array  # whether it was simulated in every scenario

    @classmethod
    def of(cls, table: pa.Table, row: Array, objectives: int) -> "Designs":
        """The designs of a table. It copies, since a view would hold a whole journal segment in memory."""
        outcome = matrix(table, "outcome")[:, : VALUE + objectives].copy()
        verified = (
            table["verified"].to_numpy() if "verified" in table.column_names else np.ones(len(row), bool)
        )
        return cls(row, table["island"].to_numpy().copy(), outcome, verified)

    @classmethod
    def joined(cls, pieces: list["Designs"]) -> "Designs":
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))

    @property
    def violation(self) -> Array:
        return self.outcome[:, VIOLATION]

    @property
    def objectives(self) -> Array:
        return self.outcome[:, VALUE:]

    @property
    def failed(self) -> Array:
        return failed(self.outcome)

    @property
    def feasible(self) -> Array:
        return self.verified & (self.violation == 0)

    def take(self, rows: Array) -> "Designs":
        return Designs(*(column[rows] for column in self))

    def in_order(self, chosen: Array) -> "Designs":
        """The chosen designs, in the order in which they were recorded."""
        rows = np.flatnonzero(chosen)
        return self.take(rows[self.row[rows].argsort(kind="stable")])

    def of_island(self, island: int) -> "Designs":
        return self.take((self.island == island) & (self.row != PAST))

    def worst_feasible(self) -> Array:
        return self.objectives[self.feasible].max(axis=0, initial=-np.inf)


def achieved(designs: Designs, evaluations: int, sign: int, reference: Array) -> Curve:
    """The best feasible value in the user's sign, or the hypervolume up to `reference`."""
    designs = designs.in_order(designs.feasible)
    if designs.objectives.shape[1] == 1:
        counts, least = _records(designs.row, designs.objectives[:, 0], evaluations)
        return counts, sign * least
    count, front, volumes = len(designs.row), designs.objectives[:0], []
    parts = np.array_split(np.arange(count), min(count, _VOLUMES)) if count else []
    for part in parts:
        front = np.concatenate((front, designs.objectives[part]))
        front = front[nondominated(front)]
        volumes.append(hypervolume(front, reference))
    return designs.row[[part[-1] for part in parts]] + 1, np.array(volumes)


def least_violation(designs: Designs, evaluations: int) -> Curve:
    """The least violation so far, up to the first feasible design."""
    designs = designs.in_order(designs.verified & ~designs.failed)
    end = designs.row[designs.feasible.argmax()] + 1 if designs.feasible.any() else evaluations
    return _records(designs.row, designs.violation, end)


def _records(rows: Array, values: Array, end: int) -> Curve:
    """Each new least value, and the last again at the end. Of past designs, only the best is one."""
    least = np.minimum.accumulate(values)
    new = np.flatnonzero(least < np.r_[np.inf, least[:-1]])
    new = np.append(new[rows[new] == PAST][-1:], new[rows[new] != PAST])
    new = new[evenly(len(new), _MOST_RECORDS)]
    return np.append(rows[new] + 1, [end][: len(new)]).astype(int), np.append(least[new], least[-1:])
