"""The constrained minimum of sample paths in a box, by SLSQP."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import Array
from raypso.surrogate.sample_paths import SamplePaths

# The box is about 2 wide, and every gradient at the start has length 1. Tuned on the op-amp.
ELASTIC_PENALTY = 30.0  # for each unit by which the worst constraint is still broken
TOLERANCE = 1e-3


def path_minimum(
    paths: SamplePaths, domain: Domain, start: Array, box: Array, margins: Array, iterations: int
) -> Array:
    """The first path is the objective, and the others must stay under minus their margins.

    The rules are taken as linear. The last variable of the search is the worst excess that remains.
    """
    from scipy.optimize import Bounds, minimize

    start, radius = start.clip(*box), max(np.ptp(box, axis=0).max() / 2, 1e-12)
    rules, rule_slopes = domain.rule_slopes(start)
    rules, rule_slopes = rules[rule_slopes.any(axis=1)], rule_slopes[rule_slopes.any(axis=1)]
    units = radius * np.linalg.norm(np.vstack((paths.at(start)[1], rule_slopes)), axis=1) + 1e-12
    shifts, elastic = np.append(0, margins), np.append(ELASTIC_PENALTY, -np.ones(len(units) - 1))
    known: dict[bytes, tuple[Array, Array]] = {}

    def at(u: Array) -> tuple[Array, Array]:
        if (key := u.tobytes()) not in known:
            values, slopes = paths.at(start + (step := radius * u[:-1]))
            values = np.concatenate((values + shifts, rules + rule_slopes @ step)) / units
            slopes = np.concatenate((slopes, rule_slopes)) * (radius / units[:, None])
            known[key] = values + elastic * u[-1], np.concatenate((slopes, elastic[:, None]), axis=1)
        return known[key]

    u = minimize(
        lambda u: at(u)[0][0],
        np.zeros(len(start) + 1),
        jac=lambda u: at(u)[1][0].copy(),
        method="SLSQP",
        bounds=Bounds(*np.column_stack(((box - start) / radius, [0, np.inf]))),
        constraints={"type": "ineq", "fun": lambda u: -at(u)[0][1:], "jac": lambda u: -at(u)[1][1:]},
        options={"maxiter": iterations, "ftol": TOLERANCE},
    ).x
    return (start + radius * np.nan_to_num(u[:-1])).clip(*box)
