"""The course of a run as curves over its evaluations."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.pareto.dominance import hypervolume, nondominated
from raypso.store.ranking import Step

_UNVERIFIED_STEPS = 80

Curve = tuple[Array, Array]  # counts of evaluations, and the value from each on


def achieved(steps: list[Step], sign: int, reference: Array) -> Curve:
    """The best feasible value in the user's sign, or the hypervolume up to `reference`."""
    steps = [step for step in steps if len(step.front)]
    if len(reference) == 1:
        return _changes(steps, [sign * step.best[VALUE] for step in steps])
    return _changes(steps, [hypervolume(step.front, reference) for step in steps])


def unverified(counts: Array, objectives: Array) -> list[Step]:
    """The steps that these designs would make, which are within the limits in the few scenarios tried."""
    steps, front, order = [], objectives[:0], counts.argsort()
    for part in np.array_split(order, min(len(order), _UNVERIFIED_STEPS)) if len(order) else ():
        front = np.concatenate((front, objectives[part]))
        front = front[nondominated(front)]
        steps.append(Step(int(counts[part[-1]]), np.append(0, front[0]), front, front[:0]))
    return steps


def reference_of(worst: Array, unchecked: list[Step]) -> Array:
    """The worst feasible value of each objective; while there is none, the worst of the unverified."""
    if np.isfinite(worst).all() or not unchecked:
        return worst
    return np.concatenate([step.front for step in unchecked]).max(axis=0)


def least_violation(steps: list[Step]) -> Curve:
    """Up to the design from which on the best is feasible."""
    end = max((at for at, step in enumerate(steps) if step.best[VIOLATION]), default=-1) + 2
    steps = [step for step in steps[:end] if np.isfinite(step.best[VIOLATION])]
    return _changes(steps, [step.best[VIOLATION] for step in steps])


def of_island(steps: list[Step], island: int, sign: int) -> Curve:
    """Its best feasible value."""
    steps = [step for step in steps if step.islands[island, VIOLATION] == 0]
    return _changes(steps, [sign * step.islands[island, VALUE] for step in steps])


def _changes(steps: list[Step], values: list[float]) -> Curve:
    """Each new value, and the last again at the end."""
    at = [at for at, value in enumerate(values) if not at or value != values[at - 1]] + [-1] * bool(steps)
    return np.array([step.evaluations for step in steps], int)[at], np.array(values)[at]
