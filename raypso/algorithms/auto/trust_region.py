"""Steps to the minimum of one model of all outputs, within a box around a good point.

The model and the margins inside the limits follow COBRA (Regis 2014). Spare workers sample around the step
before it is known to be good, as in tranquilo (Gabler et al. 2023). The rest is ours.
"""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import keys_of
from raypso.algorithms.ordering import VALUE, Array, best
from raypso.surrogate.minimiser import Minimum, minimise
from raypso.surrogate.rbf import CubicRBF, slope_directions
from raypso.surrogate.training import training_rows
from raypso.surrogate.warping import constraint_units, excess_over_least, without_outliers

MOST_DIMENSIONS = 300


class Tuning(NamedTuple):
    """All ours, tuned on two power flows, BBOB instances 11 to 14, CEC 2006 and MOPTA08."""

    least_prior: float = 0.03
    equality_prior: float = 3.0
    quadratic_terms: int = 400  # that the Gaussian search's model can determine
    few_limits: int = 6  # past which its prior may pass the Gaussian search's
    settled: float = 0.01  # the radius under which its prior falls
    points_per_dimension: int = 6
    points: tuple[int, int] = 30, 800
    linear_weight: float = 1e3
    squares_weight: float = 100  # for each dimension
    first_radius: float = 0.2
    first_diagonal: float = 0.8  # which is a shorter radius in many dimensions
    # With equalities, the radius at which it starts again elsewhere, and that in a valley that is behind.
    converged: tuple[float, float] = 2e-5, 3e-3
    radii: tuple[float, float] = 1e-7, 0.5
    shrink_after: float = 0.5  # fruitless evaluations for each dimension, over which the radius halves
    adaptation: float = 0.25  # of the radius to a step that won, as a power
    growth: float = 1.1
    step_share: float = 0.2  # of a plan
    # The steps of a plan in turn: each one's radius as a multiple, and its margin in model errors.
    steps: tuple[tuple[float, float], ...] = (1, 0.5), (0.15, 2), (2.5, 0), (0.4, 1.5), (0.04, 3), (1, 1.5)
    iterations: int = 3
    penalty: float = 1.5  # times the greatest multiplier
    error_rate: float = 0.4  # at which the model's errors are learnt
    restoring: tuple[float, float] = 1, 5  # the margin of a step back inside the limits, in model errors
    sample_radius: float = 0.15  # as a share of the radius
    sampled_share: float = 0.33  # of the coordinates


class TrustRegion(Strategy):
    name = "trust region"
    tuning = Tuning()

    def start(self) -> None:
        self._first_radius = min(
            self.tuning.first_radius, self.tuning.first_diagonal / self._domain.dimensions**0.5
        )
        self.radius = self._first_radius
        self.first_serial = 0  # of the rows that may be its centre, once it has started again
        self.centre = np.empty(0)
        self.turn = 0
        self._forget_steps()

    def _forget_steps(self) -> None:
        m = self._data.constraints.shape[1]
        self.penalties = np.empty(0)  # for each unit by which each constraint is broken
        self.errors = np.zeros(m)  # of the model in each constraint, for each unit of a step's radius
        # The steps that are out: their designs' keys, their radii and their predicted constraints.
        self.step_keys, self.step_radii = np.empty(0, np.int64), np.empty(0)
        self.step_predictions = np.empty((0, m))

    def prior(self) -> float:
        """It is needed where random draws cannot meet the limits, or a full quadratic has too many terms."""
        d, task = self._domain.dimensions, self._domain.task
        limited = task.constraints or task.rules
        if not limited or d > MOST_DIMENSIONS or not self._domain.real.any() or len(self._data) < d + 2:
            return 0.0
        tuning, terms = self.tuning, (d + 1) * (d + 2) / 2
        most = max(1, self._data.constraints.shape[1] / tuning.few_limits) ** 2
        need = np.clip((terms / tuning.quadratic_terms) ** 2, tuning.least_prior, most)
        need *= min(1.0, self.radius / tuning.settled) ** 0.5
        return float(max(need, tuning.equality_prior * task.has_equalities))

    def cost(self, count: int) -> float:
        n, d = min(self._points(), len(self._data)), self._domain.dimensions
        m = self._data.constraints.shape[1]
        fit = 1e-3 + n * n * (1.5e-8 + 2e-11 * n + 6e-11 * (m + 3 * d))
        iteration = 3e-4 + 2e-7 * d * d + 1.2e-9 * d * d * min(m, 2 * d) + self._domain.repair_seconds
        return fit + self._steps(count) * self.tuning.iterations * iteration

    def plan(self, count: int, pending: Array) -> Array:
        data, domain, tuning = self._data, self._domain, self.tuning
        sound = np.flatnonzero(data.sound())
        if len(self.errors) != data.constraints.shape[1]:
            self._forget_steps()
        if domain.task.has_equalities and self.radius < tuning.converged[self._is_behind()]:
            return self._restart(count)
        returned = data.find(self.step_keys)
        self._move_centre(sound)
        rows = training_rows(sound, np.linalg.norm(data.x[sound] - self.centre, axis=1), self._points())

        constraints = data.filled_constraints(rows)
        units = constraint_units(constraints, 0.8)
        values = data.outcomes[rows, VALUE]
        y = without_outliers(np.column_stack((excess_over_least(values, 0.8), constraints / units)))
        trend = tuning.linear_weight, tuning.squares_weight * domain.dimensions
        model = CubicRBF(data.x[rows], y, *trend, slope_directions(data.x[rows], y))

        widest = (_half_widths(constraints) if domain.task.has_equalities else np.inf) / units
        steps, radii = [], []
        step = Minimum(self.centre, np.zeros(len(units)), 0.0)
        for index in range(self._steps(count)):
            multiple, margin = tuning.steps[0 if index == 0 and count > 4 else self._next_turn()]
            radius = min(self.radius * multiple, tuning.radii[1])
            step = self._step(model, step, radius, np.minimum(margin * radius * self.errors / units, widest))
            if not index:
                lengths = np.linalg.norm(model.gradient(self.centre)[1:], axis=1) * units + 1e-100
                unit = np.quantile(values / 2 - values.min() / 2, 0.8) * 2
                self.penalties = tuning.penalty * min(step.price * unit, 1e100) / lengths
            steps.append(step.x)
            radii.append(radius)
        x = domain.admissible(np.array(steps))
        new = self._unknown(x, pending)
        self._await(x[new], np.array(radii)[new], model.predict(x[new])[:, 1:] * units)

        backs = self._steps_back(
            model, data.x[returned[returned >= 0]], units, widest, max(1, count - len(new))
        )
        others = np.vstack((*backs, self._samples(x[0], max(0, count - len(new) - len(backs)))))
        return np.vstack((x[new], others[self._unknown(others, np.vstack((pending, x)))]))

    def _steps_back(
        self, model: CubicRBF, steps: Array, units: Array, widest: Array, most: int
    ) -> list[Array]:
        """Into the limits: from the centre, and from the lowest refused step (a second-order correction)."""
        starts = np.vstack((self.centre, steps[model.predict(steps)[:, 0].argsort()[:1]]))
        y, backs = model.predict(starts), []
        for at in np.flatnonzero((y[:, 1:] > 0).any(axis=1) & (y[:, 0] <= y[0, 0]))[:most]:
            backs.append(back := self._restoration(model, starts[at], units, widest))
            if at:  # if it wins, the radius follows it
                self._await(back[None], np.abs(back - self.centre).max(keepdims=True), y[:1, 1:] * np.nan)
        return backs

    def _await(self, x: Array, radii: Array, predictions: Array) -> None:
        self.step_keys = np.append(self.step_keys, keys_of(x))
        self.step_radii = np.append(self.step_radii, radii)
        self.step_predictions = np.vstack((self.step_predictions, predictions))

    def _is_behind(self) -> bool:
        data = self._data
        if not self.first_serial or (row := data.find(keys_of(self.centre[None]))[0]) < 0:
            return False
        violation, value = data.outcomes[data.leader()]
        return bool(not violation and data.outcomes[row, VALUE] > value)

    def _restart(self, count: int) -> Array:
        """At a random point, as the Gaussian search cannot follow equalities to another valley."""
        self.radius, self.first_serial = self._first_radius, self._data.count
        self._forget_steps()
        self.centre = self._rng.random(self._domain.dimensions)
        return self._samples(self.centre, count)

    def _next_turn(self) -> int:
        self.turn += 1
        return self.turn % len(self.tuning.steps)

    def _points(self) -> int:
        usual = np.clip(self.tuning.points_per_dimension * self._domain.dimensions, *self.tuning.points)
        return int(usual * self._effort.growth(8))

    def _steps(self, count: int) -> int:
        return min(count, max(2, round(self.tuning.step_share * count * self._effort.growth(4, 0.5))), 12)

    def _move_centre(self, sound: Array) -> None:
        """Go to the best point by an exact penalty function, and adapt the radius and the model's errors."""
        data = self._data
        rows, centre = sound[data.inside()[sound]], data.x[data.leader()]
        if self.first_serial:
            rows = rows[(data.serials[rows] >= self.first_serial) & (data.sources[rows] == self.source)]
            rows = rows[np.abs(data.x[rows] - self.centre).max(axis=1) < 3 * self.radius]  # not a late result
            centre = data.x[rows[best(data.outcomes[rows])]] if len(rows) else self.centre
        if self.penalties.any() and len(rows):
            excess = np.nan_to_num(data.constraints[rows], nan=1e100).clip(0, 1e100)
            merits = data.outcomes[rows, VALUE].clip(-1e300, 1e300) + excess @ self.penalties.clip(max=1e100)
            centre = data.x[rows[merits.argmin()]]

        rows = data.find(self.step_keys)
        back = rows >= 0
        errors = (data.constraints[rows[back]] - self.step_predictions[back]) / self.step_radii[back, None]
        for error in np.abs(errors[np.isfinite(errors).all(axis=1)]):
            self.errors += (error - self.errors) * (self.tuning.error_rate if self.errors.any() else 1)

        winner = np.flatnonzero(self.step_keys == keys_of(centre[None])[0])
        moved = np.abs(centre - self.centre).max() if len(self.centre) else 0.0
        if len(winner):
            used = min(self.step_radii[winner[0]], 2 * moved + 1e-12)
            self.radius *= self.tuning.growth * (used / self.radius) ** self.tuning.adaptation
        elif moved > 2 * self.radius:
            self.radius = min(self._first_radius, moved / 2)
        else:
            halving = max(self.tuning.shrink_after * self._domain.dimensions, 4)
            self.radius *= 0.5 ** min(1, self.planned / halving)
        self.radius = float(np.clip(self.radius, *self.tuning.radii))
        self.centre = centre.copy()
        waiting = np.flatnonzero(~back)[-4 * len(self.tuning.steps) :]
        self.step_keys, self.step_radii = self.step_keys[waiting], self.step_radii[waiting]
        self.step_predictions = self.step_predictions[waiting]

    def _step(self, model: CubicRBF, last: Minimum, radius: float, margins: Array) -> Minimum:
        """Integers move as if real and are then rounded, after which the reals move again to suit them."""
        domain, centre, shifts = self._domain, self.centre, np.append(0, margins)
        outputs = domain.with_rules(lambda x: (model.predict(x[None])[0] + shifts, model.gradient(x)))

        def hessian(x: Array, multipliers: Array | None) -> Array:
            weights = last.multipliers if multipliers is None else multipliers
            return model.hessian(x, np.append(1, weights[: len(margins)]))

        loose = (domain.cell < radius) & ~domain.unordered
        box = np.clip([centre - radius * loose, centre + radius * loose], 0, 1)
        last = minimise(outputs, centre, box, self.tuning.iterations, hessian=hessian)
        if (loose & ~domain.real).any():
            x = domain.task.snap(last.x[None])[0]
            last = minimise(
                outputs, x, np.where(domain.real, box, x), self.tuning.iterations, hessian=hessian
            )
        return last

    def _restoration(self, model: CubicRBF, centre: Array, units: Array, widest: Array) -> Array:
        """The shortest step from a point back inside the limits, with a margin in proportion to it."""
        domain = self._domain
        values, slopes = domain.with_rules(lambda x: (model.predict(x[None])[0], model.gradient(x)))(centre)
        outside = values[1:].clip(0) / (np.linalg.norm(slopes[1:], axis=1) + 1e-100)
        radius = np.clip(10 * np.linalg.norm(outside), 1e-12, 2 * self.radius) * domain.real
        box, margins = np.clip([centre - radius, centre + radius], 0, 1), np.zeros(len(values))

        def outputs(x: Array) -> tuple[Array, Array]:
            step = (x - centre) / radius.max()
            slopes[0] = step / radius.max()
            return np.append(
                1 + step @ step / 2, (values + margins + slopes @ (x - centre))[1:]
            ), slopes.copy()

        step = minimise(outputs, centre, box, 1).x - centre
        size = np.linalg.norm(step) / np.sqrt(np.count_nonzero(step) or 1)
        margins[1 : 1 + len(units)] = np.minimum(
            self._rng.uniform(*self.tuning.restoring) * size * self.errors / units, widest
        )
        return domain.admissible(minimise(outputs, centre, box, 1).x[None])[0]

    def _samples(self, around: Array, count: int) -> Array:
        """Points that teach the model the slopes there."""
        domain, rng = self._domain, self._rng
        shape = (count, domain.dimensions)
        luck = rng.random(shape) + 2 * (domain.cell >= self.radius) + 2 * domain.unordered
        share = max(self.tuning.sampled_share, min(1, 5 / domain.dimensions))
        chosen = (luck < share) | (luck == luck.min(axis=1, keepdims=True))
        steps = (
            rng.standard_normal(shape)
            * np.maximum(self.tuning.sample_radius * self.radius, domain.cell)
            * chosen
        )
        x = around + steps
        return domain.admissible(np.where((x < 0) | (x > 1), around - steps, x))


def _half_widths(constraints: Array) -> Array:
    """The widest margins, where two columns with a constant sum limit one output from both sides."""
    varying = constraints - constraints.mean(axis=0)
    varying /= np.linalg.norm(varying, axis=0) + 1e-300
    sums = np.add.outer(*[constraints.mean(axis=0)] * 2)
    return np.where(varying.T @ varying < 1e-9 - 1, np.abs(sums) / 2.5, np.inf).min(axis=1, initial=np.inf)
