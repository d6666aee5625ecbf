"""What happens to a particle that leaves the unit cube. Each rule changes x and v in place.

The papers clamp x. What becomes of v in each rule is ours.
"""

from collections.abc import Callable

import numpy as np

from raypso.algorithms.ordering import Array


def clamp(x: Array, v: Array, rng: np.random.Generator) -> None:
    """Stop at the wall. Keeping the speed would hold the particle there."""
    v[(x < 0) | (x > 1)] = 0
    x.clip(0, 1, out=x)


def reflect(x: Array, v: Array, rng: np.random.Generator) -> None:
    """Bounce off the wall, as often as it takes."""
    outside = (x < 0) | (x > 1)
    x[outside] = 1 - np.abs(x[outside] % 2 - 1)
    v[outside] = -v[outside].clip(-1, 1)


def redraw(x: Array, v: Array, rng: np.random.Generator) -> None:
    """Draw the coordinate again, at rest."""
    outside = (x < 0) | (x > 1)
    x[outside] = rng.random(np.count_nonzero(outside))
    v[outside] = 0


BOUNDARIES: dict[str, Callable[[Array, Array, np.random.Generator], None]] = {
    "clamp": clamp,
    "reflect": reflect,
    "random": redraw,
    "skip": clamp,  # for particles that are still outside after their unevaluated steps
}
