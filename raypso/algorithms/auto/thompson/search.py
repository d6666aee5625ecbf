"""Long steps along the limits: each point is the minimum of functions drawn from a model of each output.

Thompson sampling in a trust region follows SCBO (Eriksson and Poloczek 2021). Ours are a box of another size
for each point, the margins, and finding the minimum by gradients.
"""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.auto.thompson.models import MOST_LIMITS, Fitter, Models
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.algorithms.task import Task
from raypso.surrogate.minimiser import minimise
from raypso.surrogate.training import training_rows

MOST_DIMENSIONS = 20


class Tuning(NamedTuple):
    """All ours, tuned on the op-amp, the sky130 amplifier and the secure dispatch."""

    prior: float = 6.0
    prior_power: int = 3  # of the share of the lower values that break a limit
    points_per_dimension: int = 15
    points: tuple[int, int] = 60, 200
    nearest_share: float = 0.15  # of a model's points
    latest_share: float = 0.2
    far: int = 10  # radii, beyond which they thin out
    most_fits: int = 4  # each is a step for the hyperparameters
    points_per_fit: int = 4
    radii: tuple[float, float] = 1e-4, 0.2
    boxes: tuple[float, float] = 0.5, 3.0  # as multiples of the radius
    halving: int = 6  # fruitless points for each dimension, over which the radius halves
    spread: float = 0.8  # of the paths, at most
    margin: float = 2.0  # model errors inside each limit, at most
    rounding: float = 0.3  # cells, by which an integer may be pushed before it is rounded
    iterations: tuple[int, int] = 15, 10  # with integers as reals, and then with their values held
    penalty: float = 30.0
    tolerance: float = 0.01


class ThompsonSampling(Strategy):
    name = "Thompson sampling"
    tuning = Tuning()

    def start(self) -> None:
        self.fitter = Fitter(self._domain.dimensions)
        self.radius, self.centre = self.tuning.radii[1], np.empty(0)

    @staticmethod
    def suits(task: Task) -> bool:
        return bool(task.constraints) and not task.has_equalities and task.dimensions <= MOST_DIMENSIONS

    def prior(self) -> float:
        """It pays where a few limits bind, until the steps are short. The Gaussian search polishes."""
        data, lost = self._data, failed(self._data.outcomes)
        if len(data) < self._domain.dimensions + 2:
            return 0.0
        outcomes, own = data.outcomes[~lost], data.sources == self.source
        lowest = outcomes[:, VALUE].argsort(kind="stable")[: 1 + len(outcomes) // 2]
        binding = np.mean(outcomes[lowest, VIOLATION] > 0)
        succeeding = 1 - lost[own].sum() / (own.sum() + 1)  # its models know nothing of failures
        modelled = MOST_LIMITS / max(self.fitter.in_play, MOST_LIMITS)
        need = (binding * succeeding) ** self.tuning.prior_power
        return float(self.tuning.prior * need * (modelled * self.radius / self.tuning.radii[1]) ** 2)

    def cost(self, count: int) -> float:
        n, d = min(self._points(), len(self._data)), self._domain.dimensions
        outputs = 1 + min(self.fitter.in_play, MOST_LIMITS)
        fit, point = 2e-4 + n * n * (1.5e-8 + 5e-11 * n), 1.5e-3 + outputs * (1e-4 + n * (6e-7 + 6e-8 * d))
        return outputs * self._fits(count) * fit + count * point

    def plan(self, count: int, pending: Array) -> Array:
        data = self._data
        self._move_centre(data.x[data.leader()])
        rows = self._rows()
        results = data.outcomes[rows, VALUE], data.filled_constraints(rows)
        models = self.fitter.fit(data.x[rows], *results, self.centre, self._fits(count))
        x = self._domain.admissible(np.array([self._point(models) for _ in range(count)]))
        return x[self._unknown(x, pending)]

    def _move_centre(self, leader: Array) -> None:
        moved = np.abs(leader - self.centre).max() if len(self.centre) else 0.0
        if moved > self.radius:
            self.radius = np.sqrt(moved * self.radius)
        else:
            self.radius *= 0.5 ** (self.planned / (self.tuning.halving * len(leader)))
        self.radius, self.centre = float(np.clip(self.radius, *self.tuning.radii)), leader.copy()

    def _fits(self, count: int) -> int:
        return int(np.clip(count // self.tuning.points_per_fit, 1, self.tuning.most_fits))

    def _points(self) -> int:
        usual = np.clip(self.tuning.points_per_dimension * self._domain.dimensions, *self.tuning.points)
        return int(usual * self._effort.growth(8))

    def _rows(self) -> Array:
        sound, far = (
            np.flatnonzero(self._data.sound()),
            self.tuning.far * self.radius * np.sqrt(len(self.centre)),
        )
        distances = np.arctan(np.linalg.norm(self._data.x[sound] - self.centre, axis=1) / far)
        return training_rows(
            sound, distances, self._points(), self.tuning.nearest_share, self.tuning.latest_share
        )

    def _point(self, models: Models) -> Array:
        """Integers move as if real and are then rounded, after which the reals move again to suit them."""
        domain, rng, centre, tuning = self._domain, self._rng, self.centre, self.tuning
        paths, shifts = models.draw(tuning.spread * rng.random(), rng), np.zeros(len(models.processes))
        radius = self.radius * np.exp(rng.uniform(*np.log(tuning.boxes)))
        radii = np.maximum(radius, domain.cell * (rng.random(len(centre)) < 0.5)) * ~domain.unordered
        box = np.clip([centre - radii, centre + radii], domain.cell / 2, 1 - domain.cell / 2)

        def outputs(x: Array) -> tuple[Array, Array]:
            values, slopes = paths.at(x)
            return values + shifts, slopes

        def minimum(x: Array, box: Array, iterations: int) -> Array:
            ruled = domain.with_rules(outputs, linear_at=x)
            return minimise(ruled, x, box, iterations, penalty=tuning.penalty, tolerance=tuning.tolerance).x

        x = minimum(centre, box, tuning.iterations[0])
        pushed = x + domain.cell * rng.uniform(-tuning.rounding, tuning.rounding, len(x))
        x = np.where(domain.coarse, domain.task.snap(pushed[None])[0], x)
        shifts[1:] = tuning.margin * rng.random() ** 2 * models.limit_errors(x)
        return minimum(x, np.where(domain.coarse, x, box), tuning.iterations[1])
