"""Outcomes, and the one order on them: failed < infeasible (by violation) < feasible (by value).

An outcome is a row of floats: the total violation, each objective (to be minimised), then each
scaled constraint (met when <= 0). Every entry of a failed outcome is infinite.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

VIOLATION, VALUE = 0, 1


def failed(outcomes: Array) -> Array:
    return outcomes[..., VIOLATION] == np.inf


def better(a: Array, b: Array) -> Array:
    """Where a is strictly better than b, row by row."""
    return _keys(a) < _keys(b)


def best(outcomes: Array) -> int:
    """The index of the best row; the first of equals."""
    return int(_keys(outcomes).argmin())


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
    violation, value = outcomes[:, VIOLATION], outcomes[:, VALUE].clip(-1e100, 1e100)
    feasible, lost = violation == 0, failed(outcomes)
    if feasible.all():
        return value
    penalty = np.where(lost, violation[~lost].max(initial=0), violation).clip(max=1e100)
    return np.where(feasible, value, (value[feasible].max() if feasible.any() else 0) + penalty)


def _keys(outcomes: Array) -> Array:
    """violation + value·i. NumPy orders complex numbers by their real parts first, in one quick pass."""
    return np.ascontiguousarray(outcomes[..., :2], float).view(complex)[..., 0]
