"""The order in which the search distribution learns from its points.

Putting every infeasible point last would crush the distribution against a constraint, so the ranks by value
and by violation are added instead. The best design is still judged strictly. The scheme is ours.
"""

import numpy as np

from raypso.algorithms.auto.gaussian.tuning import Tuning
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed


def by_merit(outcomes: Array, penalty_weight: float) -> Array:
    """Indices from best to worst."""
    violation, by_value = outcomes[:, VIOLATION], outcomes[:, VALUE].argsort(kind="stable")
    if not violation.any():
        return by_value
    penalty = np.searchsorted(np.sort(violation[violation > 0]), violation, side="right")
    return np.lexsort((by_value.argsort() + penalty_weight * penalty, failed(outcomes)))


def adapted(penalty_weight: float, outcomes: Array, tuning: Tuning) -> float:
    """Greater while few points are feasible, and the reverse."""
    feasible = np.mean(outcomes[~failed(outcomes), VIOLATION] == 0)
    factor = np.exp(tuning.penalty_adaptation * (tuning.feasible_share - feasible))
    return float(np.clip(penalty_weight * factor, *tuning.penalty_weights))
