"""A design that takes several evaluations, and what is known of it in each condition."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import State
from raypso.surrogate.terms import joined, padded
from raypso.trials.batches import Designs, Trials

_SCALARS = ("id", "island", "particle", "can_win", "told", "changed", "check_to")
_VECTORS = ("x", "values", "estimate", "optimistic")


@dataclass(eq=False)
class Trial:
    """A *row* is an outcome followed by its elements."""

    id: int
    x: Array
    values: Array
    island: int
    particle: int
    estimate: Array  # of its outcome over all conditions; exact once it is verified
    optimistic: Array  # the best outcome that it may yet have
    can_win: bool = True
    told: bool = False  # the algorithms have had an estimate
    changed: bool = False  # it has rows that no scheduler has acted on yet
    check_to: int = 0  # while it is being checked: the number of conditions at which that ends
    rows: dict[int, Array] = field(default_factory=dict)  # by condition
    components: dict[int, Array] = field(default_factory=dict)  # likewise, if the objective is composite

    @property
    def age(self) -> tuple[bool, int]:
        """Sorts the newest first."""
        return self.id < 0, -abs(self.id)

    @property
    def has_failures(self) -> bool:
        return any(map(failed, self.rows.values()))

    def table(self) -> tuple[Array, Array, Array]:
        """Its conditions in order, and the outcome and the elements in each."""
        conditions, width = sorted(self.rows), len(self.estimate)
        rows = np.array([self.rows[condition] for condition in conditions])
        return np.array(conditions), rows[:, :width], rows[:, width:]


def designs_of(trials: Sequence[Trial]) -> Designs:
    return Designs(*(_column(trials, name) for name in ("id", "x", "values", "island", "particle")))


def batch_of(trials: Sequence[Trial], elements: Sequence[Array]) -> Trials:
    """These trials at their estimates."""
    can_win, told = (_column(trials, name).astype(bool) for name in ("can_win", "told"))
    components = padded(
        [joined(map(trial.components.__getitem__, sorted(trial.components))) for trial in trials]
    )
    return Trials(
        designs_of(trials), _column(trials, "estimate"), np.array(elements), components, can_win, told
    )


def packed(trials: Sequence[Trial]) -> State:
    """As arrays, for a checkpoint."""
    state: State = {name: _column(trials, name).astype(int) for name in _SCALARS}
    state |= {name: _column(trials, name) for name in _VECTORS}
    return state | {
        "row_of": np.array([(at, each) for at, trial in enumerate(trials) for each in trial.rows], int),
        "rows": np.array([row for trial in trials for row in trial.rows.values()], float),
        "components": padded([t.components.get(each, np.empty(0)) for t in trials for each in t.rows]),
    }


def unpacked(state: State) -> list[Trial]:
    columns = {name: state[name].tolist() for name in _SCALARS}
    columns |= {name: list(np.array(state[name])) for name in _VECTORS}
    trials = [Trial(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
    for (at, condition), row, components in zip(
        state["row_of"].tolist(), state["rows"], state["components"], strict=True
    ):
        trials[at].rows[condition] = row.copy()
        if len(components):
            trials[at].components[condition] = components.copy()
    return trials


def _column(trials: Sequence[Trial], name: str) -> Array:
    return np.array([getattr(trial, name) for trial in trials])
