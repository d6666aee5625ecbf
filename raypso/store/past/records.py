"""Past simulations in today's variables and scenarios, before they are scored."""

import contextlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.store.provenance import Source
from raypso.study.goal import Column
from raypso.study.guesses import encode
from raypso.study.guesses_file import read_cell
from raypso.study.scenarios import Scenarios
from raypso.study.study import Study
from raypso.study.variables import Variable

MOST_ROWS = 1_000_000  # of one source
NO_SCENARIO = -1


@dataclass
class Records:
    """Some rows of one source."""

    values: Array  # NaN where a cell is nothing that today's variable can take
    outputs: dict[str, Column]
    scenarios: Array  # today's indices, or NO_SCENARIO. 0 in a study without scenarios
    left_out: dict[str, Array] = field(default_factory=dict)  # a reason, and the rows for which it holds
    removed: Array | None = None  # equal for rows that agree in the variables that the study no longer has
    merit: Array | None = None  # the violation and value under the goal of its time, if that is known
    warnings: dict[int, str] = field(default_factory=dict)  # by row


@dataclass
class Reading:
    source: Source
    pieces: Iterable[Records]
    absent: list[str]  # today's variables that it has no values for


def changed_names(
    kind: str, then: Collection[str], now: Collection[str], shared: Collection[str] | None = None
) -> list[str]:
    """The variables or scenario values that were added, removed or resized since then."""
    shared = set(then) & set(now) if shared is None else shared
    return [
        f"{kind} {name} ({'added' if name not in then else 'removed' if name not in now else 'resized'})"
        for name in dict.fromkeys([*then, *now])
        if name not in shared
    ]


def scenario_values(study: Study) -> list[str]:
    return study.scenarios.value_names if study.scenarios else []


def assumed_values(study: Study, count: int) -> Array:
    """Rows to fill in. A variable that a source lacks is assumed to have had its starting value."""
    row = study.guesses[0] if len(study.guesses) else encode(study.space, {}, "history")
    return np.tile(row, (count, 1))


def numbers_for(variable: Variable, cells: Sequence[Any]) -> Array:
    """Each value as its number in a row of values, or NaN if the variable has no such value."""
    numbers = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        with contextlib.suppress(ValueError):
            numbers[index] = read_cell(cell, variable)
    return numbers


def todays_scenario(
    scenarios: Scenarios | None, values: Mapping[str, Any], seed: int | None, nominal: Mapping[str, Any]
) -> int:
    """The index of an earlier scenario. `nominal` is the values of the earlier first one.

    A value that only one of the studies has is assumed to have been the nominal one in the other.
    """
    names = scenarios.value_names if scenarios else ()
    if any(name not in names and value != nominal.get(name) for name, value in values.items()):
        return NO_SCENARIO
    if scenarios is None:
        return 0 if seed is None else NO_SCENARIO
    shared = {name: value for name, value in values.items() if name in names}
    added = {name: value for name, value in scenarios[0].values.items() if name not in nominal}
    index = scenarios.find(added | shared, seed)
    return NO_SCENARIO if index is None else index
