"""The one door by which evaluations reach an algorithm: results, history, migrants and revisions alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.ordering import Array

EVIDENCE = 0  # an evaluation, for the models. Each comes once, and a past one may lie outside the cube
RESULT = 1  # what a slot was waiting for
ARRIVAL = 2  # a migrant or a past design, which may become a particle's best
REVISION = 3  # better figures for a design that came before, as when more of its scenarios are known


class Observations(NamedTuple):
    roles: Array
    slots: Array  # of the results
    x: Array
    outcomes: Array  # these hold only the worst element of a constrained vector
    elements: Array  # a column for each, scaled alike, with NaN where one is unknown
    components: Array  # of a composite objective, as surrogate/terms.py lays them out. Only evidence has them

    def of(self, role: int) -> "Observations":
        rows = np.flatnonzero(self.roles == role)
        return self if len(rows) == len(self.roles) else Observations(*(column[rows] for column in self))


@dataclass(eq=False)
class Proposer(Algorithm):
    """An algorithm with models, which learns from every evaluation and not only from its particles' bests."""

    def observe(self, observations: Observations, replace: str) -> None:
        """`replace` says which bests give way to arrivals."""
        _update_bests(self, observations, replace)


def deliver(algorithm: Algorithm, observations: Observations, replace: str = "worst") -> None:
    if isinstance(algorithm, Proposer):
        algorithm.observe(observations, replace)
    else:
        _update_bests(algorithm, observations, replace)


def _update_bests(algorithm: Algorithm, observations: Observations, replace: str) -> None:
    counts, snap = np.bincount(observations.roles, minlength=REVISION + 1), algorithm.task.snap
    if counts[RESULT]:
        results = observations.of(RESULT)
        algorithm.tell(results.slots, results.x, results.outcomes)
    if counts[ARRIVAL]:
        arrivals = observations.of(ARRIVAL)
        algorithm.adopt(arrivals.x, arrivals.outcomes, replace)
    if counts[REVISION]:
        revised = observations.of(REVISION)
        rows = {design.tobytes(): row for row, design in enumerate(snap(revised.x))}
        found = np.array([rows.get(design.tobytes(), -1) for design in snap(algorithm.p)])
        if len(ids := np.flatnonzero(found >= 0)):
            algorithm.overwrite(ids, algorithm.p[ids], revised.outcomes[found[ids]])
