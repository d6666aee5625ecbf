"""Re-evaluation of the bests, so that a lucky sample or a drifting objective cannot hold the swarm.

The method and its constants are ours, and are not tuned.
"""

from dataclasses import dataclass

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.operators.base import Operator
from raypso.algorithms.ordering import Array, failed, order

_PARTICLES_PER_PROBE = 4


@dataclass(eq=False)
class Reevaluation(Operator):
    """Each generation, evaluates the best quarter of the bests again. It needs only an `Algorithm`.

    A best's first sample was picked for being low, so its first re-evaluation replaces it. Later ones
    are averaged in with a weight of one half, which follows a drift.
    """

    def start(self, swarm: Algorithm) -> None:
        self.probes = max(1, swarm.particles // _PARTICLES_PER_PROBE)
        self.checked = np.full_like(swarm.p, np.nan)  # the point at which each best was last checked

    def propose_probes(self, swarm: Algorithm, probes: Array) -> Array:
        return swarm.p[order(swarm.p_outcome)[probes]]

    def on_probe_results(self, swarm: Algorithm, probes: Array, x: Array, outcomes: Array) -> None:
        for point, outcome in zip(x[~failed(outcomes)], outcomes[~failed(outcomes)], strict=True):
            ids = np.flatnonzero((swarm.p == point).all(axis=1))
            again = (self.checked[ids] == point).all(axis=1) & ~failed(swarm.p_outcome[ids])
            average = (swarm.p_outcome[ids] + outcome) / 2
            swarm.overwrite(ids, point, np.where(again[:, None], average, outcome))
            self.checked[ids] = point
