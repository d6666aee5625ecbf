"""The best move on an additive model's tables that keeps the linear constraints."""

import numpy as np

from raypso.algorithms.auto.additive.couplings import MOST_FEATURES, Couplings
from raypso.algorithms.ordering import Array
from raypso.surrogate.additive import GRID, NODES, nodes

SEGMENTS = 16  # of a table, each of which offers its lowest node
STATES = 96


def best_move(
    tables: Array, options: Array, centre: Array, moved: Array, real: Array, couplings: Couplings
) -> Array:
    """New values from `options` for the `moved` coordinates, of which the first must change.

    Dynamic programming keeps the cheapest values for each change in the first coupling's sum. One other
    real coordinate may then undo that change.
    """
    d = len(centre)
    weights = couplings.weights if len(couplings.weights) else np.zeros((1, d))
    own = tables[np.arange(d)[:, None], nodes(np.column_stack((options, centre)))]
    costs = own[:, :-1] - own[:, -1:]
    # Without the price of the sum, any state would beat its neighbours by merely having less of it.
    price = (tables[:d] @ (GRID - 0.5)) @ weights[0] / (GRID.var() * NODES)

    values, cost, change = np.empty((1, 0)), np.zeros(1), np.zeros(1)
    for at in moved:
        shifts = (options[at] - centre[at]) * weights[0, at]
        tilted = costs[at] - price * shifts
        if at == moved[0]:
            tilted = np.where(np.abs(options[at] - centre[at]) < 0.5 / NODES, np.inf, tilted)
        places = np.append(tilted[:-1].reshape(SEGMENTS, -1).argmin(axis=1), 0)
        places = places + np.arange(SEGMENTS + 1) * (NODES // SEGMENTS)
        stay = 0.0 if at != moved[0] else 1e300
        offers = np.append(options[at, places], centre[at])
        cost = np.add.outer(cost, np.append(tilted[places].clip(max=1e300), stay)).ravel()
        change = np.add.outer(change, np.append(shifts[places], 0)).ravel()
        bins = np.rint(change * (STATES / 2 / (np.abs(change).max() + 1e-100)))
        ranked = cost.argsort(kind="stable")
        kept = ranked[np.unique(bins[ranked], return_index=True)[1]]
        values = np.column_stack((values[kept // len(offers)], offers[kept % len(offers)]))
        cost, change = cost[kept], change[kept]

    # Each state as it is, which is a shift of 0, and with each coordinate that could undo its change.
    able = real & (np.abs(weights[0]) > 1e-6)
    able[moved] = False
    balancing = np.append(moved[0], np.flatnonzero(able))
    shifts = np.column_stack((np.zeros(len(cost)), -change[:, None] / weights[0, balancing[1:]]))
    ends = centre[balancing] + shifts
    cost = (cost + price * change)[:, None] + tables[balancing, nodes(ends)] - own[balancing, -1]
    violation = np.where((ends < 0) | (ends > 1) | (cost > 1e299), np.inf, 0)
    if len(couplings.weights):
        sums = weights @ centre + (values - centre[moved]) @ weights[:, moved].T
        sums = sums[:, None] + shifts[..., None] * weights[:, balancing].T
        features = d + np.arange(min(len(weights), MOST_FEATURES))
        cost += tables[features, nodes(couplings.scaled(sums))].sum(axis=2)
        violation += couplings.violation(sums)
    cost[violation > violation.min()] = np.inf
    state, column = np.unravel_index(cost.argmin(), cost.shape)
    x = centre.copy()
    x[balancing[column]] = ends[state, column]
    x[moved] = values[state]
    return x
