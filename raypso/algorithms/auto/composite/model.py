"""The objective and the constraints near one design, as the formula of a model of their components."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.dataset import Dataset
from raypso.algorithms.ordering import Array
from raypso.surrogate.prox_linear import Solution, derivatives, minimise_composite
from raypso.surrogate.taylor_gp import TaylorGP, principal_patterns
from raypso.surrogate.terms import Layout

_DIFFERENCE_STEP = 1e-7
_NOTABLE_RISK = 0.1  # of the predicted fall
_HUGE = 1e50  # guards the arithmetic


class CompositeModel:
    """`rows` are those of the data that it is fitted to. The first is its centre."""

    def __init__(
        self,
        domain: Domain,
        data: Dataset,
        layout: Layout,
        rows: Array,
        hyperparameters: Array,
        patterns: int,
    ) -> None:
        assert domain.task.composite
        self._domain, self._layout, self._composite = domain, layout, domain.task.composite
        self.centre = data.x[rows[0]]
        parts = layout.components(data.components[rows]), data.filled_constraints(rows)
        y = np.hstack(parts).clip(-_HUGE, _HUGE)
        self._base, self._shifts = y[0], np.zeros(y.shape[1])
        steps, changes = data.x[rows[1:]] - self.centre, y[1:] - y[0]
        telling = self._telling(y, steps)
        found = principal_patterns(telling, patterns) if telling.any() else steps
        self.process = TaylorGP(steps, changes, found, hyperparameters)
        self._risk = self._squared_error = self._value = 0.0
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
        self._value, weights, _ = self._outer(self._layout.reduce(components), self.centre)
        bends = derivatives(self._layout, components, weights)[1]
        self._squared_error = bends @ self.process.scales()[: len(bends)] ** 2 / 2

    def minimum(
        self, start: Array, radius: float, margin: float, caution: float, iterations: int
    ) -> Solution:
        """Integers move as if real and are then rounded, after which the reals move again to suit them."""
        domain, first = self._domain, len(self._layout.kinds)
        loose = (domain.cell < radius) & ~domain.unordered
        box = np.clip([self.centre - radius * loose, self.centre + radius * loose], 0, 1)
        self._shifts[:], self._risk = 0, caution * self._squared_error
        found = minimise_composite(self, self._layout, self._outer, start, box, iterations)
        x = domain.task.snap(found.x[None])[0]
        scales, variance = self.process.scales(), self.process.variance(x - self.centre)
        limits = found.multipliers[first : len(scales)]
        if needs_margin := margin and limits.any() and not domain.task.has_equalities:
            self._shifts[first:] = margin * np.sqrt(variance) * scales[first:]
        # What counts linearly has no error on average, so its error is weighed against the fall instead.
        fall = self._value - found.value
        linear = (
            caution * (np.abs(found.multipliers[:first]) @ scales[:first]) ** 2 / fall if fall > 0 else 0.0
        )
        if is_risky := linear * variance > _NOTABLE_RISK * fall > 0:
            self._risk += linear
        if (loose & ~domain.real).any() or needs_margin or is_risky:
            box = np.where(domain.real, box, x)
            found = minimise_composite(self, self._layout, self._outer, x, box, iterations // 2)
        return found._replace(multipliers=limits)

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
