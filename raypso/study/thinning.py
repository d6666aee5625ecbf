"""Long vectors are judged whole and then thinned, so that they swell neither the journal nor the driver."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.formula import Formula

THINNED = "thinned_from"  # the output that holds the length of an evaluation's longest thinned vector

LONGEST_RECORDED = 2**14  # enough for a fit or a sweep of 10,000 points, which algorithms model whole
_SAMPLES = 200

Curves = dict[str, Array]  # one evaluation's whole vectors


def thinned(
    outputs: Mapping[str, Any], stays_whole: Callable[[str], bool]
) -> tuple[dict[str, Any], dict[int, Curves]]:
    """A batch's columns with their long vectors thinned, and those vectors for each row that has any.

    Vectors of one length keep the same points, so they are still curves. Each keeps its extremes, and a NaN
    if it has one, so it meets and breaks the same limits.
    """
    columns, whole = dict(outputs), dict[int, Curves]()
    for name, column in outputs.items():
        for row, value in enumerate(column) if isinstance(column, list) else ():
            if type(value) is list and len(value) > LONGEST_RECORDED and not stays_whole(name):
                whole.setdefault(row, {})[name] = np.array(value)
    for row, curves in whole.items():
        for length in sorted(set(map(len, curves.values()))):
            alike = {name: curve for name, curve in curves.items() if len(curve) == length}
            extremes = [at for curve in alike.values() for at in (curve.argmin(), curve.argmax())]
            kept = np.sort(np.append(np.linspace(0, length - 1, _SAMPLES).astype(int), extremes))
            for name, value in (
                {name: curve[kept].tolist() for name, curve in alike.items()} | {THINNED: float(length)}
            ).items():
                columns[name] = cells = list(columns.get(name, [None] * len(outputs[next(iter(alike))])))
                cells[row] = value
    return columns, whole


def without_vectors(column: Any, marks: Any) -> Any:
    """A column as formulas may read it: in a row that was thinned, no vector can be trusted."""
    if marks is None or not isinstance(column, list):
        return column
    return [
        None if mark and isinstance(cell, list) else cell for cell, mark in zip(column, marks, strict=True)
    ]


def or_as_recorded(column: Any, recorded: Any, marks: Any) -> Any:
    """A derived column, with its recorded value where thinning has left it without one."""
    if marks is None or recorded is None:
        return column
    column, recorded = (c.tolist() if isinstance(c, np.ndarray) else c for c in (column, recorded))
    return [
        old if mark and new is None else new for new, old, mark in zip(column, recorded, marks, strict=True)
    ]


def unchanged(then: Mapping[str, Formula], now: Mapping[str, Formula]) -> set[str]:
    """The derived outputs that are computed as they were, from others that are."""
    same: set[str] = set()
    for name, formula in now.items():
        if name in then and then[name].tree == formula.tree and formula.names & {*then, *now} <= same:
            same.add(name)
    return same
