"""What happens to a particle that leaves the unit cube. Each rule changes x and v in place."""

from collections.abc import Callable

import numpy as np

from raypso.swarm.ordering import Array


def clamp(x: Array, v: Array, rng: np.random.Generator) -> None:
    """Stop at the wall. Keeping the speed would hold the particle there."""
    if np.count_nonzero(outside := (x < 0) | (x > 1)):
        v[outside] = 0
        x.clip(0, 1, out=x)


def reflect(x: Array, v: Array, rng: np.random.Generator) -> None:
    outside = (x < 0) | (x > 1)
    x[outside] = 1 - np.abs(x[outside] % 2 - 1)
    v[outside] = -v[outside].clip(-1, 1)


def redraw(x: Array, v: Array, rng: np.random.Generator) -> None:
    outside = (x < 0) | (x > 1)
    x[outside] = rng.random(np.count_nonzero(outside))
    v[outside] = 0


BOUNDARIES: dict[str, Callable[[Array, Array, np.random.Generator], None]] = {
    "clamp": clamp,
    "reflect": reflect,
    "random": redraw,
    "skip": clamp,  # for particles that flying on has not brought back
}
