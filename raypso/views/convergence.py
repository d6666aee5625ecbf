"""The course of a run as curves over its evaluations."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.pareto.dominance import hypervolume
from raypso.store.ranking import Step

Curve = tuple[Array, Array]  # counts of evaluations, and the value from each on


def achieved(steps: list[Step], sign: int, reference: Array) -> Curve:
    """The best feasible value in the user's sign, or the hypervolume up to `reference`."""
    steps = [step for step in steps if len(step.front)]
    if len(reference) == 1:
        return _changes(steps, [sign * step.best[VALUE] for step in steps])
    return _changes(steps, [hypervolume(step.front, reference) for step in steps])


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
