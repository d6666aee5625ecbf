"""Topologies: whom a particle listens to."""

from raypso.swarm.topology.fixed import Global, Ring, VonNeumann
from raypso.swarm.topology.informants import RandomInformants

TOPOLOGIES: dict[str, type] = {
    "gbest": Global,
    "ring": Ring,
    "von-neumann": VonNeumann,
    "random": RandomInformants,
}
