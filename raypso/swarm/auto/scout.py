"""Scouts go to the model's best point within a trust region, by sequential quadratic programming."""

import numpy as np

from raypso.swarm.auto.cloud import Cloud
from raypso.swarm.auto.coding import Coding
from raypso.swarm.auto.model import Model
from raypso.swarm.ordering import Array

ITERATIONS = 12
VENTURES = 0.6  # the share of scouts that change a discrete value on purpose


def scout(model: Model, cloud: Cloud, coding: Coding, reach: float, rng: np.random.Generator) -> Array:
    """Integers move as if real and are then rounded, after which the reals move again to suit them."""
    start, caution = coding.snap(cloud.mean).copy(), rng.random() ** 2
    loose = coding.half_cell < 0.25
    if not coding.continuous and rng.random() < VENTURES:
        at = rng.choice(np.flatnonzero(~coding.real))
        step = max(2.001 * coding.half_cell[at], cloud.width[at]) * rng.choice([-1, 1])
        start[at] += step if 0 < start[at] + step < 1 else -step
        start, loose[at], reach = coding.snap(start.clip(0, 1)), False, 4 * reach
    if (loose & ~coding.real).any():
        start = coding.snap(_descend(model, cloud, start, loose, reach, caution))
    return _descend(model, cloud, start, coding.real, reach, caution) if coding.real.any() else start


def _descend(model: Model, cloud: Cloud, start: Array, free: Array, reach: float, caution: float) -> Array:
    """Moves the `free` coordinates by at most `reach` widths, to `caution` errors inside each limit."""
    from scipy.optimize import minimize

    basis = cloud.stretch(np.eye(len(start)))[:, free]
    if not free.all():
        basis = np.asarray(np.linalg.qr(basis, mode="r"))
    d = len(basis)
    axes = np.zeros((d, len(start)))
    axes[:, free] = basis
    stencil = np.vstack((np.zeros(d), np.eye(d), -np.eye(d)))
    around = start + stencil @ axes
    rows = model.predict(around)
    origin, units = rows[0, 0], np.abs(rows - rows[0]).max(axis=0) + 1e-300
    margins = caution * model.doubt(around[:: max(1, d // 4)])
    margins[0] = -origin
    widths = cloud.width[free]
    walls = np.hstack((basis / widths, -basis / widths))
    room = np.concatenate((start[free] / widths, (1 - start[free]) / widths))
    close = room < reach
    walls, room = walls[:, close], room[close]
    known: dict[bytes, tuple[Array, Array]] = {}

    def at(u: Array) -> tuple[Array, Array]:
        if (key := u.tobytes()) not in known:
            rows = (model.predict(start + (u + 0.01 * stencil) @ axes) + margins) / units
            known[key] = rows[0], (rows[1 : d + 1] - rows[d + 1 :]).T / 0.02
        return known[key]

    limits = {
        "type": "ineq",
        "fun": lambda u: np.concatenate((-at(u)[0][1:], room + u @ walls, [(reach - u @ u / reach) / 2])),
        "jac": lambda u: np.vstack((-at(u)[1][1:], walls.T, -u / reach)),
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
    x = start + (u * reach / max(reach, np.linalg.norm(u))) @ axes
    return np.where(x < 1e-9 * cloud.width, 0, np.where(x > 1 - 1e-9 * cloud.width, 1, x))
