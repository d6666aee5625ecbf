"""Topologies: whom a particle listens to."""

from raypso.swarm.topology.elites import Elites
from raypso.swarm.topology.fixed import Global, Ring, VonNeumann
from raypso.swarm.topology.informants import RandomInformants
from raypso.swarm.topology.spatial import Spatial

TOPOLOGIES: dict[str, type] = {
    "gbest": Global,
    "ring": Ring,
    "von-neumann": VonNeumann,
    "random": RandomInformants,
    "spatial": Spatial,
    "elites": Elites,
}
