"""The local model's best point within an ellipsoid of the search distribution's shape."""

import numpy as np

from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.local_model import LocalModel
from raypso.algorithms.auto.gaussian.tuning import Tuning
from raypso.algorithms.ordering import Array
from raypso.surrogate.minimiser import minimise

DIFFERENCE_STEP = 0.01  # in widths
TOLERANCE = 1e-4  # of the radius
ON_A_WALL = 1e-6  # in widths


def model_minimum(
    model: LocalModel,
    distribution: SearchDistribution,
    encoding: Encoding,
    radius: float,
    tuning: Tuning,
    rng: np.random.Generator,
) -> Array:
    """Integers move as if real and are then rounded, after which the reals move again to suit them."""
    start, margin = encoding.snap(distribution.mean).copy(), tuning.margin * rng.random() ** 2
    relaxed = encoding.half_cell < 0.25  # all but those with two values
    if not encoding.continuous and rng.random() < tuning.discrete_moves:
        at = rng.choice(np.flatnonzero(~encoding.real))
        step = max(2.001 * encoding.half_cell[at], distribution.width[at]) * rng.choice([-1, 1])
        start[at] += step if 0 < start[at] + step < 1 else -step
        start, relaxed[at] = encoding.snap(start.clip(0, 1)), False
        radius *= tuning.discrete_move_radius

    def minimum(start: Array, free: Array) -> Array:
        """Over the `free` coordinates, which are whitened, so that the cube's walls are constraints."""
        basis = distribution.stretch(np.eye(len(start)))[:, free]
        basis = basis if free.all() else np.asarray(np.linalg.qr(basis, mode="r"))
        d, axes = len(basis), np.zeros((len(basis), len(start)))
        axes[:, free] = basis
        stencil = np.vstack((np.zeros(d), np.eye(d), -np.eye(d)))
        margins = margin * model.error((start + stencil @ axes)[:: max(1, d // 4)])
        widths = np.tile(distribution.width[free], 2)
        walls, room = np.hstack((-basis, basis)) / widths, np.append(start[free], 1 - start[free]) / widths
        walls, room = walls.T[room < radius], room[room < radius]

        def outputs(u: Array) -> tuple[Array, Array]:
            points = start + (u + DIFFERENCE_STEP * stencil) @ axes
            rows = np.hstack(
                (model.predict(points) + margins, encoding.domain.rule_excess(encoding.decode(points)))
            )
            slopes = (rows[1 : d + 1] - rows[d + 1 :]).T / (2 * DIFFERENCE_STEP)
            values = np.concatenate((rows[0], walls @ u - room, [u @ u / radius**2 - 1]))
            return values, np.vstack((slopes, walls, 2 * u / radius**2))

        box = np.outer([-radius, radius], np.ones(d))
        u = minimise(outputs, np.zeros(d), box, tuning.iterations, tolerance=TOLERANCE, hard=len(room) + 1).x
        x = start + (u * radius / max(radius, float(np.linalg.norm(u)))) @ axes
        near = ON_A_WALL * distribution.width
        return np.where(x < near, 0, np.where(x > 1 - near, 1, x))

    if (relaxed & ~encoding.real).any():
        start = encoding.snap(minimum(start, relaxed))
    return minimum(start, encoding.real) if encoding.real.any() else start
