"""Operators: changes to a swarm besides the velocity update. A study adds them by name."""

from raypso.algorithms.operators.base import Operator
from raypso.algorithms.operators.breeding import Breeding
from raypso.algorithms.operators.differential import Differential
from raypso.algorithms.operators.local_learning import LocalLearning
from raypso.algorithms.operators.local_model import LocalModel
from raypso.algorithms.operators.multistart import Multistart
from raypso.algorithms.operators.random_particle import RandomParticles
from raypso.algorithms.operators.reverse_learning import ReverseLearning
from raypso.algorithms.operators.selection import Selection
from raypso.algorithms.operators.stretching import Stretching
from raypso.algorithms.operators.taboo import Taboo

OPERATORS: dict[str, type[Operator]] = {
    "selection": Selection,
    "breeding": Breeding,
    "random-particle": RandomParticles,
    "multistart": Multistart,
    "stretching": Stretching,
    "local-learning": LocalLearning,
    "reverse-learning": ReverseLearning,
    "differential": Differential,
    "taboo": Taboo,
    "local-model": LocalModel,
}
