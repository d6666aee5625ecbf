"""The local model's best point within an ellipsoid of the search distribution's shape, by SLSQP."""

import numpy as np

from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.local_model import LocalModel
from raypso.algorithms.ordering import Array

# Ours, tuned on the pressure vessel and the op-amp.
ITERATIONS = 12
MARGIN = 3.0  # model errors inside each limit, at most
DISCRETE_MOVES = 0.6  # the share of candidates that change a discrete value on purpose
DISCRETE_MOVE_RADIUS = 4  # times the usual, as the reals must then follow
DIFFERENCE_STEP = 0.01  # in widths
ON_A_WALL = 1e-9  # in widths


def model_minimum(
    model: LocalModel,
    distribution: SearchDistribution,
    encoding: Encoding,
    radius: float,
    rng: np.random.Generator,
) -> Array:
    """Integers move as if real and are then rounded, after which the reals move again to suit them."""
    start, margin = encoding.snap(distribution.mean).copy(), MARGIN * rng.random() ** 2
    relaxed = encoding.half_cell < 0.25  # all but those with two values
    if not encoding.continuous and rng.random() < DISCRETE_MOVES:
        at = rng.choice(np.flatnonzero(~encoding.real))
        step = max(2.001 * encoding.half_cell[at], distribution.width[at]) * rng.choice([-1, 1])
        start[at] += step if 0 < start[at] + step < 1 else -step
        start, relaxed[at] = encoding.snap(start.clip(0, 1)), False
        radius *= DISCRETE_MOVE_RADIUS
    if (relaxed & ~encoding.real).any():
        start = encoding.snap(_minimise(model, distribution, encoding, start, relaxed, radius, margin))
    if encoding.real.any():
        start = _minimise(model, distribution, encoding, start, encoding.real, radius, margin)
    return start


def _minimise(
    model: LocalModel,
    distribution: SearchDistribution,
    encoding: Encoding,
    start: Array,
    free: Array,
    radius: float,
    margin: float,
) -> Array:
    """Moves the `free` coordinates by at most `radius` widths, to `margin` model errors inside each limit."""
    from scipy.optimize import minimize

    basis = distribution.stretch(np.eye(len(start)))[:, free]
    if not free.all():
        basis = np.asarray(np.linalg.qr(basis, mode="r"))
    d = len(basis)
    axes = np.zeros((d, len(start)))
    axes[:, free] = basis
    stencil = np.vstack((np.zeros(d), np.eye(d), -np.eye(d)))

    def outputs(points: Array) -> Array:
        return np.hstack((model.predict(points), encoding.domain.rule_excess(encoding.decode(points))))

    around = start + stencil @ axes
    rows = outputs(around)
    units = np.abs(rows - rows[0]).max(axis=0) + 1e-300
    offsets = np.zeros(len(units))
    offsets[: 1 + model.limits] = margin * model.error(around[:: max(1, d // 4)])
    offsets[0] = -rows[0, 0]
    movable = np.append(np.ones(1 + model.limits, bool), units[1 + model.limits :] > 1e-12)
    known: dict[bytes, tuple[Array, Array]] = {}

    def at(u: Array) -> tuple[Array, Array]:
        """The scaled outputs, and their gradients by central differences."""
        if (key := u.tobytes()) not in known:
            rows = ((outputs(start + (u + DIFFERENCE_STEP * stencil) @ axes) + offsets) / units)[:, movable]
            known[key] = rows[0], (rows[1 : d + 1] - rows[d + 1 :]).T / (2 * DIFFERENCE_STEP)
        return known[key]

    widths = distribution.width[free]
    walls = np.hstack((basis / widths, -basis / widths))
    room = np.concatenate((start[free] / widths, (1 - start[free]) / widths))
    walls, room = walls[:, room < radius], room[room < radius]
    limits = {
        "type": "ineq",
        "fun": lambda u: np.concatenate((-at(u)[0][1:], room + u @ walls, [(radius - u @ u / radius) / 2])),
        "jac": lambda u: np.vstack((-at(u)[1][1:], walls.T, -u / radius)),
    }
    u = minimize(
        lambda u: at(u)[0][0],
        np.zeros(d),
        jac=lambda u: at(u)[1][0].copy(),
        method="SLSQP",
        constraints=limits,
        options={"maxiter": ITERATIONS, "ftol": 1e-6},
    ).x
    u = np.nan_to_num(u, posinf=0, neginf=0)
    x = start + (u * radius / max(radius, np.linalg.norm(u))) @ axes
    near = ON_A_WALL * distribution.width
    return np.where(x < near, 0, np.where(x > 1 - near, 1, x))
