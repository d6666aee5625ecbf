"""Kennedy 2000: the centre of a cluster of bests stands in for p, for g, or for both."""

from dataclasses import dataclass
from typing import Literal

from raypso.algorithms.geometry import distances
from raypso.algorithms.options import Count
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.constriction import Constriction

_KMEANS_PASSES = 3  # ours


@dataclass(eq=False)
class Stereotyping(Constriction):
    clusters: Count = 5
    stereotype: Literal["p", "g", "both"] = "p"

    def start(self, swarm: Particles) -> None:
        self.centre = swarm.p.copy()  # of each particle's cluster

    def on_generation_end(self, swarm: Particles) -> None:
        """A few passes of k-means, from randomly chosen bests."""
        centres = swarm.p[swarm.rng.permutation(swarm.particles)[: self.clusters]]
        for _ in range(_KMEANS_PASSES):
            cluster = distances(swarm.p, centres).argmin(axis=1)
            for index in set(cluster.tolist()):
                centres[index] = swarm.p[cluster == index].mean(axis=0)
        self.centre = centres[cluster]

    def attractors(self, swarm: Particles, ids: Array) -> tuple[Array, Array]:
        own = swarm.p if self.stereotype == "g" else self.centre
        social = swarm.p if self.stereotype == "p" else self.centre
        return own[ids], social[self.topology.leaders(swarm, ids)]
