"""The evaluations from which an algorithm's models learn."""

import functools

import numpy as np

from raypso.algorithms.observations import ARRIVAL, EVIDENCE, RESULT, REVISION, Observations
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, best, failed, order
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.surrogate.terms import padded
from raypso.surrogate.warping import penalised

# Guards of time and memory.
MOST_MODELLED = 600  # dimensions
MOST_ROWS = 3000
MOST_NUMBERS = 1_200_000
MOST_ELEMENTS = 2000  # of constrained vectors; past this, each vector's worst element stands for it
FEWEST_ROWS = 16
ELSEWHERE = -1  # the source of a row that no strategy here proposed
_HUGE = 1e100  # guards the arithmetic


def keys_of(x: Array) -> Array:
    """A hash of each row, the same in any batch and on any machine."""
    bits = np.ascontiguousarray(x + 0.0).view(np.uint64)
    mixed = (bits ^ (bits >> np.uint64(29))) * _multipliers(x.shape[1])
    return (mixed ^ (mixed >> np.uint64(32))).sum(axis=1).view(np.int64)


@functools.cache
def _multipliers(count: int) -> Array:
    return np.random.default_rng(0).integers(2**63, size=count, dtype=np.uint64) * np.uint64(2) + np.uint64(1)


class Dataset(Stateful):
    """When it is full, it keeps the best quarter of its rows and the latest."""

    def __init__(self, task: Task) -> None:
        self._snap, self._width = task.snap, VALUE + task.objectives
        self.x = np.empty((0, task.dimensions))  # each design as the one point that stands for it
        self.outcomes = np.empty((0, self._width))  # violation and objectives
        self.constraints = np.empty((0, task.constraints))  # a column for each element; NaN if unknown
        self.components = np.empty((0, 0))  # of a composite objective
        self.keys = np.empty(0, np.int64)
        self.serials = np.empty(0, int)  # how many rows came before
        self.sources = np.empty(0, int)
        self.count = 0  # of all the rows that it was ever given

    def __len__(self) -> int:
        return len(self.x)

    def observe(self, observations: Observations, sources: Array) -> None:
        """`sources` says who proposed each result. A design that is new is added, whatever its role."""
        for role in np.unique(observations.roles):
            _, _, x, outcomes, elements, components = observations.of(role)
            keys = keys_of(self._designs(x))
            new = np.ones(len(x), bool)
            if role != EVIDENCE:
                new = self.find(keys) < 0
            if role == ARRIVAL:  # several neighbours may send the same
                new &= np.isin(np.arange(len(x)), np.unique(keys, return_index=True)[1])
            if new.any():
                self._add(x[new], outcomes[new], elements[new], components[new])
            if role == RESULT:
                rows = self.find(keys)
                self.sources[rows[rows >= 0]] = sources[rows >= 0]
            if role == REVISION:
                constraints, held = self._constraint_rows(outcomes, elements), (rows := self.find(keys)) >= 0
                self.outcomes[rows[held]] = outcomes[held, : self._width]
                self.constraints[rows[held]] = constraints[held]

    def mirror(self, other: "Dataset", values: Array) -> None:
        """Show another's rows as they are now, with these values as the one objective."""
        outcomes = np.column_stack(
            (other.outcomes[:, VIOLATION], np.where(failed(other.outcomes), np.inf, values))
        )
        vars(self).update(vars(other), outcomes=outcomes, _width=VALUE + 1)

    def find(self, keys: Array) -> Array:
        """The latest row with each key, or -1."""
        rows = np.flatnonzero(np.isin(self.keys, keys))
        latest = dict(zip(self.keys[rows].tolist(), rows.tolist(), strict=True))
        return np.array([latest.get(key, -1) for key in keys.tolist()], int)

    def sound(self) -> Array:
        """Which rows have values that a model can use: they neither failed nor hold a penalty."""
        return ~(failed(self.outcomes) | np.any([penalised(y) for y in self.outcomes.T[VALUE:]], axis=0))

    def inside(self) -> Array:
        """Which rows lie in the cube. A past evaluation need not."""
        return np.all((self.x >= 0) & (self.x <= 1), axis=1)

    def ranking(self) -> Array:
        """The rows from best to worst. With several objectives: the front and then the rest, latest first."""
        if self._width == VALUE + 1:
            return order(self.outcomes)
        behind = ~np.isin(np.arange(len(self)), self.front())
        return np.lexsort((-self.serials, behind, self.outcomes[:, VIOLATION]))

    def front(self) -> Array:
        """The rows that no other beats, of those in the cube with the least violation."""
        level = np.where(self.inside(), self.outcomes[:, VIOLATION], np.inf)
        least = np.flatnonzero(level == level.min())
        return least[nondominated(self.outcomes[least, VALUE:].clip(-_HUGE, _HUGE))]

    def leader(self) -> int:
        """The best row in the cube."""
        return best(np.where(self.inside()[:, None], self.outcomes, np.inf))

    def filled_constraints(self, rows: Array) -> Array:
        """These rows of `constraints`, with each unknown element at the mean of its column."""
        values = self.constraints[rows].clip(-_HUGE, _HUGE)
        if (unknown := np.isnan(values)).any():
            means = np.nansum(values, axis=0) / np.maximum((~unknown).sum(axis=0), 1)
            values = np.where(unknown, means, values)
        return values

    def _add(self, x: Array, outcomes: Array, elements: Array, components: Array) -> None:
        x = self._designs(x)
        new = {
            "constraints": self._constraint_rows(outcomes, elements),
            "x": x,
            "outcomes": outcomes[:, : self._width],
            "keys": keys_of(x),
            "serials": self.count + np.arange(len(x)),
            "sources": np.full(len(x), ELSEWHERE),
        }
        self.count += len(x)
        for name, rows in new.items():
            setattr(self, name, np.concatenate((getattr(self, name), rows)))
        self.components = padded((self.components, components))
        if len(self) > (room := self._room()):
            priority = self.serials.copy()
            priority[self.ranking()[: room // 4]] = self.count
            kept = np.sort(priority.argsort(kind="stable")[-(room * 9 // 10) :])
            for name in (*new, "components"):
                setattr(self, name, getattr(self, name)[kept])

    def _designs(self, x: Array) -> Array:
        return np.where((x < 0) | (x > 1), x, self._snap(x.clip(0, 1)))

    def _room(self) -> int:
        dimensions = self.x.shape[1]
        rows = min(
            MOST_ROWS, MOST_NUMBERS // (dimensions + self.constraints.shape[1] + self.components.shape[1])
        )
        return rows if dimensions <= MOST_MODELLED else FEWEST_ROWS

    def _constraint_rows(self, outcomes: Array, elements: Array) -> Array:
        """The number of columns is known once the first elements come, and the older rows then lack them."""
        worst = outcomes[:, self._width :]
        if worst.shape[1] < elements.shape[1] <= MOST_ELEMENTS:
            if elements.shape[1] != self.constraints.shape[1]:
                self.constraints = np.full((len(self), elements.shape[1]), np.nan)
            return elements
        if worst.shape[1] == self.constraints.shape[1]:
            return np.where(failed(outcomes)[:, None], np.nan, worst)
        return np.full((len(outcomes), self.constraints.shape[1]), np.nan)
