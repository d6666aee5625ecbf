"""The contract of a topology."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from raypso.swarm.ordering import Array, ranks
from raypso.swarm.part import Part

if TYPE_CHECKING:
    from raypso.swarm.flight import Swarm


@dataclass(eq=False)
class Topology(Part):
    def neighbours(self, swarm: "Swarm", ids: Array) -> Array:
        """A mask with a row for each of ids and a column for each particle. It includes itself."""
        raise NotImplementedError

    def guides(self, swarm: "Swarm", ids: Array) -> Array:
        """g for each of these particles: the best that its neighbours remember."""
        places = np.where(self.neighbours(swarm, ids), ranks(swarm.p_outcome), swarm.particles)
        return swarm.p[places.argmin(axis=1)]
