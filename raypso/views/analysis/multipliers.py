"""Lagrange multipliers at the best point, from evaluations around it. The method is ours.

An optimiser leaves points at every distance from its best. For each of several neighbourhoods, the
objective and the constraints are modelled, the modelled problem is solved, and the multipliers are read from
its optimality conditions. A multiplier is reported only where the neighbourhoods agree on it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from raypso.algorithms.ordering import Array
from raypso.study.rules import Rules
from raypso.surrogate.piecewise import Quadratic, pieces
from raypso.views.analysis.thinning import farthest_first

# Set on the power flow and the amplifier of examples/, and on the problems of benchmarks/explain.py.
_NEIGHBOURHOODS = 9  # from the nearest few points to all of them
_MODEL_POINTS = 300
_KINKED_OUTPUTS = 6  # the most in which kinks are looked for
_AGREEMENT = 0.15  # two estimates agree if they differ by at most this share
_PRECISION = 0.1  # an estimate counts only if its standard error is at most this share of it
_UNEXPLAINED = 0.2  # the most of the objective's slope that the limits may leave unbalanced
_NEGLIGIBLE = 1e-4  # a limit that balances less of that slope does not bind
_ACTIVE = 1e-4  # in spreads over the neighbourhood: this near, a limit is reached
_ROOM = 0.05  # and beyond this, it is not
_MAY_BIND = 2  # spreads: a limit with more room than this at the best point is not searched for kinks
_VARIES = 0.1  # an input with less of its direction among those of the points is taken as fixed
_ROUGH = 1e-3  # of an output's spread: with a smaller error, it has no kink
_SUPPORT = 1.5  # the search stays within this many times the points' typical distance from the best

# These only guard the arithmetic.
_FLAT = 1e-7  # of the widest direction: the points do not vary along a narrower one
_LEAST_SPREAD = 1e-14
_SLSQP = {"maxiter": 60, "ftol": 1e-9}


class Responses(NamedTuple):
    """Outputs that were simulated together: objectives to minimise, then constraints that are met at ≤ 0."""

    x: Array
    y: Array
    objectives: int


@dataclass(frozen=True)
class LocalProblem:
    """Minimise the greatest of the objectives, over the `continuous` inputs. The others stay as in `best`."""

    best: Array
    continuous: Array
    bounds: Array  # of the continuous inputs, the lower and then the upper. A grid's lie inside [0, 1]
    responses: list[Responses]
    rules: Rules | None = None
    to_cube: Callable[[Array], Array] = np.array  # from rows of inputs to what the rules take


class Estimate(NamedTuple):
    """One neighbourhood's multipliers: of each response in order, each lower bound, then each upper bound."""

    values: Array
    covariance: Array
    undecided: Array  # where a value of 0 does not show that the limit is free


def fewest_points(dimensions: int) -> int:
    """The points that a model needs: twice as many as a plane has coefficients."""
    return 2 * dimensions + 2


def estimates(problem: LocalProblem) -> list[Estimate]:
    fewest = fewest_points(int(problem.continuous.sum()))
    if not problem.continuous.any() or min(len(part.x) for part in problem.responses) < fewest:
        return []
    distances = np.linalg.norm(problem.responses[0].x - problem.best, axis=1)
    found = (_Neighbourhood(problem, size).estimate() for size in _sizes(distances, fewest))
    return [estimate for estimate in found if estimate]


def _sizes(distances: Array, fewest: int) -> Array:
    """The number of points in each neighbourhood.

    A search that has converged leaves hundreds of points at about one distance. So that they do not take up
    most of the neighbourhoods, the points within one power of two count for no more than `fewest`.
    """
    _, exponents = np.frexp(np.sort(distances))
    _, shell, counts = np.unique(exponents, return_inverse=True, return_counts=True)
    counted = np.minimum(1, fewest / counts)[shell].cumsum()
    least = min(2 * fewest, max(fewest, len(distances) // 2))
    wanted = np.geomspace(counted[least - 1], counted[-1], _NEIGHBOURHOODS)
    return np.unique(counted.searchsorted(wanted).clip(max=len(distances) - 1) + 1)


def consensus(estimates: list[Estimate], weights: Array) -> float | None:
    """A weighted sum of multipliers, if at least two precise estimates of it agree, and most of them do."""
    used, precise = weights != 0, []
    for values, covariance, undecided in estimates:
        total = values[used] @ weights[used]
        variance = weights[used] @ covariance[np.ix_(used, used)] @ weights[used]
        is_precise = variance <= (_PRECISION * total) ** 2 if total else not undecided[used].any()
        if is_precise:
            precise.append(total)
    totals = np.array(precise)
    agree = np.abs(totals - totals[:, None]) <= _AGREEMENT * totals[:, None]
    if agree.sum(axis=1).max(initial=0) <= max(1, len(totals) / 2):
        return None
    return float(np.median(totals[agree[agree.sum(axis=1).argmax()]]))


class _Neighbourhood:
    """The modelled problem on the points nearest the best, in whitened coordinates z.

    It has the epigraph form: minimise t, with every objective ≤ t. The rows of `_excess` are the pieces of
    the responses, the lower bounds, the upper bounds, the rules, and last the trust region.
    """

    def __init__(self, problem: LocalProblem, size: int) -> None:
        self._problem = problem
        first = problem.responses[0].x
        near = first[self._nearest(first, size)] - problem.best
        _, spreads, axes = np.linalg.svd(
            near[:, problem.continuous] / np.sqrt(len(near)), full_matrices=False
        )
        kept = spreads > max(_FLAT * spreads[0], _LEAST_SPREAD)
        self._to_x = np.zeros((kept.sum(), len(problem.best)))
        self._to_x[:, problem.continuous] = axes[kept] * spreads[kept, None]
        self._varies = np.linalg.norm(axes[kept], axis=0) > _VARIES
        self._widths = np.where(self._varies, np.linalg.norm(self._to_x[:, problem.continuous], axis=0), 1)
        self._radius = _SUPPORT * np.sqrt(kept.sum())
        self._count = len(near)
        self._fit(np.linalg.norm(near, axis=1).max())

    def estimate(self) -> Estimate | None:
        """Solve the modelled problem and its KKT conditions. None if it has no optimum among these points."""
        if not len(self._to_x):
            return None
        start = np.zeros(len(self._to_x) + 1)
        slope = np.eye(len(start))[-1]
        limits = {"type": "ineq", "fun": lambda v: -self._excess(v), "jac": lambda v: -self._jacobian(v)}
        v = minimize(lambda v: v[-1], start, jac=lambda v: slope, constraints=limits, options=_SLSQP).x
        excess, jacobian = self._excess(v), self._jacobian(v)
        active = np.flatnonzero(excess[:-1] > -_ACTIVE)
        if not (np.isfinite(jacobian).all() and excess.max() <= _ACTIVE and len(active)):
            return None
        weights = np.zeros(len(excess))
        weights[active], unexplained = nnls(jacobian[active].T, -slope)
        # At an interior optimum the objective has no slope, so its spread over the points counts too.
        objectives = np.flatnonzero(self._is_objective)
        steepness = max(np.linalg.norm(weights[objectives] @ jacobian[objectives, :-1]), 1 / self._radius)
        if unexplained > _UNEXPLAINED * steepness:
            return None
        weights[weights * np.linalg.norm(jacobian, axis=1) < _NEGLIGIBLE * steepness] = 0
        # That a limit does not bind is known only where both this optimum and the best point have room to it.
        room = -np.maximum(excess, self._excess(start))
        room[: len(self._output)] -= self._errors / self._scales
        return self._in_given_units(weights / weights[objectives].sum(), jacobian, room > _ROOM)

    def _in_given_units(self, weights: Array, jacobian: Array, clear: Array) -> Estimate:
        """Undo the scaling. The covariance is that of a regression on the binding rows."""
        count, binding = len(self._output), np.flatnonzero(weights)
        variance = np.square(weights[:count] * self._errors / self._scales).sum() / self._count
        covariance = variance * np.linalg.pinv(jacobian[binding] @ jacobian[binding].T)
        outputs, bounds = self._output.max() + 1, 2 * len(self._widths)
        units = np.zeros((outputs + bounds, len(weights)))
        units[self._output, np.arange(count)] = 1 / self._scales
        units[outputs:, count : count + bounds] = np.diag(1 / np.tile(self._widths, 2))
        undecided = np.count_nonzero(units[:, ~clear], axis=1) > 0
        undecided[outputs:] |= ~np.tile(self._varies, 2)
        units = units[:, binding] * self._scales[self._is_objective][0]
        return Estimate(units @ weights[binding], units @ covariance @ units.T, undecided)

    def _fit(self, radius: float) -> None:
        """Model every response, on the points within this distance of the best."""
        self._models: list[tuple[Quadratic, Array]] = []  # each with those of its outputs that are used
        described = []  # for each piece: its response, whether that is an objective, its spread, its error
        first, searches = 0, _KINKED_OUTPUTS
        for x, y, objectives in self._problem.responses:
            within = int((np.linalg.norm(x - self._problem.best, axis=1) <= radius).sum())
            rows = self._nearest(x, max(within, fewest_points(len(self._to_x))))
            x, y = x[rows] - self._problem.best, y[rows]
            smooth, spread = Quadratic(x, y), y.std(axis=0)
            is_objective = np.arange(y.shape[1]) < objectives
            may_bind = is_objective | (y[0] > -_MAY_BIND * spread)
            roughness = np.where(may_bind, smooth.error, 0) / spread.clip(1e-300)
            is_smooth = np.ones(y.shape[1], bool)
            rough = min(searches, np.count_nonzero(roughness > _ROUGH))
            for column in (-roughness).argsort()[:rough]:
                searches -= 1
                for piece in pieces(x, y[:, column], smooth.error[column]):
                    is_smooth[column] = False
                    self._models.append((piece, np.ones(1, bool)))
                    described.append((first + column, is_objective[column], spread[column], piece.error[0]))
            self._models.append((smooth, is_smooth))
            described += [
                (first + c, is_objective[c], spread[c], smooth.error[c]) for c in is_smooth.nonzero()[0]
            ]
            first += y.shape[1]
        self._output, self._is_objective, self._scales, self._errors = map(
            np.array, zip(*described, strict=True)
        )
        self._errors = np.minimum(self._errors, self._scales)
        self._scales[self._is_objective] = self._scales[self._is_objective].max()
        self._scales[self._scales == 0] = 1
        self._origin = self._responses(0 * self._problem.best)[self._is_objective].max()

    def _nearest(self, x: Array, count: int) -> Array:
        """Up to _MODEL_POINTS of the `count` nearest points, spread out, the nearest first."""
        rows = np.linalg.norm(x - self._problem.best, axis=1).argsort(kind="stable")[:count]
        return rows[farthest_first(x[rows], _MODEL_POINTS)]

    def _responses(self, offset: Array) -> Array:
        y = np.concatenate([model.predict(offset[None])[0, used] for model, used in self._models])
        return y / self._scales

    def _excess(self, v: Array) -> Array:
        z, t = v[:-1], v[-1]
        y = self._responses(z @ self._to_x) - self._is_objective * (self._origin + t)
        x = (self._problem.best + z @ self._to_x)[self._problem.continuous]
        low, high = self._problem.bounds
        lower, upper = (np.where(self._varies, side / self._widths, -1) for side in (low - x, x - high))
        return np.concatenate((y, lower, upper, self._rules(z[None])[0], [z @ z / self._radius**2 - 1]))

    def _jacobian(self, v: Array) -> Array:
        z = v[:-1]
        y = np.concatenate([model.gradient(z @ self._to_x)[used] for model, used in self._models])
        y = y @ self._to_x.T / self._scales[:, None]
        bounds = (self._to_x[:, self._problem.continuous] * self._varies / self._widths).T
        steps = _ACTIVE * np.eye(len(z))
        rules = (self._rules(z + steps) - self._rules(z - steps)).T / (2 * _ACTIVE)
        in_z = np.vstack((y, -bounds, bounds, rules, 2 * z / self._radius**2))
        in_t = np.zeros(len(in_z))
        in_t[: len(y)] = -1.0 * self._is_objective
        return np.column_stack((in_z, in_t))

    def _rules(self, z: Array) -> Array:
        """Each rule formula's excess, in its own spread over the points. An equality counts on both sides."""
        if not (rules := self._problem.rules):
            return z[:, :0]
        offsets = np.vstack((0 * self._problem.best, self._to_x, z @ self._to_x))
        excess = rules.relaxed_excess(self._problem.to_cube(self._problem.best + offsets))
        spread = np.linalg.norm(excess[1 : -len(z)] - excess[0], axis=0)
        varies = spread > _FLAT * np.linalg.norm(self._to_x)
        is_equality = rules.equalities[: len(varies)][varies]
        excess = excess[-len(z) :, varies] / spread[varies]
        return np.hstack((excess, -excess[:, is_equality]))
