"""The coordinates in which the swarm searches: the unit cube's, with one for each option of a choice."""

import numpy as np

from raypso.swarm.ordering import Array
from raypso.swarm.task import Task

# A choice past either of these limits keeps its one coordinate.
MOST_OPTIONS = 25
MOST_OPTIONS_IN_ALL = 200


class Coding:
    """A choice has no order, so each option gets a score, and the highest score is taken."""

    def __init__(self, task: Task) -> None:
        self.task = task
        sizes = [block.size for block in task.blocks]
        kinds = np.repeat([block.kind for block in task.blocks], sizes)
        self.levels = np.where(kinds == "bool", 2, np.repeat([block.levels for block in task.blocks], sizes))
        options = np.where((kinds == "choice") & (self.levels > 2), self.levels, 0)
        options[options > MOST_OPTIONS] = 0
        options[options.cumsum() > MOST_OPTIONS_IN_ALL] = 0
        self.plain = np.flatnonzero(options == 0)
        ends = len(self.plain) + options.cumsum()
        self.choices = [(at, slice(ends[at] - options[at], ends[at])) for at in np.flatnonzero(options)]

        levels = np.concatenate((self.levels[self.plain], np.full(options.sum(), 2)))
        self.dimensions = len(levels)
        self.real = levels == 0
        self.continuous = bool(self.real.all())
        self.half_cell = np.where(self.real, 0, 0.5 / np.maximum(levels, 1))
        # The least widths. They change a discrete value in most draws, or in a few if reals must settle.
        odds = 1 + np.count_nonzero(self.levels) * (2 if self.real.any() else 0.7)
        self.floor = np.maximum(self.half_cell / np.sqrt(2 * np.log(max(odds, 2))), 1e-16)

    def _encode(self, x: Array) -> Array:
        if not self.choices:
            return x
        u = np.full((len(x), self.dimensions), 0.25)
        u[:, : len(self.plain)] = x[:, self.plain]
        for at, scores in self.choices:
            option = np.minimum((x[:, at] * self.levels[at]).astype(int), self.levels[at] - 1)
            u[np.arange(len(x)), scores.start + option] = 0.75
        return u

    def decode(self, u: Array) -> Array:
        if not self.choices:
            return u
        x = np.empty((len(u), len(self.levels)))
        x[:, self.plain] = u[:, : len(self.plain)]
        for at, scores in self.choices:
            x[:, at] = (u[:, scores].argmax(axis=1) + 0.5) / self.levels[at]
        return x

    def design(self, x: Array) -> Array:
        """For points of the task's cube, the one point here that stands for the design of each."""
        return x if self.continuous else self._encode(self.task.snap(x))

    def snap(self, u: Array) -> Array:
        """The same, for one point or several in these coordinates."""
        return self.design(self.decode(np.atleast_2d(u))).reshape(u.shape)
