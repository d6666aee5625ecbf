"""Designs, and what is known of each in each scenario."""

from dataclasses import dataclass, field

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import State
from raypso.store.rows import Entry

NO_SLOT = -1
NOMINAL = 0  # the scenario in which a screened design is simulated first

_SCALARS = ("id", "island", "particle", "slot", "can_win", "told", "changed", "check_to")
_VECTORS = ("x", "values", "estimate", "optimistic")


@dataclass(eq=False)
class Design:
    """A *row* is an outcome followed by its elements."""

    id: int
    x: Array
    values: Array
    island: int  # where it was proposed
    particle: int
    estimate: Array  # of its outcome over all scenarios; exact once it is verified
    optimistic: Array  # the best outcome that it may yet have
    slot: int = NO_SLOT  # the slot that is waiting for it
    can_win: bool = True
    told: bool = False  # the islands have had an estimate
    changed: bool = False  # it has rows that nothing has acted on yet
    check_to: int = 0  # while it is being checked: the number of scenarios at which that ends
    rows: dict[int, Array] = field(default_factory=dict)  # by scenario
    pending: dict[int, int] = field(default_factory=dict)  # scenario: evaluation id

    @property
    def age(self) -> tuple[bool, int]:
        """Sorts the newest first. Past designs count down from -2."""
        return self.id < 0, -abs(self.id)

    def table(self) -> tuple[Array, Array]:
        """Its scenarios in order, and their rows."""
        scenarios = sorted(self.rows)
        return np.array(scenarios), np.array([self.rows[scenario] for scenario in scenarios])


def packed(designs: list[Design]) -> State:
    """As arrays, for a checkpoint."""
    state: State = {name: np.array([getattr(d, name) for d in designs], int) for name in _SCALARS}
    state |= {name: np.array([getattr(d, name) for d in designs], float) for name in _VECTORS}
    return state | {
        "row_of": np.array([(at, s) for at, d in enumerate(designs) for s in d.rows], int),
        "rows": np.array([row for design in designs for row in design.rows.values()], float),
        "pending": np.array([(at, *pair) for at, d in enumerate(designs) for pair in d.pending.items()], int),
    }


def unpacked(state: State) -> list[Design]:
    columns = {name: state[name].tolist() for name in _SCALARS}
    columns |= {name: list(np.array(state[name])) for name in _VECTORS}
    designs = [Design(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
    for (at, scenario), row in zip(state["row_of"].tolist(), state["rows"], strict=True):
        designs[at].rows[scenario] = row.copy()
    for at, scenario, id in state["pending"].tolist():
        designs[at].pending[scenario] = id
    return designs


def designs_in(entry: Entry) -> Array:
    assert entry.designs is not None
    return entry.designs


def scenarios_in(entry: Entry) -> Array:
    assert entry.scenarios is not None
    return entry.scenarios
