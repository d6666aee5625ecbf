"""The algorithms from the literature. Each preset's numbers are those of the paper that it names."""

from typing import Any

from raypso.algorithms.operators import OPERATORS
from raypso.algorithms.pareto.swarm import ParetoSwarm
from raypso.algorithms.particle_swarm import ParticleSwarm
from raypso.algorithms.preset import Preset
from raypso.algorithms.variants.binary import BinarySwarm, BinaryVelocity
from raypso.algorithms.variants.cooperative import CooperativeSwarm, CooperativeVelocity
from raypso.algorithms.variants.multiphase import MultiPhaseSwarm, MultiPhaseVelocity
from raypso.algorithms.variants.permutation import PermutationSwarm
from raypso.algorithms.velocity.comprehensive_learning import ComprehensiveLearning
from raypso.algorithms.velocity.constriction import Constriction
from raypso.algorithms.velocity.fitness_distance_ratio import FitnessDistanceRatio
from raypso.algorithms.velocity.fully_informed import FullyInformed
from raypso.algorithms.velocity.fuzzy import FuzzyInertia
from raypso.algorithms.velocity.inertia import Inertia
from raypso.algorithms.velocity.spso2007 import Standard2007
from raypso.algorithms.velocity.stereotyping import Stereotyping


def _swarm(
    summary: str,
    velocity: type = Inertia,
    *operators: str,
    swarm: type[ParticleSwarm] = ParticleSwarm,
    **defaults: Any,
) -> Preset:
    own = [OPERATORS[name] for name in operators]
    return Preset(summary, swarm, {"velocity": velocity, "own_operators": own, **defaults})


_CONVERGENT: dict[str, Any] = {"inertia": 0.72, "c1": 1.49, "c2": 1.49}  # van den Bergh 2001

PRESETS: dict[str, Preset] = {
    "basic": _swarm("Kennedy and Eberhart 1995: no inertia damping", inertia=1.0),
    "pso": _swarm("Shi and Eberhart 1998: inertia falls from 0.9 to 0.4"),
    "lbest": _swarm("pso on a ring", topology="ring"),
    "constriction": _swarm("Clerc's constriction factor", Constriction),
    "tvac": _swarm("Ratnaweera 2004: time-varying c1 and c2", c1=(2.5, 0.5), c2=(0.5, 2.5)),
    "fuzzy": _swarm("Shi and Eberhart 2001: fuzzy rules steer the inertia", FuzzyInertia),
    "selection": _swarm("Angeline 1998: the worse half joins the better", Inertia, "selection"),
    "breeding": _swarm(
        "Løvbjerg 2001: pairs give way to their children", Inertia, "breeding", inertia=(0.7, 0.4)
    ),
    "spatial": _swarm(
        "Suganthan 1999: growing neighbourhoods by distance", topology="spatial", fixed=["topology"]
    ),
    "stereotyping": _swarm("Kennedy 2000: cluster centres stand in for the bests", Stereotyping),
    "binary": _swarm(
        "Kennedy and Eberhart 1997: for bool variables", BinaryVelocity, swarm=BinarySwarm, fixed=["boundary"]
    ),
    "permutation": _swarm(
        "After Clerc: for permutations, alone or with other variables",
        Constriction,
        swarm=PermutationSwarm,
        fixed=["vmax", "boundary", "topology", "c1", "c2"],
    ),
    "stretching": _swarm(
        "Parsopoulos 2001: lifts each local minimum away", Inertia, "stretching", **_CONVERGENT
    ),
    "random-particle": _swarm(
        "van den Bergh 2001: a few particles are drawn again", Inertia, "random-particle", **_CONVERGENT
    ),
    "multistart": _swarm("van den Bergh 2001: restarts on collapse", Inertia, "multistart", **_CONVERGENT),
    "intelligent": _swarm(
        "After Ciuprina 2002: groups, bad regions to avoid, local models",
        Constriction,
        "taboo",
        "local-model",
        topology="von-neumann",
    ),
    "mppso": _swarm(
        "Al-kazemi and Mohan 2002: groups in opposite phases",
        MultiPhaseVelocity,
        swarm=MultiPhaseSwarm,
        fixed=["operators"],
    ),
    "rlpso": _swarm(
        "Xia 2015: local and reverse learning",
        Inertia,
        "local-learning",
        "reverse-learning",
        c1=1.85,
        vmax=0.125,
    ),
    "clpso": _swarm(
        "Liang 2006: each coordinate learns from its own exemplar", ComprehensiveLearning, boundary="skip"
    ),
    "fips": _swarm("Mendes 2004: every neighbour pulls", FullyInformed, topology="ring"),
    "fdr": _swarm("Peram 2003: a third pull, by fitness-distance ratio", FitnessDistanceRatio),
    "cpso": _swarm(
        "van den Bergh 2004: subswarms own a block of coordinates each",
        CooperativeVelocity,
        swarm=CooperativeSwarm,
        fixed=["operators"],
    ),
    "spso2007": _swarm("Standard PSO 2007: random informants", Standard2007, topology="random", vmax=False),
    "depso": _swarm(
        "Xin 2010: constriction or differential evolution, by success", Constriction, "differential"
    ),
    "rcpso": _swarm(
        "After Tan 2011: elites that repel one another lead",
        inertia=0.5,
        c1=1.44,
        topology="elites",
        fixed=["topology"],
    ),
    "mopso": Preset("After Coello 2004: for several objectives, led by an archive of the front", ParetoSwarm),
}
