"""How near designs are to their limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import VALUE, Array
from raypso.store.columns import matrix
from raypso.study.constraints import Margin
from raypso.study.goal import Goal
from raypso.text.showing import shown

AT_LIMIT = 1e-3  # of a limit's scale or a variable's range: this close, a design is at it


def tightness(margin: Margin) -> float:
    """A margin's slack as a share of its scale. NaN counts as the tightest."""
    return -np.inf if np.isnan(margin.slack) else margin.slack / margin.scale


def excesses(goal: Goal, keys: list[str], table: pa.Table) -> Array:
    """Rows × keys of [constraints]: the scaled excess over the worse side. It is infinite for a failure."""
    sides = matrix(table, "outcome")[:, VALUE + len(goal.objectives) :]
    owners = np.array([side.key for side in goal.sides])
    return np.array([sides[:, owners == key].max(axis=1) for key in keys]).T.reshape(len(table), len(keys))


def nearer_sides(
    goal: Goal, outputs: Mapping[str, Any], by: str, whole: bool = False
) -> dict[str, list[Margin]]:
    """Each element's nearer side, the worst first, grouped `by` their "output" or their "constraint"."""
    margins = goal.margins(outputs, whole)
    found: dict[str, dict[str, Margin]] = {getattr(margin, by): {} for margin in margins}
    for margin in sorted(margins, key=tightness):
        found[getattr(margin, by)].setdefault(margin.element, margin)
    return {name: list(elements.values()) for name, elements in found.items()}


def value_text(margin: Margin, unit: str, digits: int) -> str:
    """With more digits where a miss would look like the limit."""
    while not margin.met and shown(margin.value, unit, digits) == shown(margin.limit, unit, digits):
        digits += 1
    return shown(margin.value, unit, digits)
