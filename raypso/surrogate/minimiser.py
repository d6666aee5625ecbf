"""A model's constrained minimum in a box, by sequential quadratic programming.

Equations are those of Nocedal and Wright (2006). Inside, the box is about 2 wide, and every gradient at the
start has length 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raypso.surrogate.linalg import Array

# At a point: the objective and then constraints that are met at or below 0, and their gradients as rows.
Outputs = Callable[[Array], tuple[Array, Array]]

_LEAST_CURVATURE = 1e-3  # keeps each programme convex
_BACKTRACKS = 5


class Minimum(NamedTuple):
    x: Array
    multipliers: Array  # of the constraints
    price: float  # the worth in the objective of moving a unit of distance toward a broken constraint's edge


def minimise(
    outputs: Outputs,
    start: Array,
    box: Array,
    iterations: int,
    *,
    hessian: Callable[[Array, Array | None], Array] | None = None,
    penalty: float = 300.0,
    tolerance: float = 1e-3,
    hard: int = 0,
) -> Minimum:
    """Where the constraints cannot all be met, each unit of the worst excess costs `penalty`.

    The last `hard` constraints never give way. `hessian` gives the Lagrangian's, for a point and multipliers
    (None at first). Without it, the curvature is learnt by BFGS and each step is checked by a line search.
    """
    x, free = start.clip(*box), np.flatnonzero(box[0] < box[1])
    values, slopes = outputs(x)
    found, radius = Minimum(x, np.zeros(len(values) - 1), 0.0), np.ptp(box, axis=0).max() / 2
    units = radius * np.linalg.norm(slopes[:, free], axis=1)
    units = np.where(units > 1e-12, units, np.abs(values) + 1e-12)

    def scaled(values: Array, slopes: Array) -> tuple[Array, Array]:
        return values / units, slopes[:, free] * (radius / units[:, None])

    def moved(move: Array) -> Array:
        to = x.copy()
        to[free] += radius * move
        return to.clip(*box)

    (values, slopes), curvature, weight = scaled(values, slopes), np.eye(len(free)), 0.0
    for iteration in range(iterations if len(free) else 0):
        if hessian:
            exact = hessian(x, found.multipliers if iteration else None)[np.ix_(free, free)]
            curvature = _convex(exact * radius**2 / units[0])
        if not (solved := _solve(curvature, values, slopes, (box - x)[:, free] / radius, penalty, hard)):
            break
        move, duals = solved
        found = Minimum(moved(move), duals * units[0] / units[1:], duals.max(initial=0) * units[0] / radius)
        if np.abs(move).max() < tolerance or (hessian and iteration == iterations - 1):
            break
        there = scaled(*outputs(found.x))
        if not hessian:
            weight = max(duals.sum(), (weight + duals.sum()) / 2)
            merit = _merit(values, weight)
            descent = _merit(values + slopes @ move, weight) - merit
            for _ in range(_BACKTRACKS):
                if not (change := _merit(there[0], weight) - merit) > 0.1 * descent or descent >= 0:
                    break
                share = max(descent / (2 * (descent - change)), 0.1)  # (3.58)
                move, descent = share * move, share * descent
                there = scaled(*outputs(moved(move)))
            found = found._replace(x=moved(move))
            curvature = _updated(curvature, move, np.append(1, duals) @ (there[1] - slopes), not iteration)
        x, (values, slopes) = found.x, there
    return found


def _merit(values: Array, weight: float) -> float:
    return values[0] + weight * values[1:].max(initial=0)


def _convex(hessian: Array) -> Array:
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    return (axes * np.abs(curvatures).clip(_LEAST_CURVATURE, 1e9)) @ axes.T


def _updated(curvature: Array, move: Array, change: Array, first: bool) -> Array:
    """Damped BFGS (18.15 and 18.16), given the change in the Lagrangian's gradient."""
    if first and change @ move > move @ move:
        curvature = curvature * (change @ move) / (move @ move)
    expected = curvature @ move
    along, found = move @ expected + 1e-300, move @ change
    if found < 0.2 * along:
        change = expected + 0.8 * along / (along - found) * (change - expected)
    return (
        curvature - np.outer(expected, expected / along) + np.outer(change, change / max(found, 0.2 * along))
    )


def _solve(
    curvature: Array, values: Array, slopes: Array, room: Array, penalty: float, hard: int
) -> tuple[Array, Array] | None:
    """One quadratic programme in elastic form, whose last variable is the worst excess that remains."""
    import daqp

    d, (low, high), limits = len(curvature), room, slopes[1:]
    if not np.isfinite(curvature.sum() + slopes.sum() + values.sum()):
        return None
    convex = np.eye(d + 1)
    convex[:d, :d] = curvature
    rise = np.maximum(limits * low, limits * high).sum(axis=1)
    live = np.flatnonzero(
        (values[1:] + rise > 0) & limits.any(axis=1)
    )  # a step can break these, or mend them
    rows = np.column_stack((limits[live], -1.0 * (live < len(limits) - hard)))
    upper = np.concatenate((high, [np.inf], -values[1:][live].clip(max=2 * np.sqrt(d))))
    lower = np.concatenate((low, [0], np.full(len(live), -np.inf)))
    most = 20 * (d + len(live) + 5)
    move, _, status, info = daqp.solve(
        convex, np.append(slopes[0], penalty), rows, upper, lower, iter_limit=most
    )
    if status < 1 or not np.isfinite(move).all():
        return None
    duals = np.zeros(len(limits))
    duals[live] = np.abs(info["lam"][d + 1 :])
    return move[:d], duals
