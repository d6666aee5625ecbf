"""Steps to the minimum of one model of all outputs, within a box around a good point.

The model and the margins inside the limits follow COBRA (Regis 2014). Spare workers sample around the step
before it is known to be good, as in tranquilo (Gabler et al. 2023). The rest is ours.
"""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Effort
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.auto.trust_region.sqp import Step, minimise
from raypso.algorithms.dataset import Dataset, keys_of
from raypso.algorithms.ordering import VALUE, Array
from raypso.surrogate.rbf import CubicRBF, slope_directions
from raypso.surrogate.warping import constraint_units, excess_over_least, without_outliers

MOST_DIMENSIONS = 300
# Tuned on the 118-bus and 30-bus power flows and on BBOB instances 11 to 14.
POINTS_PER_DIMENSION = 6
FEWEST_POINTS, MOST_POINTS = 30, 800
LINEAR_WEIGHT = 1e3
SQUARES_WEIGHT = 100  # for each dimension
FIRST_RADIUS, LARGEST_RADIUS, LEAST_RADIUS = 0.2, 0.5, 1e-7
SHRINK_AFTER = 0.5  # fruitless evaluations for each dimension, over which the radius halves
SAMPLE_RADIUS = 0.15  # as a share of the radius
SAMPLED_SHARE = 0.33  # of the coordinates
STEP_SHARE = 0.2  # of a plan
# The steps of a plan in turn: each one's radius as a multiple, and its margin in model errors.
STEPS = ((1.0, 0.5), (0.15, 2.0), (2.5, 0.0), (0.4, 1.5), (0.04, 3.0), (1.0, 1.5))
ITERATIONS = 3
SETTLED = 0.01  # the radius under which its prior falls
LEAST_PRIOR = 0.03
QUADRATIC_TERMS = 400  # that the Gaussian search's model can determine
PENALTY = 1.5  # times the greatest multiplier
ADAPTATION, GROWTH = 0.25, 1.1  # of the radius, after a step that won
ERROR_MEMORY = 0.6


class TrustRegion(Strategy):
    name = "trust region"

    def __init__(
        self, domain: Domain, data: Dataset, effort: Effort, rng: np.random.Generator, source: int
    ) -> None:
        super().__init__(domain, data, effort, rng, source)
        self.radius = FIRST_RADIUS
        self.centre = np.empty(0)
        self.penalties = np.empty(0)  # for each unit by which each constraint is broken
        self.errors = np.empty(0)  # of the model in each constraint, for each unit of a step's radius
        self.turn = 0
        # The steps that are out: their designs' keys, their radii and their predicted constraints.
        self.step_keys, self.step_radii, self.step_predictions = data.keys[:0], np.empty(0), np.empty((0, 0))
        self.planned = 0  # points in the last plan

    def prior(self) -> float:
        """It is needed where random draws cannot meet the limits, or a full quadratic has too many terms."""
        d, task = self._domain.dimensions, self._domain.task
        limited = task.constraints or task.rules
        if not limited or d > MOST_DIMENSIONS or not self._domain.real.any() or len(self._data) < d + 2:
            return 0.0
        terms = (d + 1) * (d + 2) / 2
        need = 1 if task.has_equalities else np.clip((terms / QUADRATIC_TERMS) ** 2, LEAST_PRIOR, 1)
        return float(need * min(1.0, self.radius / SETTLED) ** 0.5)

    def cost(self, count: int) -> float:
        n, d, m = (
            min(self._points(), len(self._data)),
            self._domain.dimensions,
            self._data.constraints.shape[1],
        )
        fit = 1e-3 + n * n * (1.5e-8 + 2e-11 * n + 6e-11 * (m + 3 * d))
        return fit + self._steps(count) * ITERATIONS * (3e-4 + 2e-7 * d * d + 1.2e-9 * d * d * min(m, 2 * d))

    def plan(self, count: int, pending: Array) -> Array:
        data, domain = self._data, self._domain
        sound = np.flatnonzero(data.sound())
        if len(self.errors) != (m := data.constraints.shape[1]):
            self.errors, self.penalties = np.zeros(m), np.empty(0)
            self.step_keys, self.step_radii, self.step_predictions = (
                data.keys[:0],
                np.empty(0),
                np.empty((0, m)),
            )
        self._move_centre(sound)
        distances = np.linalg.norm(data.x[sound] - self.centre, axis=1)
        rows = sound[distances.argsort(kind="stable")[: self._points()]]

        constraints = data.filled_constraints(rows)
        units = constraint_units(constraints, 0.8)
        values = data.outcomes[rows, VALUE]
        y = without_outliers(np.column_stack((excess_over_least(values, 0.8), constraints / units)))
        model = CubicRBF(
            data.x[rows],
            y,
            LINEAR_WEIGHT,
            SQUARES_WEIGHT * domain.dimensions,
            slope_directions(data.x[rows], y),
        )

        steps, radii = [], []
        step = Step(self.centre, np.zeros(m), 0.0)
        for index in range(self._steps(count)):
            multiple, caution = STEPS[0 if index == 0 and count > 4 else self._next_turn()]
            radius = min(self.radius * multiple, LARGEST_RADIUS)
            step = self._step(model, step, radius, caution * radius * self.errors / units)
            if not index:
                lengths = np.linalg.norm(model.gradient(self.centre)[1:], axis=1) * units + 1e-100
                unit = np.quantile(values / 2 - values.min() / 2, 0.8) * 2
                self.penalties = PENALTY * min(step.price * unit, 1e100) / lengths
            steps.append(step.x)
            radii.append(radius)
        x = domain.admissible(np.array(steps))
        new = self._unknown(x, pending)
        self.step_keys = np.append(self.step_keys, keys_of(x[new]))
        self.step_radii = np.append(self.step_radii, np.array(radii)[new])
        self.step_predictions = np.vstack((self.step_predictions, model.predict(x[new])[:, 1:] * units))
        self.planned = count
        samples = self._samples(x[0], count - len(new))
        return np.vstack((x[new], samples[self._unknown(samples, pending)]))

    def _next_turn(self) -> int:
        self.turn += 1
        return self.turn % len(STEPS)

    def _points(self) -> int:
        usual = np.clip(POINTS_PER_DIMENSION * self._domain.dimensions, FEWEST_POINTS, MOST_POINTS)
        return int(usual * min(self._effort.scale, 8) ** (1 / 3))

    def _steps(self, count: int) -> int:
        return min(count, max(2, round(STEP_SHARE * count * min(self._effort.scale, 4) ** 0.5)), 12)

    def _move_centre(self, sound: Array) -> None:
        """Go to the best point by an exact penalty function, and adapt the radius and the model's errors."""
        data = self._data
        centre = data.x[data.leader()]
        if self.penalties.any() and len(rows := sound[data.inside()[sound]]):
            excess = np.nan_to_num(data.constraints[rows], nan=1e100).clip(0, 1e100)
            merits = data.outcomes[rows, VALUE].clip(-1e300, 1e300) + excess @ self.penalties.clip(max=1e100)
            centre = data.x[rows[merits.argmin()]]

        rows = data.find(self.step_keys)
        back = rows >= 0
        errors = (data.constraints[rows[back]] - self.step_predictions[back]) / self.step_radii[back, None]
        for error in np.abs(errors[np.isfinite(errors).all(axis=1)]):
            self.errors = (
                ERROR_MEMORY * self.errors + (1 - ERROR_MEMORY) * error if self.errors.any() else error
            )

        winner = np.flatnonzero(self.step_keys == keys_of(centre[None])[0])
        moved = np.abs(centre - self.centre).max() if len(self.centre) else 0.0
        if len(winner):
            used = min(self.step_radii[winner[0]], 2 * moved + 1e-12)
            self.radius *= GROWTH * (used / self.radius) ** ADAPTATION
        elif moved > 2 * self.radius:
            self.radius = min(FIRST_RADIUS, moved / 2)
        else:
            self.radius *= 0.5 ** min(1, self.planned / max(SHRINK_AFTER * self._domain.dimensions, 4))
        self.radius = float(np.clip(self.radius, LEAST_RADIUS, LARGEST_RADIUS))
        self.centre = centre.copy()
        waiting = np.flatnonzero(~back)[-4 * len(STEPS) :]
        self.step_keys, self.step_radii = self.step_keys[waiting], self.step_radii[waiting]
        self.step_predictions = self.step_predictions[waiting]

    def _step(self, model: CubicRBF, last: Step, radius: float, margins: Array) -> Step:
        """Integers move as if real and are then rounded, after which the reals move again to suit them."""
        domain, centre = self._domain, self.centre
        loose = (domain.cell < radius) & ~domain.unordered
        low, high = (centre - radius * loose).clip(0, 1), (centre + radius * loose).clip(0, 1)
        step = minimise(model, domain, last._replace(x=centre), low, high, margins, ITERATIONS)
        if (loose & ~domain.real).any():
            x = domain.task.snap(step.x[None])[0]
            low, high = np.where(domain.real, low, x), np.where(domain.real, high, x)
            step = minimise(model, domain, step._replace(x=x), low, high, margins, ITERATIONS)
        return step

    def _samples(self, around: Array, count: int) -> Array:
        """Points that teach the model the slopes there."""
        domain, rng = self._domain, self._rng
        shape = (count, domain.dimensions)
        luck = rng.random(shape) + 2 * (domain.cell >= self.radius) + 2 * domain.unordered
        share = max(SAMPLED_SHARE, min(1, 5 / domain.dimensions))
        chosen = (luck < share) | (luck == luck.min(axis=1, keepdims=True))
        steps = rng.standard_normal(shape) * np.maximum(SAMPLE_RADIUS * self.radius, domain.cell) * chosen
        x = around + steps
        return domain.admissible(np.where((x < 0) | (x > 1), around - steps, x))
