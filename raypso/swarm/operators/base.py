"""The contract of an operator."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from raypso.swarm.ordering import Array
from raypso.swarm.part import Part

if TYPE_CHECKING:
    from raypso.swarm.flight import Swarm


@dataclass(eq=False)
class Operator(Part):
    probes = 0  # extra points that it evaluates in each generation, beside the flight

    def steer(self, swarm: "Swarm", ids: Array, v: Array) -> None:
        """Change these particles' new velocities in place."""

    def judge(self, swarm: "Swarm", x: Array, outcomes: Array) -> Array:
        """The outcomes as the swarm should see them."""
        return outcomes

    def probe(self, swarm: "Swarm", probes: Array) -> Array:
        """A point for each of these probes, which are numbered from 0."""
        raise NotImplementedError

    def probed(self, swarm: "Swarm", probes: Array, x: Array, outcomes: Array) -> None:
        """These probes' results are in."""
