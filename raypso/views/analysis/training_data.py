"""Choosing the evaluations that the models of importance and of prices are fitted to."""

import collections
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.store.columns import matrix, outputs_of
from raypso.study.aggregation import Aggregation
from raypso.study.evaluated import as_list
from raypso.study.goal import SKIPPED
from raypso.views.analysis.multipliers import fewest_points
from raypso.views.analysis.prices import MOST_ELEMENTS, ScenarioData, tightest
from raypso.views.analysis.sample import Sample, draw
from raypso.views.findings import Findings
from raypso.views.margins import AT_LIMIT

_VECTOR_ELEMENTS = 200  # evenly chosen, that stand for a longer vector
_MOSTLY = 0.8  # with this share of the designs simulated in every scenario, their aggregates are modelled
_CLOSE = 10 * AT_LIMIT  # a scenario this near to being a limit's worst may bind
_MOST_SCENARIOS = 12  # that are modelled for prices


class TrainingData:
    """Under screening a design's worst value so far is optimistic, so each model gets comparable rows."""

    def __init__(self, result: Findings) -> None:
        self._result, self._goal = result, result.study.goal
        self._scenarios = result.study.scenarios
        self.best = result.study.space.snap(result.study.space.locate(result.values))[0]

    def for_importance(self) -> tuple[Sample, str]:
        """A sample of every numeric output, and the name of its scenario if it is of only one."""
        margins = tightest(self._goal, self._result.outputs)[::-1]
        first = {margin.output: index for margin, index in margins}
        names = [
            *self._goal.objectives,
            *sorted(first, key=list(self._result.outputs).index),
            *self._result.outputs,
        ]
        elements = {}
        for name in names:
            value = self._result.outputs.get(name)
            if name != SKIPPED and isinstance(value, float | bool | list) and np.size(value):
                even = np.linspace(0, np.size(value) - 1, _VECTOR_ELEMENTS).round().astype(int).tolist()
                elements[name] = np.array(list(dict.fromkeys([first.get(name, 0), *even])))
        if not self._scenarios:
            return draw(self._result.trusted_rows(), elements, self.best), ""
        aggregated = draw(self._verified(), elements, self.best)
        commonest, count = self._counts.most_common(1)[0]
        if aggregated.total >= _MOSTLY * count:
            return aggregated, ""
        return draw(self._in_scenario(commonest), elements, self.best), self._scenarios.name(commonest)

    def for_prices(self) -> list[ScenarioData]:
        """The data of each scenario that may bind, the objective's first. Empty if nothing is feasible."""
        if not self._result.feasible:
            return []
        if not self._scenarios:
            return [self._dataset(self._result.trusted_rows(), self._result.outputs, has_objective=True)]
        rows = self._result.design_rows
        counts = np.array([self._counts[index] for index in rows["scenario_index"].to_pylist()])
        rows = rows.take(np.argsort(-counts, kind="stable"))  # so that ties go to the best-known scenario
        indices, outcomes = rows["scenario_index"].to_numpy(), matrix(rows, "outcome")
        aggregation = Aggregation(self._scenarios, self._goal)
        counted = ~aggregation.excused(indices, outcomes) & ~failed(outcomes)
        excess = np.where(counted[:, None], outcomes[:, aggregation.constraints], -np.inf)
        excess[:, [column - aggregation.constraints.start for column in aggregation.totals]] = -np.inf
        deciding = self._deciding_objective(indices, outcomes)
        chosen = dict.fromkeys([*deciding, *self._deciding_limits(indices, excess)])
        totals = {side.key: self._result.outputs[side.key] for side in aggregation.totals.values()}
        datasets = (
            [self._dataset(self._verified(), totals, not deciding, whole=True)]
            if totals or not deciding
            else []
        )
        columns = {name: as_list(column) for name, column in outputs_of(rows).items()}
        for row in list(chosen)[:_MOST_SCENARIOS]:
            outputs = {name: column[row] for name, column in columns.items() if counted[row]}
            datasets.append(self._dataset(self._in_scenario(indices[row]), outputs, row in deciding))
        return [data for data in datasets if data.margins or data.has_objective]

    @functools.cached_property
    def _counts(self) -> collections.Counter[int]:
        """The number of successful evaluations in each scenario."""
        counts = collections.Counter[int]()
        for table in self._result.trusted_rows():
            counts.update(table.filter(pc.field("status") == "ok")["scenario_index"].to_pylist())
        return counts

    def _deciding_objective(self, indices: Array, outcomes: Array) -> list[int]:
        """The best design's rows that set its objective. Empty if the objective is a mean."""
        assert self._scenarios
        values = np.where(failed(outcomes), np.nan, outcomes[:, VALUE])
        behind = np.nanmax(values) - values
        if np.nanmax(behind) == 0:  # it does not depend on the scenario
            return [int(np.nanargmax(values))]
        if self._scenarios.objective != "worst":
            return np.flatnonzero(indices == 0).tolist() if self._scenarios.objective == "nominal" else []
        close = behind <= AT_LIMIT * np.nanmax(behind)
        return behind.argsort(kind="stable")[: min(close.sum(), _MOST_SCENARIOS // 3)].tolist()

    def _deciding_limits(self, indices: Array, excess: Array) -> list[int]:
        """The best design's rows in which a limit is at its worst or nearly reached, the tightest first.

        Screening leaves most scenarios too few rows for a model. Such a one is kept only if it may bind and
        no other is close enough to stand for it. Then no price is given.
        """
        is_known = np.array([self._counts[index] >= fewest_points(len(self.best)) for index in indices])
        known = np.where(is_known[:, None], excess, -np.inf)
        binds = (excess > -_CLOSE) & (excess > known.max(axis=0) + _CLOSE)
        worst = np.where(np.isfinite(known).any(axis=0), known, excess).argmax(axis=0)  # never an excused row
        rows = {*worst.tolist(), *np.flatnonzero(((known > -_CLOSE) | binds).any(axis=1))}
        return sorted(rows, key=lambda row: -excess[row].max())

    def _dataset(
        self, tables: Iterator[pa.Table], outputs: dict[str, Any], has_objective: bool, whole: bool = False
    ) -> ScenarioData:
        elements: dict[str, list[int]] = {self._goal.objectives[0]: [0]}
        margins = []
        for margin, index in tightest(self._goal, outputs, whole)[:MOST_ELEMENTS]:
            if index not in (kept := elements.setdefault(margin.output, [])):
                kept.append(index)
            margins.append((margin, kept.index(index)))
        sample = draw(tables, {name: np.array(kept) for name, kept in elements.items()}, self.best)
        return ScenarioData(sample, margins, has_objective)

    def _verified(self) -> Iterator[pa.Table]:
        return (table.filter(table["verified"]) for table in self._result.designs())

    def _in_scenario(self, index: int) -> Iterator[pa.Table]:
        return (table.filter(pc.field("scenario_index") == index) for table in self._result.trusted_rows())
