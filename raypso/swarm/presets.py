"""The algorithms from the literature."""

from typing import Any

from raypso.swarm.flight import Swarm
from raypso.swarm.preset import Preset
from raypso.swarm.velocity.constriction import Constriction
from raypso.swarm.velocity.inertia import Inertia


def _swarm(summary: str, velocity: type = Inertia, *operators: type, **defaults: Any) -> Preset:
    return Preset(summary, Swarm, {"velocity": velocity, "own_operators": operators, **defaults})


PRESETS: dict[str, Preset] = {
    "basic": _swarm("Kennedy and Eberhart 1995: no inertia damping", inertia=1.0),
    "pso": _swarm("Shi and Eberhart 1998: inertia falls from 0.9 to 0.4"),
    "lbest": _swarm("pso on a ring", topology="ring"),
    "constriction": _swarm("Clerc's constriction factor", Constriction),
    "tvac": _swarm("Ratnaweera 2004: time-varying c1 and c2", c1=(2.5, 0.5), c2=(0.5, 2.5)),
}
