"""Pareto dominance and hypervolume, on rows of objectives that are all minimised."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array

_EXACT_OBJECTIVES = 4  # past this, an exact hypervolume takes too long
_DIRECTIONS = 2048  # of its estimate


def nondominated(points: Array) -> Array:
    """Where no other row is as good in every objective and better in one."""
    import moocore

    if len(points) < 2 or points.shape[1] == 1:
        return points[:, 0] == points[:, 0].min(initial=np.inf)
    return moocore.is_nondominated(points, keep_weakly=True)


def hypervolume(points: Array, reference: Array) -> float:
    """The volume that the points dominate, up to the reference point."""
    import moocore

    points = points[(points < reference).all(axis=1)]
    if not len(points):
        return 0.0
    sides = reference / 2 - points.min(axis=0) / 2
    unit = (points / 2 - reference / 2) / sides
    if len(reference) <= _EXACT_OBJECTIVES:
        share = moocore.hypervolume(unit, ref=0)
    else:
        share = moocore.hv_approx(unit, ref=0, nsamples=_DIRECTIONS)
    with np.errstate(over="ignore"):
        return float(share * np.prod(2 * sides))


def dominates(a: Array, b: Array, objectives: int) -> Array:
    """Where outcome a beats outcome b: by less violation, or else by dominance."""
    ya, yb = a[:, VALUE : VALUE + objectives], b[:, VALUE : VALUE + objectives]
    ahead = (ya <= yb).all(axis=1) & (ya < yb).any(axis=1)
    return (a[:, VIOLATION] < b[:, VIOLATION]) | ((a[:, VIOLATION] == b[:, VIOLATION]) & ahead)


def leads(points: Array, others: Array) -> Array:
    """For each point and each other: by how much the point is ahead, in its best objective.

    It is negative where the other dominates it (the additive ε-indicator).
    """
    lead = others[:, 0] - points[:, :1]
    for column in range(1, points.shape[1]):
        np.maximum(lead, others[:, column] - points[:, column, None], out=lead)
    return lead
