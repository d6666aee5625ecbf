"""The order in which a cloud learns from its particles.

Putting every infeasible point last would crush the cloud against a constraint, so the ranks by value and by
violation are added instead. The best design is still judged strictly.
"""

import numpy as np

from raypso.swarm.ordering import VALUE, VIOLATION, Array, failed

LENIENT, STRICT = 1.5, 500.0  # the weight of the rank by violation
FEASIBLE_SHARE = 0.3


def by_merit(outcomes: Array, strictness: float) -> Array:
    """Indices from best to worst."""
    violation, by_value = outcomes[:, VIOLATION], outcomes[:, VALUE].argsort(kind="stable")
    if not violation.any():
        return by_value
    penalty = np.searchsorted(np.sort(violation[violation > 0]), violation, side="right")
    return np.lexsort((by_value.argsort() + strictness * penalty, failed(outcomes)))


def adapted(strictness: float, outcomes: Array) -> float:
    """Stricter while few particles are feasible, and the reverse."""
    feasible = np.mean(outcomes[~failed(outcomes), VIOLATION] == 0)
    return float(np.clip(strictness * np.exp(2 * (FEASIBLE_SHARE - feasible)), LENIENT, STRICT))
