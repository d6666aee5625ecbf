"""The one way from a simulation's outputs to its outcome, wherever they came from."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import Failure
from raypso.study import complex_parts
from raypso.study.goal import Column, Goal, as_column
from raypso.study.scenarios import Scenario
from raypso.study.space import Space
from raypso.study.thinning import Curves, thinned


class Score(NamedTuple):
    outcomes: Array
    outputs: dict[str, Column]  # with the derived ones
    failures: dict[int, Failure]  # by row
    curves: dict[int, Curves]  # by row: the whole of the vectors that are thinned in `outputs`


class Scorer(NamedTuple):
    space: Space
    goal: Goal

    def inputs(self, values: Array, scenarios: Sequence[Scenario] | None) -> dict[str, Any]:
        """The variables and the scenarios' values, each over the rows."""
        rows = [scenario.values for scenario in scenarios or ()]
        names = dict.fromkeys(name for row in rows for name in row)
        with np.errstate(invalid="ignore"):  # a computed whole number may be undefined
            return self.space.stacked(values) | {name: [row.get(name) for row in rows] for name in names}

    def judge(
        self,
        outputs: Mapping[str, Column],
        values: Array,
        scenarios: Sequence[Scenario] | None = None,
        failures: Mapping[int, Failure] | None = None,
    ) -> Score:
        """Score a batch of evaluations of these designs. `failures` are the rows that did not finish."""
        goal, count = self.goal, len(values)
        outputs = complex_parts.joined(outputs, goal.keys)
        outputs = goal.derive(outputs, self.inputs(values, scenarios) if goal.reads_inputs else {}, count)
        outcomes, reasons = goal.score(outputs, count)
        reasons |= {row: Failure(why) for row, why in self.space.undefined(values).items()}
        reasons |= failures or {}
        outcomes[list(reasons)] = np.inf
        for name in goal.fit_outputs if reasons else ():  # the failure itself says why they have no value
            if isinstance(cells := outputs[name], list):
                cells = [None if isinstance(c, str) and row in reasons else c for row, c in enumerate(cells)]
                outputs[name] = as_column(cells)
        outputs, curves = thinned(complex_parts.split(outputs), goal.limits_each_element)
        return Score(outcomes, outputs, reasons, curves)
