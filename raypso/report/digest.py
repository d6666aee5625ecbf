"""A run, read once and boiled down to what the report shows."""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from raypso.api.result import Result
from raypso.report.causes import Causes
from raypso.report.timeline import Timeline
from raypso.store.rows import Rows, matrix
from raypso.study.space import Space
from raypso.swarm.ordering import VALUE, VIOLATION, Array, failed

SAMPLE = 2000  # evaluations in a scatter plot
PANELS = 40  # elements of variables that are plotted
_WINDOWS = 300  # at which diversity is measured
_WINDOW_ROWS = 8, 100


class Element(NamedTuple):
    """One number of one variable."""

    column: int  # in a row of values
    name: str
    variable: str


class Digest:
    """Holds a few numbers for each evaluation, in the order recorded, and whole points only for a sample."""

    def __init__(self, result: Result, name: str) -> None:
        self.result, self.name = result, name
        self.study = study = result._study
        self.count = result.nfev
        self.elements, self.unplotted = _plotted(study.space)
        self.causes = Causes()
        self.sampled = evenly(self.count, SAMPLE)
        self._workers: dict[str, int] = {}
        diversity = _Diversity(self.count, study.settings.algorithm.particles or 0)

        pieces, first = [self._reduced(Rows(study).schema.empty_table(), 0)], 0
        for table in result._tables():
            pieces.append(self._reduced(table, first))
            diversity.add(matrix(table, "position"), first)
            self.causes.add(table)
            first += len(table)
        self.sample, outcomes, self.island, *times = map(np.concatenate, zip(*pieces, strict=True))
        self.violation, self.objectives = outcomes[:, VIOLATION], outcomes[:, VALUE:]  # all minimised
        self.feasible, self.failed = self.violation == 0, failed(outcomes)
        self.timeline = Timeline(list(self._workers), *times)
        self.diversity = diversity.curve()

    @functools.cached_property
    def front(self) -> pa.Table:
        """The Pareto front's rows, or an even sample of them."""
        front = self.result.pareto or Rows(self.study).schema.empty_table()
        return front.take(evenly(len(front), SAMPLE))

    def plotted_values(self, positions: Array) -> Array:
        return self.study.space.decode(positions)[:, [element.column for element in self.elements]]

    def _reduced(self, table: pa.Table, first: int) -> tuple[Array, ...]:
        rows = self.sampled[(self.sampled >= first) & (self.sampled < first + len(table))] - first
        workers = table["worker"].combine_chunks().dictionary_encode()
        codes = [self._workers.setdefault(w, len(self._workers)) for w in workers.dictionary.to_pylist()]
        return (
            self.plotted_values(matrix(table, "position")[rows]),
            matrix(table, "outcome")[:, : VALUE + len(self.study.goal.objectives)].copy(),
            table["island"].to_numpy().copy(),  # a view would hold on to the whole segment
            np.array(codes, int)[workers.indices.to_numpy()],
            table["started"].to_numpy().copy(),
            table["finished"].to_numpy().copy(),
        )


def evenly(count: int, most: int) -> Array:
    """Up to `most` of `count` indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _plotted(space: Space) -> tuple[list[Element], int]:
    """The first elements of every variable that varies and is not an order, and how many are left out."""
    columns, ranked = space.columns, []
    for name, span in space.spans.items():
        varying = [index for index in range(span.start, span.stop) if space.low[index] < space.high[index]]
        if space.variables[name].kind != "permutation":
            ranked += [(rank, Element(index, columns[index], name)) for rank, index in enumerate(varying)]
    return sorted(element for _, element in sorted(ranked)[:PANELS]), max(0, len(ranked) - PANELS)


class _Diversity:
    """The spread of about a generation of consecutive points, at even steps through the run."""

    def __init__(self, count: int, particles: int) -> None:
        self._size = int(np.clip(particles, *_WINDOW_ROWS))
        self._stride = max(self._size, -(-count // _WINDOWS))
        self._held: list[Array] = []
        self._spreads: list[float] = []

    def add(self, positions: Array, first: int) -> None:
        wanted = (first + np.arange(len(positions))) % self._stride < self._size
        x = np.concatenate([*self._held, positions[wanted]])
        whole = len(x) - len(x) % self._size
        windows = x[:whole].reshape(-1, self._size, x.shape[1])
        self._spreads += np.sqrt(windows.var(axis=1, ddof=1).mean(axis=1)).tolist()
        self._held = [x[whole:]]

    def curve(self) -> tuple[Array, Array]:
        """Evaluations, and the spread as a share of that of uniform random points."""
        return self._stride * np.arange(len(self._spreads)) + self._size, np.sqrt(12) * np.array(
            self._spreads
        )
