"""Long steps along the limits: each point is the minimum of functions drawn from a model of each output.

Thompson sampling in a trust region follows SCBO (Eriksson and Poloczek 2021). Ours are a box of another size
for each point, the margins, and finding the minimum by gradients.
"""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Effort
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.auto.thompson.models import MOST_LIMITS, Fitter, Models
from raypso.algorithms.auto.thompson.path_minimum import path_minimum
from raypso.algorithms.dataset import Dataset
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.algorithms.task import Task

MOST_DIMENSIONS = 20
# Tuned on the op-amp, the sky130 amplifier and the secure dispatch.
PRIOR = 6.0
KEENNESS = 3  # the prior grows as this power of the share of the lower values that break a limit
POINTS_PER_DIMENSION, FEWEST_POINTS, MOST_POINTS = 15, 60, 200
NEAREST_SHARE, LATEST_SHARE = 0.15, 0.2  # of a model's points
FAR = 10  # radii, beyond which they thin out
MOST_FITS, POINTS_PER_FIT = 4, 4  # each is a step for the hyperparameters
LARGEST_RADIUS, LEAST_RADIUS = 0.2, 1e-4
RADII = (0.5, 3.0)  # of the boxes, as multiples of the radius
HALVING = 6  # fruitless points for each dimension, over which the radius halves
SPREAD = 0.8  # of the paths, at most
MARGIN = 2.0  # model errors inside each limit, at most
ROUNDING = 0.3  # cells, by which an integer may be pushed before it is rounded
ITERATIONS = 15, 10  # with integers as reals, and then with their values held


class ThompsonSampling(Strategy):
    name = "Thompson sampling"

    def __init__(
        self, domain: Domain, data: Dataset, effort: Effort, rng: np.random.Generator, source: int
    ) -> None:
        super().__init__(domain, data, effort, rng, source)
        self.fitter = Fitter(domain.dimensions)
        self.radius, self.centre = LARGEST_RADIUS, np.empty(0)
        self.planned = 0  # points in the last plan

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
        reach = self.radius / LARGEST_RADIUS
        return float(PRIOR * (binding * succeeding) ** KEENNESS * (modelled * reach) ** 2)

    def cost(self, count: int) -> float:
        n, d = min(self._points(), len(self._data)), self._domain.dimensions
        outputs = 1 + min(self.fitter.in_play, MOST_LIMITS)
        fit, point = 2e-4 + n * n * (1.5e-8 + 5e-11 * n), 1.5e-3 + outputs * (1e-4 + n * (6e-7 + 6e-8 * d))
        return outputs * self._fits(count) * fit + count * point

    def plan(self, count: int, pending: Array) -> Array:
        data = self._data
        self._move_centre(data.x[data.leader()])
        self.planned, rows = count, self._rows()
        results = data.outcomes[rows, VALUE], data.filled_constraints(rows)
        models = self.fitter.fit(data.x[rows], *results, self.centre, self._fits(count))
        x = self._domain.admissible(np.array([self._point(models) for _ in range(count)]))
        return x[self._unknown(x, pending)]

    def _move_centre(self, leader: Array) -> None:
        moved = np.abs(leader - self.centre).max() if len(self.centre) else 0.0
        if moved > self.radius:
            self.radius = np.sqrt(moved * self.radius)
        else:
            self.radius *= 0.5 ** (self.planned / (HALVING * len(leader)))
        self.radius, self.centre = float(np.clip(self.radius, LEAST_RADIUS, LARGEST_RADIUS)), leader.copy()

    def _fits(self, count: int) -> int:
        return int(np.clip(count // POINTS_PER_FIT, 1, MOST_FITS))

    def _points(self) -> int:
        usual = np.clip(POINTS_PER_DIMENSION * self._domain.dimensions, FEWEST_POINTS, MOST_POINTS)
        return int(usual * min(self._effort.scale, 8) ** (1 / 3))

    def _rows(self) -> Array:
        """The nearest and the latest, and others that are evenly spread in their distance."""
        sound, most = np.flatnonzero(self._data.sound()), self._points()
        distances = np.linalg.norm(self._data.x[sound] - self.centre, axis=1)
        rows = sound[ranked := distances.argsort(kind="stable")]
        far = FAR * self.radius * np.sqrt(len(self.centre))
        priority = np.diff(np.arctan(distances[ranked] / far), prepend=0)
        priority[: int(NEAREST_SHARE * most)] = priority[rows.argsort()[-int(LATEST_SHARE * most) :]] = np.inf
        return rows[(-priority).argsort(kind="stable")[:most]]

    def _point(self, models: Models) -> Array:
        """Integers move as if real and are then rounded, after which the reals move again to suit them."""
        domain, rng, centre = self._domain, self._rng, self.centre
        paths = models.draw(SPREAD * rng.random(), rng)
        radius = self.radius * np.exp(rng.uniform(*np.log(RADII)))
        reach = np.maximum(radius, domain.cell * (rng.random(len(centre)) < 0.5)) * ~domain.unordered
        box = np.clip([centre - reach, centre + reach], domain.cell / 2, 1 - domain.cell / 2)
        x = path_minimum(paths, domain, centre, box, np.zeros(len(models.processes) - 1), ITERATIONS[0])

        pushed = x + domain.cell * rng.uniform(-ROUNDING, ROUNDING, len(x))
        x = np.where(domain.coarse, domain.task.snap(pushed[None])[0], x)
        margins = MARGIN * rng.random() ** 2 * models.limit_errors(x)
        return path_minimum(paths, domain, x, np.where(domain.coarse, x, box), margins, ITERATIONS[1])
