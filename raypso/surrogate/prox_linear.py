"""The constrained minimum of a composite objective on a model of its components.

This is the prox-linear method (Fletcher 1982; Lewis and Wright 2016): each step keeps the squares and the
maxima as they are, and linearises what lies inside and outside of them. For a sum of squares it is
Levenberg-Marquardt. A sum of absolute values is replaced by the squares that touch it from above.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from raypso.surrogate.linalg import Array
from raypso.surrogate.terms import ABSOLUTE, HINGED_SQUARES, MAXIMUM, SQUARES, SUM, Layout

_PENALTY = 100.0  # for each radius by which the worst constraint is broken, where the objective's slope is 1
_DAMPING = 1e-7, 1e-11, 1e-4  # the first, the least, and the least after a step that failed
_KINK = 1e-4  # of the mean absolute value, under which one is rounded off
_SETTLED = 1e-3  # of the fall so far
_TOLERANCE = 1e-9


class Model(Protocol):
    """Of the components, followed by constraints that are met at or below 0."""

    def values(self, x: Array) -> Array: ...

    def slopes(self, x: Array) -> Array: ...

    def hessian(self, x: Array, multipliers: Array) -> Array: ...

    def risk(self, x: Array) -> float:
        """What is added to the objective for the model's error there."""

    def risk_derivatives(self, x: Array) -> tuple[Array, Array]: ...


# For the terms' values and a point: the objective, and its slopes in each of them.
Outer = Callable[[Array, Array], tuple[float, Array, Array]]


class Solution(NamedTuple):
    x: Array
    value: float
    multipliers: Array  # the weight of each value that counts linearly: in a sum, a maximum or a constraint


class _Point(NamedTuple):
    x: Array
    values: Array
    objective: float
    weights: Array  # the objective's slope in each term
    pull: Array  # and in x itself


@np.errstate(all="ignore")
def minimise_composite(
    model: Model, layout: Layout, outer: Outer, start: Array, box: Array, iterations: int
) -> Solution:
    m, free = len(layout.kinds), np.flatnonzero(box[0] < box[1])
    radius = np.ptp(box, axis=0).max() / 2

    def at(x: Array) -> _Point:
        values = model.values(x)
        objective, weights, pull = outer(layout.reduce(values[:m]), x)
        return _Point(x, values, objective + model.risk(x), weights, pull)

    here = at(start.clip(*box))
    multipliers = np.zeros(len(here.values))
    if not len(free):
        return Solution(here.x, here.objective, multipliers)
    slopes = radius * model.slopes(here.x)[:, free]
    lengths = np.linalg.norm(slopes, axis=1)
    first, second = derivatives(layout, here.values[:m], here.weights)
    # The objective's unit is about what it can change by in the box, and so is each constraint's.
    unit = np.linalg.norm(first @ slopes[:m] + radius * here.pull[free]) + second @ lengths[:m] ** 2 + 1e-300
    units, damping, penalty, fallen = (
        lengths[m:] + 1e-12 * np.abs(here.values[m:]) + 1e-300,
        _DAMPING[0],
        0.0,
        0.0,
    )

    def merit(point: _Point) -> float:
        return point.objective / unit + penalty * (point.values[m:] / units).max(initial=0)

    for _ in range(iterations):
        push, bend = model.risk_derivatives(here.x)
        curvature = (slopes[:m].T * second) @ slopes[:m] + radius**2 * bend[np.ix_(free, free)]
        if multipliers.any():
            bends, axes = np.linalg.eigh(
                np.nan_to_num(model.hessian(here.x, multipliers)[np.ix_(free, free)])
            )
            curvature += radius**2 * (axes * bends.clip(0)) @ axes.T
        maxima = {term: columns for term, columns in layout.maxima.items() if here.weights[term] > 0}
        smooth = first.copy()
        groups = []
        for term, columns in maxima.items():
            smooth[columns], scale = 0, here.weights[term] / unit
            groups.append(
                (scale * (here.values[columns] - here.values[columns].max()), scale * slopes[columns])
            )
        solved = _solve(
            curvature / unit + damping * np.eye(len(free)),
            (smooth @ slopes[:m] + radius * (here.pull + push)[free]) / unit,
            [*groups, (here.values[m:] / units, slopes[m:] / units[:, None])],
            (box - here.x)[:, free] / radius,
        )
        if solved:
            move, duals = solved
            penalty = max(1.5 * duals[-1].sum(), (penalty + duals[-1].sum()) / 2)
            multipliers = np.append(smooth * (layout.kinds == SUM), duals[-1] * unit / units)
            for (term, columns), dual in zip(maxima.items(), duals, strict=False):
                multipliers[columns] = here.weights[term] * dual
            x = here.x.copy()
            x[free] += radius * move
            fall = merit(here) - merit(there := at(x.clip(*box)))
            if abs(fall) <= _SETTLED * fallen or np.abs(move).max() < _TOLERANCE:
                here = there if fall > 0 else here
                break
            if fall > 0:
                here, fallen, damping = there, fallen + fall, max(damping / 5, _DAMPING[1])
                slopes, (first, second) = (
                    radius * model.slopes(here.x)[:, free],
                    derivatives(layout, here.values[:m], here.weights),
                )
                continue
            # The damping that would have matched what the step lost.
            damping = max(4 * damping, min(-fall / (move @ move), 30 * max(damping, _DAMPING[2])))
        else:
            damping = max(30 * damping, _DAMPING[2])
    return Solution(here.x, here.objective, multipliers)


def derivatives(layout: Layout, components: Array, weights: Array) -> tuple[Array, Array]:
    """The objective's first and second derivative in each component. No second one is negative."""
    kinds, values, weights = layout.kinds, components, weights[layout.terms]
    second = 2.0 * ((kinds == SQUARES) | ((kinds == HINGED_SQUARES) & (values > 0)))
    if (kinked := kinds == ABSOLUTE).any():
        sizes = np.abs(values[kinked])
        second[kinked] = 1 / np.maximum(sizes, _KINK * sizes.mean() + 1e-150)
    first = np.where(kinds == SUM, 1.0, second * values * (kinds != MAXIMUM))
    for columns in layout.maxima.values():
        first[columns[values[columns].argmax()]] = 1
    return weights * first, weights.clip(0) * second


def _solve(
    curvature: Array, slope: Array, groups: list[tuple[Array, Array]], room: Array
) -> tuple[Array, list[Array]] | None:
    """One quadratic programme, with a further variable for the greatest of each group of values and slopes.

    The last group is the constraints. It gives the move, and each group's multipliers.
    """
    import daqp

    d, k, (low, high) = len(slope), len(groups), room
    values, slopes = (np.concatenate(part) for part in zip(*groups, strict=True))
    group = np.repeat(np.arange(k), [len(each) for each, _ in groups])
    if not np.isfinite(curvature.sum() + slope.sum() + slopes.sum() + values.sum()):
        return None
    ends = slopes * low, slopes * high
    least, most = values + np.minimum(*ends).sum(axis=1), values + np.maximum(*ends).sum(axis=1)
    floors = np.append(np.full(k - 1, -np.inf), 0)
    np.maximum.at(floors, group[group < k - 1], least[group < k - 1])
    live = np.flatnonzero((most >= floors[group]) & ((group < k - 1) | slopes.any(axis=1)))
    convex = np.diag(np.append(np.zeros(d), [*[1e-3] * (k - 1), 1]))
    convex[:d, :d] = curvature
    move, _, status, info = daqp.solve(
        convex,
        np.concatenate((slope, np.ones(k - 1), [_PENALTY])),
        np.hstack((slopes[live], -np.eye(k)[group[live]])),
        np.concatenate((high, np.full(k, np.inf), -values[live].clip(max=2 * np.sqrt(d)))),
        np.concatenate((low, np.full(k - 1, -np.inf), [0], np.full(len(live), -np.inf))),
        iter_limit=20 * (d + k) + 2 * len(live),
        primal_tol=_TOLERANCE,
    )
    if status < 1 or not np.isfinite(move).all():
        return None
    duals = np.zeros(len(values))
    duals[live] = np.abs(info["lam"][d + k :])
    return move[:d], [duals[group == each] for each in range(k)]
