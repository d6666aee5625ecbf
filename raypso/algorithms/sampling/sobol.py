"""A scrambled Sobol sequence (Sobol 1967), from SciPy."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.sampling.base import Sampler, obeying
from raypso.algorithms.task import Task

# Both ours, and not tuned.
_PILOT_POINTS = 1024  # measure the share of the box that obeys the rules
_LEAST_SHARE = 0.02  # below it, passing points over would take too long


@dataclass(eq=False)
class Sobol(Sampler):
    """Any first part of the sequence is spread evenly, so a run can be stopped or extended at any point.

    Points that break a rule are passed over, which keeps the rest uniform. Where the rules leave too little
    of the box for that, each point is moved to a nearby one that obeys them.
    """

    kinds: ClassVar[frozenset[str]] = Sampler.kinds | {"permutation"}

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self.scramble = int(rng.integers(2**32))
        self.drawn = 0
        self._engine: Any = None
        pilot = rng.random((_PILOT_POINTS, task.dimensions)) if task.rules else self.p
        self.rejects = bool(task.rules and obeying(task.rules, pilot).mean() >= _LEAST_SHARE)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._engine = None

    def propose(self, ids: Array) -> Array:
        x = self._draw(len(ids))
        if not (rules := self.task.rules):
            return x
        while self.rejects and len(x := x[obeying(rules, x)]) < len(ids):
            x = np.concatenate((x, self._draw(len(ids) - len(x))))
        return rules.repair(x)

    def _draw(self, count: int) -> Array:
        if self._engine is None:
            from scipy.stats import qmc  # slow to import

            self._engine = qmc.Sobol(self.task.dimensions, rng=self.scramble)
            if self.drawn:
                self._engine.fast_forward(self.drawn)
        self.drawn += count
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # of a batch, not of the run
            return self._engine.random(count)
