"""One descent into a valley: its centre, its trust region, and whether it still gains."""

import numpy as np

from raypso.algorithms.auto.composite.tuning import Tuning
from raypso.algorithms.dataset import Dataset, keys_of
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, best
from raypso.algorithms.state import Stateful

_MOST_STEPS = 64  # that it waits for


class Descent(Stateful):
    def __init__(self, data: Dataset, tuning: Tuning, centre: Array) -> None:
        self._data, self._tuning = data, tuning
        self.centre, self.radius = centre.copy(), tuning.first_radius
        self.since = data.count  # the serial of its first row
        self.mark = np.full(VALUE + 1, np.inf)  # its outcome after its last notable gain
        self.idle = 0  # points since then
        self.step_keys, self.step_lengths = np.empty(0, np.int64), np.empty(0)  # of those that are out
        self.misses = data.x[:0].copy()  # the last steps that lost, and are yet to be corrected

    def reaches(self, x: Array) -> Array:
        reach = self._tuning.reach * self.step_lengths.max(initial=self.radius)
        return np.abs(x - self.centre).max(axis=-1) <= reach

    def note_steps(self, x: Array) -> None:
        self.step_keys = np.append(self.step_keys, keys_of(x))[-_MOST_STEPS:]
        self.step_lengths = np.append(self.step_lengths, np.abs(x - self.centre).max(axis=1))[-_MOST_STEPS:]

    def move(self, rows: Array, penalties: Array) -> None:
        """Go to the best of these rows by an exact penalty function, and adapt the radius."""
        data, tuning = self._data, self._tuning
        row = rows[best(data.outcomes[rows])]
        self._note_gain(data.outcomes[row])
        if len(penalties) == data.constraints.shape[1] and penalties.any():
            excess = np.nan_to_num(data.constraints[rows], nan=1e100).clip(0, 1e100)
            row = rows[
                (data.outcomes[rows, VALUE].clip(-1e300, 1e300) + (excess * penalties).max(axis=1)).argmin()
            ]
        found = data.find(self.step_keys)
        if (won := found == row).any():
            self.radius = max(tuning.growth * self.step_lengths[won][0], self.radius / 2)
        else:
            self.radius *= 0.5 ** min(1, np.count_nonzero(found >= 0) / tuning.shrink_after)
        self.radius, self.centre = float(np.clip(self.radius, *tuning.radii)), data.x[row].copy()
        lost = found[(found >= 0) & ~won]
        self.misses = np.vstack((self.misses, data.x[lost[np.isfinite(data.outcomes[lost, VALUE])]]))[-2:]
        self.step_keys, self.step_lengths = self.step_keys[found < 0], self.step_lengths[found < 0]

    def take_miss(self) -> Array:
        miss, self.misses = self.misses[-1], self.misses[:-1]
        return miss

    def notable(self, outcome: Array, column: int = VALUE) -> float:
        """The least gain that is worth going on for. It is more for a descent that trails the best design."""
        behind = outcome[column] - self._data.outcomes[self._data.leader(), column]
        return max(self._tuning.notable * abs(outcome[column]), self._tuning.hopeless * behind)

    def _note_gain(self, outcome: Array) -> None:
        column = VIOLATION if self.mark[VIOLATION] > 0 else VALUE
        if outcome[column] < self.mark[column] - self.notable(outcome, column):
            self.mark, self.idle = outcome.copy(), 0
