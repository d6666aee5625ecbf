"""The base class of velocity rules, topologies and operators."""

from dataclasses import dataclass
from typing import ClassVar

from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.state import Stateful


@dataclass(eq=False)
class Component(Stateful):
    """A dataclass whose fields are options. Attributes set in `start` are checkpointed."""

    fewest_particles: ClassVar[int] = 1
    uses_blas: ClassVar[bool] = False

    def start(self, swarm: Particles) -> None:
        """Set up any state."""

    def on_results(self, swarm: Particles, ids: Array, improved: Array) -> None:
        """Called with the particles whose results are in. `improved` marks new personal bests."""

    def on_generation_end(self, swarm: Particles) -> None:
        """Called after as many results as there are particles."""
