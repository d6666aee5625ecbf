"""A run, read once and reduced to what the report shows."""

import contextlib
import functools
from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.errors import InputError
from raypso.store.columns import concatenate, matrix, values_of
from raypso.store.ranking import Course
from raypso.store.verification import RUNS
from raypso.study.space import Space
from raypso.views.convergence import unverified
from raypso.views.display.design import evenly
from raypso.views.dots import UNVERIFIED, kinds_of
from raypso.views.failure_causes import Causes
from raypso.views.findings import Findings
from raypso.views.reader import RunReader
from raypso.views.report.timeline import Timeline

SAMPLE = 2000  # designs in a scatter plot
PANELS = 40  # elements of variables that are plotted
_DOT_COLUMNS = ["params", "outcome", "violation", "feasible"]
_WINDOWS = 300  # at which diversity is shown
_WINDOW_DESIGNS = 8, 100  # the fewest and the most in one
_UNIFORM_SPREAD = 12**-0.5  # the standard deviation of a coordinate that is even in [0, 1]


class Element(NamedTuple):
    """One number of one variable."""

    column: int  # in a row of values
    name: str
    variable: str


class RunSummary:
    """`failed`, `island` and `timeline` are of the run's own evaluations, stale ones included.

    `sample` is an even part of the designs, and `front` of the Pareto front.
    Objectives are in the order of `names`, so that runs can be compared.
    """

    def __init__(self, result: Findings, name: str, names: Sequence[str] = ()) -> None:
        self.result, self.name, self.study = result, name, result.study
        self.elements, self.unplotted = _plotted(self.study.space)
        self.front = result.front.take(evenly(len(result.front), SAMPLE))
        objectives = self.study.goal.objectives
        self._order = np.array([objectives.index(each) for each in names or objectives])
        self.signs = np.array(self.study.goal.signs)[self._order]
        self.causes = Causes()
        self._read_evaluations()
        self._read_designs()

    @functools.cached_property
    def fresh_samples(self) -> Findings | None:
        """The run that simulated the best design on fresh samples, if it is still there."""
        if (root := self.result.run_dir) and (verdict := self.result.verdict).get("interval"):
            with contextlib.suppress(InputError):
                return RunReader(root / RUNS / Path(verdict["run_dir"]).name).result()
        return None

    @property
    def edits(self) -> list[int]:
        """The numbers of evaluations after which an edit of the inputs changed the model."""
        versions = self.result.log.provenance.versions
        return [new.row for old, new in pairwise(versions) if new.model != old.model]

    def objectives(self, designs: pa.Table) -> Array:
        """As minimised."""
        return matrix(designs, "outcome")[:, VALUE + self._order]

    def plotted_values(self, table: pa.Table) -> Array:
        """The values of the plotted elements, with NaN where a variable is switched off."""
        space = self.study.space
        values = values_of(table, space)
        return np.where(space.active(values), values, np.nan)[
            :, [element.column for element in self.elements]
        ]

    def _read_evaluations(self) -> None:
        course = Course(self.study, self.result.log.past_tables())
        workers: dict[str, int] = {}
        diversity, pieces = _Diversity(self.study.settings.algorithm.particles or 0), []
        for table in chain([self.result.log.empty_table()], self.result.tables()):
            names = table["worker"].combine_chunks().dictionary_encode()
            codes = np.array([workers.setdefault(w, len(workers)) for w in names.dictionary.to_pylist()], int)
            # Copies, since a view would hold on to the whole segment.
            columns = [table[name].to_numpy().copy() for name in ("island", "started", "finished", "stale")]
            pieces.append((codes[names.indices.to_numpy()], failed(matrix(table, "outcome")), *columns))
            diversity.add(table)
            self.causes.add(table)
            course.add(table)
        worker, self.failed, self.island, *times, stale = map(np.concatenate, zip(*pieces, strict=True))
        self.timeline = Timeline(list(workers), worker, *times)
        self.diversity, self.stale = diversity.curve(), int(stale.sum())
        self.steps = [step._replace(front=step.front[:, self._order]) for step in course.steps()]
        self.worst = course.ledger.worst[self._order]

    def _read_designs(self) -> None:
        self.designs = self.past_designs = 0
        sample, places, stride = self.result.log.empty_table().select(_DOT_COLUMNS), np.empty(0, int), 1
        unchecked = [self.result.log.empty_table().select(["id", "outcome"])]
        for table in self.result.designs():
            unchecked.append(table.select(["id", "outcome"]).filter(kinds_of(table) == UNVERIFIED))
            places = np.append(places, self.designs + np.arange(len(table)))
            self.designs += len(table)
            self.past_designs += int(np.count_nonzero(table["id"].to_numpy() < 0))
            while self.designs / stride > 2 * SAMPLE:  # their number is not known beforehand
                stride *= 2
            kept = np.flatnonzero(places % stride == 0)
            sample, places = concatenate([sample, table.select(_DOT_COLUMNS)]).take(kept), places[kept]
        self.sample = sample.take(evenly(len(sample), SAMPLE))
        rows = concatenate(unchecked)
        self.unverified = unverified(
            (rows["id"].to_numpy() + 1).clip(0, self.result.nfev), self.objectives(rows)
        )


def _plotted(space: Space) -> tuple[list[Element], int]:
    """The first elements of every variable that varies and is not an order, and how many are left out."""
    columns, ranked = space.columns, []
    for name, span in space.spans.items():
        varying = [index for index in range(span.start, span.stop) if space.low[index] < space.high[index]]
        if space.variables[name].kind != "permutation":
            ranked += [(rank, Element(index, columns[index], name)) for rank, index in enumerate(varying)]
    return sorted(element for _, element in sorted(ranked)[:PANELS]), max(0, len(ranked) - PANELS)


class _Diversity:
    """The spread of each window of about a generation of consecutive designs."""

    def __init__(self, particles: int) -> None:
        self._size = int(np.clip(particles, *_WINDOW_DESIGNS))
        self._held: list[Array] = []
        self._count, self._newest = 0, -1
        self._ends: list[int] = []
        self._spreads: list[float] = []

    def add(self, table: pa.Table) -> None:
        rows = np.arange(len(table))
        if "design" in table.column_names:  # each design once, at its first row
            newest = np.maximum.accumulate(np.r_[self._newest, table["design"].to_numpy()])
            rows, self._newest = np.flatnonzero(np.diff(newest)), newest[-1]
        x = np.concatenate([*self._held, matrix(table, "position")[rows]])
        whole, held = len(x) - len(x) % self._size, len(x) - len(rows)
        windows = x[:whole].reshape(-1, self._size, x.shape[1])
        self._spreads += np.sqrt(windows.var(axis=1, ddof=1).mean(axis=1)).tolist()
        self._ends += (self._count + 1 + rows[self._size - 1 - held :: self._size]).tolist()
        self._held, self._count = [x[whole:]], self._count + len(table)

    def curve(self) -> tuple[Array, Array]:
        """Evaluations, and the spread as a share of that of uniform random points."""
        shown = evenly(len(self._ends), _WINDOWS)
        return np.array(self._ends, int)[shown], np.array(self._spreads)[shown] / _UNIFORM_SPREAD
