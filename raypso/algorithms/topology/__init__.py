"""Topologies: which particles are each one's neighbours."""

from raypso.algorithms.topology.elites import Elites
from raypso.algorithms.topology.informants import RandomInformants
from raypso.algorithms.topology.spatial import Spatial
from raypso.algorithms.topology.static import Global, Ring, VonNeumann

TOPOLOGIES: dict[str, type] = {
    "gbest": Global,
    "ring": Ring,
    "von-neumann": VonNeumann,
    "random": RandomInformants,
    "spatial": Spatial,
    "elites": Elites,
}
