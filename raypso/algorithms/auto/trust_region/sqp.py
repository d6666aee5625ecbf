"""A model's minimum in a box, by sequential quadratic programming (Nocedal and Wright 2006, ch. 18)."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import Array
from raypso.surrogate.rbf import CubicRBF

# In each quadratic programme, the box is about 2 wide and every gradient has length 1.
ELASTIC_PENALTY = 300.0  # for each unit by which the worst constraint is still broken
LEAST_CURVATURE = 1e-3
CONVERGED = 1e-3


class Step(NamedTuple):
    x: Array
    multipliers: Array  # of the model's constraints
    price: float  # the worth in the objective of moving a unit of distance toward a broken constraint's edge


def minimise(
    model: CubicRBF, domain: Domain, start: Step, low: Array, high: Array, margins: Array, iterations: int
) -> Step:
    """The model's first output is the objective. Its others must stay under minus their margins."""
    free, step = np.flatnonzero(low < high), start._replace(x=start.x.clip(low, high))
    if not len(free):
        return step
    radius = (high - low).max() / 2
    for _ in range(iterations):
        x = step.x
        rule_values, rule_slopes = domain.rule_slopes(x)
        values = np.append(model.predict(x[None])[0, 1:] + margins, rule_values)
        slopes = np.vstack((model.gradient(x), rule_slopes))[:, free] * radius
        lengths = np.linalg.norm(slopes, axis=1) + 1e-12
        hessian = model.hessian(x, np.append(1, step.multipliers))[np.ix_(free, free)] * radius**2
        room = (low - x)[free] / radius, (high - x)[free] / radius
        solution = _solve(hessian / lengths[0], slopes / lengths[:, None], values / lengths[1:], *room)
        if solution is None:
            break
        move, duals = solution
        x = x.copy()
        x[free] += radius * move
        multipliers = (duals * lengths[0] / lengths[1:])[: len(margins)]
        step = Step(x.clip(low, high), multipliers, duals.max(initial=0) * lengths[0] / radius)
        if np.abs(move).max() < CONVERGED:
            break
    return step


def _solve(
    hessian: Array, slopes: Array, values: Array, low: Array, high: Array
) -> tuple[Array, Array] | None:
    """One quadratic programme in elastic form, whose last variable is the worst excess that remains."""
    import daqp

    d = len(low)
    if not (np.isfinite(hessian).all() and np.isfinite(slopes).all() and np.isfinite(values).all()):
        return None
    curvatures, axes = np.linalg.eigh(hessian)
    convex = np.eye(d + 1)
    convex[:d, :d] = (axes * np.abs(curvatures).clip(LEAST_CURVATURE, 1e9)) @ axes.T
    reach = np.maximum(slopes[1:] * low, slopes[1:] * high).sum(axis=1)
    live = np.flatnonzero((values + reach > 0) & (reach > 0))  # the others cannot be changed by the step
    rows = np.column_stack((slopes[1:][live], -np.ones(len(live))))
    upper = np.concatenate((high, [np.inf], -values[live].clip(max=2 * np.sqrt(d))))
    lower = np.concatenate((low, [0], np.full(len(live), -np.inf)))
    gradient = np.append(slopes[0], ELASTIC_PENALTY)
    move, _, status, info = daqp.solve(
        convex, gradient, rows, upper, lower, iter_limit=20 * (d + len(live) + 5)
    )
    if status < 1 or not np.isfinite(move).all():
        return None
    duals = np.zeros(len(values))
    duals[live] = np.abs(info["lam"][d + 1 :])
    return move[:d], duals
