"""An objective as a known formula of its terms, so that algorithms can model what the terms are made of."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array, failed
from raypso.errors import FormulaError
from raypso.study import complex_parts
from raypso.study.evaluated import Evaluated
from raypso.study.formula import Formula
from raypso.study.goal import UNNAMED_OUTPUT
from raypso.study.scenarios import Scenarios
from raypso.study.scorer import Scorer
from raypso.study.terms import Split, split, term_name
from raypso.surrogate.terms import MAXIMUM, SQUARES, padded, segments

# Guards of time and memory.
_COMPONENTS, _FEWEST_IN_A_PART = 1024, 64  # of a design, which its parts share
_MOST_IN_A_PART = 512
_MOST_PARTS = 256  # over all scenarios

FEW_SCENARIOS = 8  # up to which it is worth simulating every design in all, to see through the formula


class Composite:
    """A mean or a sum over scenarios has the terms once for each. The worst of a maximum is one maximum."""

    def __init__(
        self, scorer: Scorer, scenarios: Scenarios | None, found: Split, known: Mapping[str, Formula]
    ) -> None:
        self._scorer, self._scenarios = scorer, scenarios
        self._names = [term_name(index) for index in range(len(found.terms))]
        self._outer = Formula("the objective", tree=found.outer)
        self._known: dict[str, Formula] = {}
        reads = set(self._outer.names)
        for name in reversed(list(known)):
            if name in reads:
                self._known = {name: known[name]} | self._known
                reads |= known[name].names
        self._variables = sorted(reads & scorer.space.variables.keys())
        self._parts = [
            (index, kind, Formula("a term", tree=tree))
            for index, term in enumerate(found.terms)
            for kind, tree in term
        ]
        self._reads = {name for _, _, formula in self._parts for name in formula.names}
        mode = scenarios.objective if scenarios and found.terms else "nominal"
        self.conditions = len(scenarios) if scenarios and mode != "nominal" else 1  # the first so many count
        self._weights = np.ones(1)  # of the copies of the terms
        if scenarios and mode in ("mean", "sum"):
            weights = scenarios.weights(np.arange(len(scenarios)))
            self._weights = weights / (weights.sum() if mode == "mean" else 1)
        self.terms = len(self._names) * len(self._weights)
        self.reads_variables = bool(self._variables)
        share = _COMPONENTS // max(1, len(self._parts) * self.conditions)
        self._room = min(max(share, _FEWEST_IN_A_PART), _MOST_IN_A_PART)

    def read(self, evaluated: Evaluated, values: Array, conditions: Array) -> Array:
        """A row of components for each evaluation. It is empty where they are not to be had."""
        rows = [np.empty(0)] * len(values)
        if not self._parts:
            return padded(rows)
        scenarios = [self._scenarios[at] for at in conditions.tolist()] if self._scenarios else None
        columns = complex_parts.joined(evaluated.outputs, self._reads) | self._scorer.inputs(
            values, scenarios
        )
        for row in np.flatnonzero(~failed(evaluated.outcomes) & (conditions < self.conditions)):
            given = {name: columns[name][row] for name in self._reads if name in columns}
            rows[row] = self._row(given, int(conditions[row]))
        return padded(rows)

    def reduce(self, terms: Array, x: Array) -> Array:
        """The objective as minimised, for each row of the terms' values and its point. NaN if it has none."""
        space, copies = self._scorer.space, len(self._weights)
        inputs = dict(zip(self._names, terms.reshape(len(x) * copies, len(self._names)).T, strict=True))
        if self._variables:
            stacked = self._scorer.inputs(space.decode(x).repeat(copies, axis=0), None)
            inputs |= {name: _as_input(stacked[name]) for name in self._variables}
        try:
            for name, formula in self._known.items():
                inputs[name] = formula.values(inputs)
            values = np.broadcast_to(self._outer.values(inputs), (1, len(x) * copies)).astype(float)
        except (FormulaError, ValueError):
            return np.full(len(x), np.nan)
        return self._scorer.goal.signs[0] * values.reshape(len(x), copies) @ self._weights

    @np.errstate(all="ignore")
    def _row(self, given: Mapping[str, Any], condition: int) -> Array:
        first, found = condition * len(self._names) * (len(self._weights) > 1), []
        for term, kind, formula in self._parts:
            try:
                values = np.array(formula.value(given), ndmin=1)
            except FormulaError:
                return np.empty(0)
            if values.dtype.kind == "c":
                values = np.append(values.real, values.imag) if kind == SQUARES else np.abs(values)
            if values.dtype != float:
                return np.empty(0)
            if kind == MAXIMUM:  # as where a limit is infinite
                values = values[values != -np.inf]
            found.append(segments(first + term, kind, condition, values, self._room))
        return row if np.isfinite(row := np.concatenate(found)).all() else np.empty(0)


def composite_of(scorer: Scorer, scenarios: Scenarios | None, screened: bool) -> Composite | None:
    """None where the plain score has to do."""
    try:
        return _recognised(scorer, scenarios, screened)
    except (FormulaError, RecursionError):  # each formula is within the limits, but not all of them as one
        return None


def _recognised(scorer: Scorer, scenarios: Scenarios | None, screened: bool) -> Composite | None:
    goal, variables = scorer.goal, scorer.space.variables.keys()
    if len(goal.objectives) > 1 or (
        goal.objectives[0] == UNNAMED_OUTPUT and UNNAMED_OUTPUT not in goal.derived
    ):
        return None
    known: dict[str, Formula] = {}
    for name, formula in goal.derived.items():
        if name not in variables and formula.names <= {*variables, *known}:
            known[name] = formula
    if not (found := split(goal.objectives[0], goal.derived, {*variables, *known})):
        return None
    copies = 1
    if scenarios and found.terms and scenarios.objective != "nominal":
        is_one_maximum = len(found.terms) == 1 and found.terms[0][0][0] == MAXIMUM
        if not (
            scenarios.objective in ("mean", "sum") or (scenarios.objective == "worst" and is_one_maximum)
        ):
            return None
        copies = len(scenarios)
        if screened and (copies > FEW_SCENARIOS or goal.sides):  # limits are what screening is best at
            return None
    return (
        Composite(scorer, scenarios, found, known)
        if copies * sum(map(len, found.terms)) <= _MOST_PARTS
        else None
    )


def _as_input(column: Array) -> Array:
    return column.T.astype(float if column.dtype.kind in "fib" else object)
