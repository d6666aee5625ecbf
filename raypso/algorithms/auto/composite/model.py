"""The objective and the constraints near one design, as the formula of a model of their components."""

import numpy as np

from raypso.algorithms.auto.composite.tuning import Tuning
from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.dataset import Dataset
from raypso.algorithms.ordering import VALUE, Array
from raypso.surrogate.prox_linear import Solution, derivatives, minimise_composite
from raypso.surrogate.taylor_gp import TaylorGP, principal_patterns
from raypso.surrogate.terms import Layout

_DIFFERENCE_STEP = 1e-7
_NOTABLE_RISK = 0.1  # of the predicted fall
_AGREEMENT = 1e-6
_HUGE = 1e50  # guards the arithmetic


def layout_of(domain: Domain, data: Dataset, row: int) -> Layout:
    assert domain.task.composite
    return Layout(data.components[row], domain.task.composite.terms)


@np.errstate(all="ignore")
def modellable(domain: Domain, data: Dataset, rows: Array) -> Array:
    """Those rows in the cube whose components give their value, which a negative weight would not."""
    assert domain.task.composite
    agree, left = np.zeros(len(data), bool), rows[np.isfinite(data.outcomes[rows, VALUE])]
    while len(left):
        layout = layout_of(domain, data, left[0])
        alike, left = left[fits := layout.fits(data.components[left])], left[~fits]
        if layout.is_whole:
            terms = np.array([layout.reduce(each) for each in layout.components(data.components[alike])])
            values = domain.task.composite.reduce(terms, data.x[alike].clip(0, 1))
            agree[alike] = np.isclose(values, data.outcomes[alike, VALUE], rtol=_AGREEMENT, atol=1e-12)
    return rows[(agree & data.inside())[rows]]


class CompositeModel:
    """`rows` are those of the data that it is fitted to. The first is its centre."""

    def __init__(
        self, domain: Domain, data: Dataset, rows: Array, hyperparameters: Array, tuning: Tuning
    ) -> None:
        assert domain.task.composite
        self._domain, self._composite, self._tuning = domain, domain.task.composite, tuning
        self._layout = layout = layout_of(domain, data, rows[0])
        self.centre = data.x[rows[0]]
        parts = layout.components(data.components[rows]), data.filled_constraints(rows)
        y = np.hstack(parts).clip(-_HUGE, _HUGE)
        self._base, self._shifts = y[0], np.zeros(y.shape[1])
        steps, changes = data.x[rows[1:]] - self.centre, y[1:] - y[0]
        telling = self._telling(y, steps)
        found = principal_patterns(telling, tuning.patterns) if telling.any() else steps
        self.process = TaylorGP(steps, changes, found, hyperparameters)
        self._risk = self._squared_error = self.value = 0.0
        self._rules = domain.rule_slopes(self.centre)

    def _telling(self, y: Array, steps: Array) -> Array:
        """The changes that the likelihood is to explain, each in a unit of its own.

        Of a maximum or the constraints, only the elements near the top count: a deep notch must not make the
        whole curve seem rough.
        """
        layout, d, m = self._layout, steps.shape[1], len(self._layout.kinds)
        changes, distances = y[1:] - y[0], np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-12)
        squares = np.square(changes / distances)
        squares = np.median(squares, axis=0) + 1e-6 * squares.mean(axis=0)
        units = np.append(np.bincount(layout.terms, squares[:m])[layout.terms], squares[m:])
        kept = np.ones(y.shape[1], bool)
        for columns in (*layout.maxima.values(), np.arange(m, y.shape[1])):
            top = np.argsort(-y[: 2 * d, columns], axis=1, kind="stable")
            near = columns[np.union1d(top[0, :d], top[:, :1])]
            kept[columns], kept[near], units[near] = False, True, squares[near] * len(near)
        return changes[:, kept] / np.sqrt(units[kept] + 1e-200)

    def learn(self, hyperparameters: Rprop, climbs: int) -> None:
        for _ in range(climbs):
            hyperparameters.climb(self.process.slope())
            self.process.fit(hyperparameters.values)
        components = self._base[: len(self._layout.kinds)]
        self.value, weights, _ = self._outer(self._layout.reduce(components), self.centre)
        bends = derivatives(self._layout, components, weights)[1]
        self._squared_error = bends @ self.process.scales()[: len(bends)] ** 2 / 2

    def minimum(self, middle: Array, start: Array, radius: float, margin: float, risk: float) -> Solution:
        """In the box around `middle`. Integers are rounded, after which the reals move again to suit them.

        It keeps `margin` standard errors inside the limits. With a `risk` of 1, it is the minimum of the
        expected sum of squares.
        """
        domain, first = self._domain, len(self._layout.kinds)
        iterations = self._tuning.iterations
        loose = (domain.cell < radius) & ~domain.unordered
        box = np.clip([middle - radius * loose, middle + radius * loose], 0, 1)
        self._shifts[:], self._risk = 0, risk * self._squared_error
        found = minimise_composite(self, self._layout, self._outer, start, box, iterations)
        x = domain.task.snap(found.x[None])[0]
        scales, variance = self.process.scales(), self.process.variance(x - self.centre)
        limits = found.multipliers[first : len(scales)]
        if needs_margin := margin and limits.any() and not domain.task.has_equalities:
            self._shifts[first:] = margin * np.sqrt(variance) * scales[first:]
        # What counts linearly has no error on average, so its error is weighed against the fall instead.
        fall = self.value - found.value
        linear = risk * (np.abs(found.multipliers[:first]) @ scales[:first]) ** 2 / fall if fall > 0 else 0.0
        if is_risky := linear * variance > _NOTABLE_RISK * fall > 0:
            self._risk += linear
        if (loose & ~domain.real).any() or needs_margin or is_risky:
            box = np.where(domain.real, box, x)
            found = minimise_composite(self, self._layout, self._outer, x, box, iterations // 2)
        return found._replace(multipliers=limits)

    def penalties(self, multipliers: Array) -> Array:
        """For each constraint, what it would cost to mend a unit of excess by moving along its slope."""
        slopes = self.process.gradient(np.zeros(len(self.centre)))[len(self._layout.kinds) :]
        lengths = np.linalg.norm(slopes, axis=1)
        return np.nan_to_num(multipliers @ lengths / lengths, posinf=0).clip(max=_HUGE)

    def values(self, x: Array) -> Array:
        modelled = self._base + self._shifts + self.process.predict(x - self.centre)
        return np.append(modelled, self._rules[0] + self._rules[1] @ (x - self.centre))

    def slopes(self, x: Array) -> Array:
        return np.vstack((self.process.gradient(x - self.centre), self._rules[1]))

    def hessian(self, x: Array, multipliers: Array) -> Array:
        return self.process.hessian(x - self.centre, multipliers[: len(self._base)])

    def risk(self, x: Array) -> float:
        return self._risk and self._risk * self.process.variance(x - self.centre)

    def risk_derivatives(self, x: Array) -> tuple[Array, Array]:
        gradient, hessian = self.process.variance_derivatives(x - self.centre)
        return self._risk * gradient, self._risk * hessian

    def _outer(self, terms: Array, x: Array) -> tuple[float, Array, Array]:
        """By differences. Discrete variables count as linear between their values."""
        domain, t = self._domain, len(terms)
        d = len(x) * self._composite.reads_variables
        near = domain.task.snap(x[None])[0] if d and not domain.real.all() else x
        in_x = np.maximum(domain.cell, _DIFFERENCE_STEP) * np.where(near > 0.5, -1, 1)
        in_terms = _DIFFERENCE_STEP * np.where(terms, np.abs(terms), 1)
        values = self._composite.reduce(
            terms + np.eye(1 + t + d, t, -1) * in_terms,
            near + np.eye(1 + t + d, len(x), -1 - t) * in_x * bool(d),
        )
        changes = values[1:] - values[0]
        pull = changes[t:] / in_x if d else np.zeros(len(x))
        return values[0] + pull @ (x - near), changes[:t] / in_terms, pull
