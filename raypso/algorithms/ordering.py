"""Outcomes, and their order by Deb's (2000) rules: feasible by value, infeasible by violation, then failed.

An outcome is a row of floats: the total violation, each objective (to be minimised), then each
scaled constraint (met when <= 0). Every entry of a failed outcome is infinite.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

VIOLATION, VALUE = 0, 1
_HUGE = 1e100  # only guards the arithmetic: sums and squares of merits stay finite


def violation(excesses: Array) -> Array:
    """The total violation: the sum of the positive excesses, over the last axis."""
    return np.maximum(excesses, 0).sum(axis=-1)


def failed(outcomes: Array) -> Array:
    return outcomes[..., VIOLATION] == np.inf


def better(a: Array, b: Array) -> Array:
    """Where a is strictly better than b, row by row."""
    tied = a[..., VIOLATION] == b[..., VIOLATION]
    return (a[..., VIOLATION] < b[..., VIOLATION]) | (tied & (a[..., VALUE] < b[..., VALUE]))


def gained(before: Array, now: Array, other: Array, share: float) -> bool:
    """Whether the outcome has improved by this share of its distance from another."""
    column = VIOLATION if before[VIOLATION] or now[VIOLATION] else VALUE
    then, level, rival = (float(outcome[column]) for outcome in (before, now, other))
    return then - level > share * abs(rival - level)


def best(outcomes: Array) -> int:
    """The index of the best row; the first of equals."""
    rows = np.flatnonzero(outcomes[:, VIOLATION] == outcomes[:, VIOLATION].min())
    return int(rows[outcomes[rows, VALUE].argmin()])


def order(outcomes: Array) -> Array:
    """Indices from best to worst."""
    return np.lexsort((outcomes[:, VALUE], outcomes[:, VIOLATION]))


def ranks(outcomes: Array) -> Array:
    """Each row's place, 0 for the best."""
    return order(outcomes).argsort()


def merit(outcomes: Array) -> Array:
    """One finite number for each row, for rules that need differences and not just the order.

    It is the value where feasible, and otherwise the worst feasible value plus the violation (Deb 2000).
    A failure counts as the worst of the rest.
    """
    total, value = outcomes[:, VIOLATION], outcomes[:, VALUE].clip(-_HUGE, _HUGE)
    feasible, lost = total == 0, failed(outcomes)
    if feasible.all():
        return value
    penalty = np.where(lost, total[~lost].max(initial=0), total).clip(max=_HUGE)
    worst_feasible = value[feasible].max() if feasible.any() else 0
    return np.where(feasible, value, worst_feasible + penalty)
