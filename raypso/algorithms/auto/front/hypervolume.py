"""Points with the greatest predicted gain in hypervolume, after SAMO-COBRA (de Winter et al. 2021).

A hypervolume is a mean over directions from its reference point, of a power of how far the front lies along
each (Zhang and Golovin 2020). Ours is to search the model with a point for each of some directions.
"""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.perturbation.moves import log_uniform
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.pareto.archive import HUGE
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.pareto.outcome_model import OutcomeModel
from raypso.algorithms.task import Task
from raypso.surrogate.linalg import distances
from raypso.surrogate.minimiser import minimise
from raypso.surrogate.training import training_rows
from raypso.surrogate.warped_rbf import Trends

MOST_DIMENSIONS = 200


class Tuning(NamedTuple):
    """All ours, tuned on the truss, the side impact, OSY, the welded beam and shifted ZDT1."""

    prior: float = 300.0
    prior_power: int = 6  # of its success
    radius_power: int = 3  # likewise, for how far a refinement may go
    judged: int = 16  # of its latest points, which measure that
    restarts: int = 2  # for each plan, of a refinement from afar
    points_per_dimension: int = 12
    points: tuple[int, int] = 120, 300
    trends: Trends = (100, 3), (30, 30), (1e4, 1e4)
    margin: float = 0.3  # model errors inside each limit
    reference: float = 1.2  # where the front spans 0 to 1
    directions: int = 1000  # over which gains are measured
    # The search of the model.
    population: int = 40
    offspring: int = 160
    generations: int = 5
    anywhere: float = 0.15  # the share of offspring that start from a random point
    steps: tuple[float, float] = 0.02, 0.5
    iterations: int = 6  # of each chosen point's refinement


class HypervolumeSearch(Strategy):
    name = "hypervolume"
    tuning = Tuning()

    @staticmethod
    def suits(task: Task) -> bool:
        return task.dimensions <= MOST_DIMENSIONS

    def start(self) -> None:
        self.success = 1.0  # the share of its latest points that are on the front
        self.surveyed = 0

    def survey(self) -> None:
        data = self._data
        if data.count >= self.surveyed + 4:
            own = np.flatnonzero(data.sources == self.source)[-self.tuning.judged :]
            self.success, self.surveyed = (np.isin(own, data.front()).sum() + 3) / (len(own) + 3), data.count

    def prior(self) -> float:
        """It takes nearly all the workers for as long as its model is borne out. Until something is
        feasible there is no front to gain on, and the trust regions of the ends find one sooner."""
        ready = len(self._data) >= np.clip(self._domain.dimensions, 4, 8)
        has_front = (self._data.outcomes[:, VIOLATION] == 0).any()
        return ready * (1 + has_front * self.tuning.prior * self.success**self.tuning.prior_power)

    def cost(self, count: int) -> float:
        tuning, domain, n = self.tuning, self._domain, min(self._points(), len(self._data))
        m = domain.task.objectives + self._data.constraints.shape[1]
        candidates = domain.repairable(tuning.generations * tuning.offspring)
        search = 6e-3 + candidates * (n * 2e-8 + domain.repair_seconds) + n * (n * 2e-7 + m * 1e-6)
        return search + (count + tuning.restarts) * tuning.iterations * (
            4e-4 + 5e-8 * domain.dimensions**2 + domain.repair_seconds
        )

    def plan(self, count: int, pending: Array) -> Array:
        front = self._data.front()
        model, known = self._fit(front), self._data.outcomes[front].clip(-HUGE, HUGE)
        x = self._search(model, self._data.x[front], known)
        x = np.vstack(
            (x, self._from_afar(model, x, self._frame(np.vstack((known, self._predict(model, x))))))
        )
        x = x[self._unknown(x, pending)]
        outcomes = self._predict(model, x)
        frame, directions = (
            self._frame(np.vstack((known, outcomes))),
            self._directions(self.tuning.directions),
        )

        def volumes(outcomes: Array) -> Array:
            return _depths(outcomes, frame, directions).clip(0) ** len(frame.T)

        offered, reached = (
            volumes(outcomes),
            volumes(np.vstack((known, self._predict(model, pending)))).max(0),
        )
        chosen = x[:count].copy()
        for place in range(len(chosen)):
            at = _worthiest(outcomes, offered, reached)
            radius = 10 ** -self._rng.random() * self.success**self.tuning.radius_power
            pair = np.array([x[at], self._refined(model, x[at], outcomes[at, VALUE:], frame, radius)])
            predicted = np.vstack((outcomes[at], self._predict(model, pair[1:])))
            better = _worthiest(predicted, theirs := volumes(predicted), reached)
            chosen[place], reached, outcomes[at, VIOLATION] = (
                pair[better],
                np.maximum(reached, theirs[better]),
                np.inf,
            )
        return chosen[self._unknown(chosen, pending)]

    def _predict(self, model: OutcomeModel, x: Array) -> Array:
        """With a little less than the margin at which a refinement aims, so that its point passes."""
        return model.predict(x, 0.9 * self.tuning.margin)[:, : VALUE + self._domain.task.objectives]

    def _points(self) -> int:
        usual = np.clip(self.tuning.points_per_dimension * self._domain.dimensions, *self.tuning.points)
        return int(usual * self._effort.growth(8))

    def _fit(self, front: Array) -> OutcomeModel:
        """To the points nearest a sample of the front, and the latest."""
        data, room, model = self._data, self._points(), OutcomeModel(self._domain.task, self.tuning.trends)
        apart = distances(data.x, data.x[self._rng.permutation(front)[: room // 3]]).min(axis=1)
        rows = np.union1d(training_rows(np.arange(len(data)), apart, room, 0.6, 0.3), front[:1])
        rows = np.unique(data.find(data.keys[rows]))
        outcomes = np.hstack((data.outcomes[rows], data.filled_constraints(rows)))
        model.learn(
            data.x[rows], np.where((data.sound()[rows] | (rows == front[0]))[:, None], outcomes, np.inf)
        )
        return model

    def _search(self, model: OutcomeModel, parents: Array, known: Array) -> Array:
        """Points about the model's own front, by a few generations of differential and random steps."""
        domain, rng, tuning = self._domain, self._rng, self.tuning
        x, directions = parents[:0], self._directions(tuning.population)
        count = domain.repairable(tuning.generations * tuning.offspring) // tuning.generations
        for _ in range(tuning.generations):
            pool = np.vstack((rng.permutation(parents)[: tuning.population // 2], x))
            a, b, c = pool[rng.integers(len(pool), size=(3, count))]
            sizes = log_uniform(*tuning.steps, (count, 1), rng)
            steps = rng.standard_normal(a.shape) * np.maximum(sizes, domain.cell)
            steps *= rng.random(a.shape) < rng.random((count, 1)) ** 2 + 1 / domain.dimensions
            steps += (b - c) * rng.random((count, 1)) * (rng.random((count, 1)) < 0.5)
            a = np.where(rng.random((count, 1)) < tuning.anywhere, rng.uniform(-0.2, 1.2, a.shape), a)
            x = offspring = np.vstack((x, domain.admissible(a + steps)))
            outcomes = self._predict(model, x)
            if (outcomes[:, VIOLATION] == 0).any():
                depths = _depths(outcomes, self._frame(np.vstack((known, outcomes))), directions)
                x = x[np.unique(depths.argmax(axis=0))]
            else:
                x = x[outcomes[:, VIOLATION].argsort(kind="stable")[: tuning.population]]
        return offspring

    def _from_afar(self, model: OutcomeModel, x: Array, frame: Array) -> list[Array]:
        """Refinements of points with a few coordinates drawn anew, to reach other parts of the front."""
        rng, count = self._rng, self.tuning.restarts
        starts = x[rng.integers(len(x), size=count)]
        starts = np.where(rng.random(starts.shape) < 2 / len(x.T), rng.random(starts.shape), starts)
        aims = frame[0] - frame[1] * self._directions(count)[-count:]
        radius = self.success**self.tuning.radius_power
        return [self._refined(model, *pair, frame, radius) for pair in zip(starts, aims, strict=True)]

    def _refined(self, model: OutcomeModel, x: Array, y: Array, frame: Array, radius: float) -> Array:
        """x with its reals moved, to go far from y along y's direction. The last variable is how far."""
        domain, m, d = self._domain, len(y), len(x)
        direction = np.maximum(frame[0] - y, 0.05 * frame[1])
        shifts = self.tuning.margin * model.limit_errors(x[None])[0]
        ruled = domain.with_rules(lambda x: model.outputs.at(x, shifts), linear_at=x)

        def outputs(z: Array) -> tuple[Array, Array]:
            values, slopes = ruled(z[:d])
            values[:m] += z[d] * direction - y
            table = np.zeros((1 + len(values), d + 1))
            table[0, d], table[1:, :d], table[1 : 1 + m, d] = -1, slopes, direction
            return np.append(-z[d], values), table

        radii = radius * domain.real
        box = np.column_stack((np.clip([x - radii, x + radii], 0, 1), [-1, 1]))
        z = minimise(outputs, np.append(x, 0), box, self.tuning.iterations).x
        return domain.admissible(z[None, :d])[0]

    def _directions(self, count: int) -> Array:
        """The first are all but the axes, and find the ends."""
        m = self._domain.task.objectives
        directions = np.vstack((np.eye(m), np.abs(self._rng.standard_normal((count, m))))) + 1e-3
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def _frame(self, outcomes: Array) -> Array:
        """The reference point, and the range of each objective, by the front of these outcomes."""
        y = outcomes[outcomes[:, VIOLATION] == outcomes[:, VIOLATION].min(), VALUE:]
        seen = self._data.outcomes[self._data.outcomes[:, VIOLATION] < np.inf, VALUE:].clip(-HUGE, HUGE)
        spread = np.median(np.abs(seen - np.median(seen, axis=0)), axis=0) + 1 / HUGE
        y = y[nondominated(y + 1e-2 * spread * (y / spread).sum(axis=1, keepdims=True))]
        ranges = np.maximum(np.ptp(y, axis=0), spread / len(y))
        return np.array([y.max(axis=0) + (self.tuning.reference - 1) * ranges, ranges])


def _worthiest(outcomes: Array, volumes: Array, reached: Array) -> int:
    """The least violation, and then the greatest gain; or if none gains, the nearest miss."""
    ahead = volumes - reached
    return int(np.lexsort((-ahead.max(axis=1), -ahead.clip(0).sum(axis=1), outcomes[:, VIOLATION]))[0])


def _depths(outcomes: Array, frame: Array, directions: Array) -> Array:
    """How far along each direction each point dominates. It is negative for one that is not feasible."""
    ahead = ((frame[0] - outcomes[:, VALUE:]) / frame[1]).clip(-1e3, 1e3)
    depths = ahead[:, :1] / directions[:, 0]
    for column in range(1, ahead.shape[1]):
        np.minimum(depths, ahead[:, column, None] / directions[:, column], out=depths)
    broken = outcomes[:, VIOLATION, None].clip(max=1e9)
    return np.where(broken > 0, -1e7 * (1 + broken), depths)
