"""The order in which the search distribution learns from its points.

Putting every infeasible point last would crush the distribution against a constraint, so the ranks by value
and by violation are added instead. The best design is still judged strictly. The scheme is ours.
"""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed

# Tuned on the power-flow and op-amp examples.
LENIENT, STRICT = 1.5, 500.0  # the least and the greatest weight of the rank by violation
FEASIBLE_SHARE = 0.3  # that the weight aims for
ADAPTATION_RATE = 2.0


def by_merit(outcomes: Array, penalty_weight: float) -> Array:
    """Indices from best to worst."""
    violation, by_value = outcomes[:, VIOLATION], outcomes[:, VALUE].argsort(kind="stable")
    if not violation.any():
        return by_value
    penalty = np.searchsorted(np.sort(violation[violation > 0]), violation, side="right")
    return np.lexsort((by_value.argsort() + penalty_weight * penalty, failed(outcomes)))


def adapted(penalty_weight: float, outcomes: Array) -> float:
    """Greater while few points are feasible, and the reverse."""
    feasible = np.mean(outcomes[~failed(outcomes), VIOLATION] == 0)
    factor = np.exp(ADAPTATION_RATE * (FEASIBLE_SHARE - feasible))
    return float(np.clip(penalty_weight * factor, LENIENT, STRICT))
