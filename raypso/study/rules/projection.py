"""The nearest point of a box that meets linear constraints, for a batch of such problems."""

import daqp
import numpy as np

from raypso.algorithms.ordering import Array

# Measured on a budget over a box: DAQP takes 0.03 ms in 20 dimensions, 0.1 ms in 100, and 45 ms in 1,000.
_DAQP_FIRST = 100  # dimensions up to which it is the quicker method
_DAQP_AT_ALL = 400  # and up to which it takes over where the other fails

# These only guard the arithmetic. Each constraint has a normal of length 1.
_ITERATIONS = 8
_SOLVED = 1e-15  # for each dimension
_RIDGE = 1e-13
_SOFTNESS = 1e-10  # the weight of distance against violation, where the constraints conflict
_EQUALITY, _SOFT, _NO_LIMIT = 5, 8, -1e30  # as DAQP writes them


def project(start: Array, normals: Array, limits: Array, equalities: Array, low: Array, high: Array) -> Array:
    """For each row, the y nearest to `start` with normals·y <= limits, or = where `equalities`.

    `normals` is (rows, constraints, dimensions), or has one row for all. Where no y meets every constraint,
    one that nearly does.
    """
    lengths = np.sqrt((normals * normals).sum(axis=2))
    lengths[lengths == 0] = np.inf  # a constraint that no move affects is left out
    normals, limits = normals / lengths[:, :, None], limits / lengths
    y, unsolved = start.copy(), list(range(len(start)))
    if start.shape[1] > _DAQP_FIRST:
        y, failed = _dual_newton(start, normals, limits, equalities, low, high)
        unsolved = failed.nonzero()[0].tolist() if start.shape[1] <= _DAQP_AT_ALL else []
    for row in unsolved:
        y[row] = _dual_active_set(start[row], normals[row % len(normals)], limits[row], equalities, low, high)
    return y


def _dual_active_set(
    start: Array, normals: Array, limits: Array, equalities: Array, low: Array, high: Array
) -> Array:
    """DAQP (Arnström, Bemporad and Axehill, 2022). Constraints that conflict are made soft."""
    size, room = len(start), limits - normals @ start
    upper = np.concatenate((high - start, room))
    lower = np.concatenate((low - start, np.where(equalities, room, _NO_LIMIT)))
    problem = np.eye(size), np.zeros(size), np.ascontiguousarray(normals), upper, lower
    for kinds in (equalities * _EQUALITY, _SOFT):
        sense = np.zeros(len(upper), np.intc)
        sense[size:] = kinds
        move, _, status, info = daqp.solve(*problem, sense, primal_tol=_SOLVED, rho_soft=_SOFTNESS)
        if status > 0:
            pressing = info["lam"][:size]  # a coordinate that a bound holds is exactly on it
            inside = np.minimum(np.maximum(start + move, low), high)
            return np.where(pressing == 0, inside, np.where(pressing > 0, high, low))
    return start


def _as_bounds(normals: Array, limits: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The box, narrowed by constraints that each have one coordinate."""
    highest = np.where(normals > 0, limits[:, :, None], np.inf).min(axis=1)
    lowest = np.where(normals < 0, -limits[:, :, None], -np.inf).max(axis=1)
    narrowed = highest.clip(low, high)
    return lowest.clip(low, narrowed), narrowed


def _dual_newton(
    start: Array, normals: Array, limits: Array, equalities: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The primal-dual active set method (Hintermüller, Ito and Kunisch, 2002), and the rows where it failed.

    With multipliers λ, the nearest point of the box is clip(start − normalsᵀ·λ). Each step solves for the λ
    that would meet the active constraints if the same coordinates stayed clipped. It is quick, but may cycle.
    """
    low, high = np.broadcast_to(low, start.shape), np.broadcast_to(high, start.shape)
    if (single := ((normals != 0).sum(axis=2) == 1) & ~equalities).any():
        low, high = _as_bounds(normals * single[:, :, None], limits, low, high)
        normals, limits = normals * ~single[:, :, None], limits * ~single
    multipliers, unclipped = np.zeros(limits.shape), start
    # A limit that the box cannot reach is moved onto it.
    ends = normals * low[:, None], normals * high[:, None]
    limits = limits.clip(np.minimum(*ends).sum(axis=2), np.maximum(*ends).sum(axis=2) + ~equalities)
    for iteration in range(_ITERATIONS + 1):
        y = np.minimum(np.maximum(unclipped, low), high)
        gaps = (normals @ y[:, :, None])[:, :, 0] - limits
        active = equalities | (multipliers + gaps > 0)
        errors = np.where(active, gaps, -multipliers)
        unsolved = np.abs(errors).max(axis=1) > (_SOLVED * start.shape[1] if iteration else 0)
        if iteration == _ITERATIONS or not unsolved.any():
            break
        multipliers *= active
        used = active.any(axis=0)
        rows = normals[:, used] * active[:, used, None]
        free = rows * (y == unclipped)[:, None]
        # A constraint whose coordinates are all clipped takes a gradient step.
        ridge = np.where(free.any(axis=2), _RIDGE, 1)[:, :, None] * np.eye(rows.shape[1])
        system = free @ rows.transpose(0, 2, 1) + ridge
        # The gaps as they are once the inactive multipliers are dropped.
        dropped = start - (multipliers[:, None] @ normals)[:, 0] - unclipped
        gaps = (gaps * active)[:, used, None] + free @ dropped[:, :, None]
        multipliers[:, used] += np.linalg.solve(system, gaps * unsolved[:, None, None])[:, :, 0]
        unclipped = start - (multipliers[:, None] @ normals)[:, 0]
    return y, unsolved
