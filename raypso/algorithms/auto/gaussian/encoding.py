"""The coordinates of the Gaussian search: the unit cube's, with one for each option of a choice."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import Array

# A choice past either of these limits keeps its one coordinate.
MOST_OPTIONS = 25
MOST_OPTIONS_IN_ALL = 200
# Ours: at the least widths, a discrete value changes in about one draw of this many for each such variable.
DRAWS_PER_CHANGE, DRAWS_PER_CHANGE_BESIDE_REALS = 0.7, 2


class Encoding:
    """A choice has no order, so each option gets a score, and the highest score is taken."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.task = domain, domain.task
        options = np.where(domain.unordered, domain.levels, 0)
        options[options > MOST_OPTIONS] = 0
        options[options.cumsum() > MOST_OPTIONS_IN_ALL] = 0
        self.plain = np.flatnonzero(options == 0)
        ends = len(self.plain) + options.cumsum()
        self.choices = [(at, slice(ends[at] - options[at], ends[at])) for at in np.flatnonzero(options)]

        levels = np.concatenate((domain.levels[self.plain], np.full(options.sum(), 2)))
        self.dimensions = len(levels)
        self.real = levels == 0
        self.continuous = bool(self.real.all())
        self.half_cell = np.where(self.real, 0, 0.5 / np.maximum(levels, 1))
        draws = DRAWS_PER_CHANGE_BESIDE_REALS if self.real.any() else DRAWS_PER_CHANGE
        odds = max(1 + np.count_nonzero(domain.levels) * draws, 2)
        self.least_widths = np.maximum(self.half_cell / np.sqrt(2 * np.log(odds)), 1e-16)

    def encode(self, x: Array) -> Array:
        if not self.choices:
            return x
        u, levels = np.full((len(x), self.dimensions), 0.25), self.domain.levels
        u[:, : len(self.plain)] = x[:, self.plain]
        for at, scores in self.choices:
            option = (x[:, at] * levels[at]).astype(int).clip(0, levels[at] - 1)
            u[np.arange(len(x)), scores.start + option] = 0.75
        return u

    def decode(self, u: Array) -> Array:
        if not self.choices:
            return u
        x = np.empty((len(u), self.domain.dimensions))
        x[:, self.plain] = u[:, : len(self.plain)]
        for at, scores in self.choices:
            x[:, at] = (u[:, scores].argmax(axis=1) + 0.5) / self.domain.levels[at]
        return x

    def design(self, x: Array) -> Array:
        """For points of the task's cube, the one point here that stands for the design of each."""
        return self.encode(self.task.snap(x))

    def snap(self, u: Array) -> Array:
        """The same, for one point or several in these coordinates."""
        return self.design(self.decode(np.atleast_2d(u))).reshape(u.shape)

    def repair(self, u: Array) -> Array:
        """Move the plain coordinates to obey the rules."""
        if not self.task.rules:
            return u
        u = u.copy()
        u[:, : len(self.plain)] = self.domain.repair(self.decode(u))[:, self.plain]
        return u
