"""What each limit and bound costs: multipliers at the best design, in the user's units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.constraints import Margin
from raypso.study.goal import Goal
from raypso.study.rules import Rules
from raypso.views.analysis.features import Features
from raypso.views.analysis.multipliers import LocalProblem, Responses, consensus, estimates
from raypso.views.analysis.sample import Sample
from raypso.views.margins import AT_LIMIT, tightness

MOST_ELEMENTS = 300  # that are modelled: the tightest
_NEAREST_PER_COEFFICIENT = 4  # of a plane: the designs that must all meet a limit that is free; ours
_DIFFERENCE = 1e-4  # of a range, for the slope of a value in its coordinate
_LARGEST = 1e150  # the square of a larger value overflows, so its row is left out


class ScenarioData(NamedTuple):
    """The evaluations in one scenario, or all of them in a run that has none."""

    sample: Sample
    margins: list[tuple[Margin, int]]  # at the best design, each with its column in the sample's output
    has_objective: bool


class Price(NamedTuple):
    total: float | None  # how much the objective worsens for each unit of tightening
    elements: dict[str, float]  # the parts of it, where the limit is on several
    side: str = ""  # that binds: lower, upper or both


class Prices:
    """The prices in the first objective, with the discrete variables held as in the best design."""

    def __init__(
        self, goal: Goal, features: Features, best: Array, datasets: list[ScenarioData], rules: Rules | None
    ) -> None:
        self._features, self._best, self._data = features, best, datasets
        moves = features.continuous(best)
        self._moving = [factor for factor, moved in zip(features.factors, moves, strict=True) if moved]
        self._continuous = moves[features.groups]
        self._margins: list[Margin | None] = []  # for each response; None for an objective
        responses = [self._responses(goal, data) for data in datasets]
        space, elements = features.space, features.elements[[f.coordinates.start for f in self._moving]]
        bounds = space.coordinates.locate(np.array([space.low, space.high]))[:, elements]
        inputs = features.of(best[None])[0]
        problem = LocalProblem(inputs, self._continuous, bounds, responses, rules, self._to_cube)
        self._estimates = estimates(problem) if datasets else []
        self._size = len(self._margins) + 2 * len(self._moving)

    @property
    def found_no_optimum(self) -> bool:
        return bool(self._data and self._moving and not self._estimates)

    def of_limit(self, key: str, is_blocking: bool) -> Price:
        """The price of one constraint. `is_blocking`: it alone ruled out a better design."""
        mine = {at: margin for at, margin in enumerate(self._margins) if margin and margin.constraint == key}
        total = self._sum(list(mine)) if mine else None
        would_bind = sum(estimate.values[list(mine)].any() for estimate in self._estimates)
        if total is None and 2 * would_bind <= len(self._estimates) and self._is_clear(key, is_blocking):
            return Price(0.0, {})
        names = dict.fromkeys(margin.element for margin in mine.values())
        if not total:
            return Price(total, {})
        signs = list({margin.sign for margin in mine.values()})
        signs = [sign for sign in signs if self._sum([at for at in mine if mine[at].sign == sign])] or signs
        side = "both" if len(signs) != 1 else "upper" if signs[0] > 0 else "lower"
        if list(names) == [key]:
            return Price(total, {}, side)
        parts = {name: self._sum([at for at in mine if mine[at].element == name]) for name in names}
        return Price(total, {name: part for name, part in parts.items() if part}, side)

    def of_bounds(self) -> dict[str, dict[str, Any]]:
        """Each variable that is at a bound or held back by one: which bound, and its price."""
        space, found = self._features.space, {}
        values = space.decode(self._best[None])[0]
        active = space.active(values[None])[0]
        for factor in self._features.factors:
            coordinate = factor.coordinates.start
            element = self._features.elements[coordinate]
            variable = space.variables.get(factor.name) or space.variables[factor.name.rpartition("[")[0]]
            if variable.kind not in ("real", "int") or not active[element]:
                continue
            for end, (side, bound) in enumerate((("lower", space.low), ("upper", space.high))):
                price, at_bound = None, values[element] == bound[element]
                if factor in self._moving:
                    at_bound |= abs(self._best[coordinate] - end) < AT_LIMIT
                    first = len(self._margins) + end * len(self._moving)
                    price = self._sum([first + self._moving.index(factor)])
                if price or (at_bound and space.low[element] < space.high[element]):
                    price = price and price / self._slope(coordinate, bound)
                    found[factor.name] = {"bound": side, "price": price}
        return found

    def _responses(self, goal: Goal, data: ScenarioData) -> Responses:
        outputs, columns = data.sample.outputs, []
        if data.has_objective:
            columns.append(goal.signs[0] * outputs[goal.objectives[0]][:, 0])
            self._margins.append(None)
        for margin, column in data.margins:
            columns.append(margin.sign * (outputs[margin.output][:, column] - margin.limit))
            self._margins.append(margin)
        y = np.column_stack(columns)
        x, y = data.sample.complete(np.where(np.abs(y) < _LARGEST, y, np.nan))
        return Responses(self._features.of(self._features.space.snap(x)), y, int(data.has_objective))

    def _sum(self, multipliers: list[int]) -> float | None:
        weights = np.zeros(self._size)
        weights[multipliers] = 1
        return consensus(self._estimates, weights)

    def _is_clear(self, key: str, is_blocking: bool) -> bool:
        """Whether the best design has room to this limit, and so have the designs nearest to it.

        If every variable is discrete, no design is near. Then it must not have ruled out a better one.
        """
        for sample, margins, _ in self._data:
            distances = np.linalg.norm(sample.x - self._best, axis=1)
            nearest = distances.argsort()[: _NEAREST_PER_COEFFICIENT * (len(self._best) + 1)]
            for margin, column in (entry for entry in margins if entry[0].constraint == key):
                excess = margin.sign * (sample.outputs[margin.output][nearest, column] - margin.limit)
                is_in_the_way = not (excess < 0).all() if self._moving else is_blocking
                if margin.slack <= AT_LIMIT * margin.scale or is_in_the_way:
                    return False
        return bool(self._data)

    def _to_cube(self, inputs: Array) -> Array:
        x = np.tile(self._best, (len(inputs), 1))
        x[:, [factor.coordinates.start for factor in self._moving]] = inputs[:, self._continuous]
        return x

    def _slope(self, coordinate: int, bound: Array) -> float:
        """The derivative of a variable's value by its coordinate, at this bound."""
        space, element = self._features.space, self._features.elements[coordinate]
        step = _DIFFERENCE * min(space.high[element] - space.low[element], abs(bound[element]) or np.inf)
        values = np.tile(space.low, (2, 1))
        values[:, element] = bound[element] - step, bound[element] + step
        return float(2 * step / np.diff(space.coordinates.locate(values)[:, element])[0])


def tightest(goal: Goal, outputs: Mapping[str, Any], whole: bool = False) -> list[tuple[Margin, int]]:
    """A design's finite margins, the tightest first, each with the index of its element."""
    found, counts = [], dict[tuple[str, str, int], int]()
    for margin in goal.margins(outputs, whole):
        side = margin.constraint, margin.output, margin.sign
        counts[side] = counts.get(side, -1) + 1
        if np.isfinite(margin.slack):
            found.append((margin, counts[side]))
    return sorted(found, key=lambda entry: tightness(entry[0]))
