"""Descents on a model of the objective's components, one valley after another.

Modelling each residual in a trust region is DFO-LS's idea (Cartis et al. 2019). Steps of several lengths at
once, with samples around them before they are known to be good, are tranquilo's (Gabler et al. 2023).
A step that loses is corrected, as in Fletcher's second-order correction. The rest is ours.
"""

import numpy as np

from raypso.algorithms.auto.composite.descent import Descent
from raypso.algorithms.auto.composite.model import CompositeModel, layout_of, modellable
from raypso.algorithms.auto.composite.samples import around, least_known
from raypso.algorithms.auto.composite.tuning import Tuning
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import keys_of
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, order
from raypso.algorithms.task import Task
from raypso.surrogate.linalg import distances
from raypso.surrogate.taylor_gp import hyperparameter_ranges
from raypso.surrogate.training import training_rows

MOST_DIMENSIONS = 100
# Guards of time and memory.
_RECENT = 30  # rows that are checked for components
_MOST_ENDS, _MOST_VISITED = 50, 200


class CompositeSearch(Strategy):
    name = "composite"
    tuning = Tuning()

    def start(self) -> None:
        d = self._domain.dimensions
        self.hyperparameters = Rprop(hyperparameter_ranges(d))
        self.descent = Descent(self._data, self.tuning, np.full(d, np.inf))  # it reaches no design
        self.ends = np.empty((0, d))  # of the descents so far
        self.leader = 0  # the key of the best design at the last plan
        self.leads = True  # whether this descent is in that one's valley
        self.penalties = np.empty(0)  # for each unit by which each constraint is broken
        self.surveyed, self.applies = 0, False
        self.turn, self.in_flight = 0, 1

    @staticmethod
    def suits(task: Task) -> bool:
        ordered = not task.kinds.isdisjoint(("real", "int"))
        return bool(task.composite) and ordered and task.dimensions <= MOST_DIMENSIONS and not task.noisy

    def survey(self) -> None:
        """It applies while most designs have components that are laid out alike."""
        data, tuning, d = self._data, self.tuning, self._domain.dimensions
        if not (new := data.count - self.surveyed):
            return
        if self._effort.results < tuning.opening * d:
            self.account.grant(new * tuning.opening_effort)
        if self.surveyed < _RECENT or self.surveyed // _RECENT < data.count // _RECENT:
            good = np.flatnonzero(np.isfinite(data.outcomes[:, VALUE]))[-_RECENT:]
            lengths = np.isfinite(data.components[modellable(self._domain, data, good)]).sum(axis=1)
            alike = np.bincount(lengths, minlength=1).max()
            self.applies = bool(alike >= max(3, min(tuning.first_points * d, _RECENT / 3), len(good) / 3))
        self.surveyed = data.count

    def prior(self) -> float:
        tuning, composite = self.tuning, self._domain.task.composite
        if not (self.applies and composite):
            return 0.0
        leads = self.leads or self._data.keys[self._data.leader()] != self.leader
        prior = tuning.prior if leads else tuning.later_prior / max(1, len(self.ends)) ** 0.5
        only_limits = not composite.terms or self._data.outcomes[self._data.leader(), VIOLATION] > 0
        return prior * tuning.limits_prior / tuning.prior if only_limits else prior

    def cost(self, count: int) -> float:
        n, d, tuning = min(self._points(), len(self._data)), self._domain.dimensions, self.tuning
        m = self._data.components.shape[1] + self._data.constraints.shape[1]
        fit = 4e-3 + 1e-7 * n * m + (1 + tuning.climbs) * (1.5e-4 + 3e-8 * n * n)
        return fit + (1 + self._step_count(count)) * tuning.iterations * (3e-4 + 2e-7 * d * d + 1e-8 * d * m)

    @np.errstate(all="ignore")
    def plan(self, count: int, pending: Array) -> Array:
        tuning = self.tuning
        self.in_flight = max(self.in_flight, count + len(pending))
        self._advance()
        descent = self.descent
        descent.idle += count
        if not (model := self._model()):  # as at a migrant, which comes without its components
            x = around(self._domain, descent.centre, tuning.scatter * descent.radius, count, self._rng)
            return x[self._unknown(x, pending)]
        aims = self._domain.admissible(self._minima(model, count))
        steps = self._distinct(aims, pending)[:count]
        descent.note_steps(steps)
        if len(steps) == count:
            return steps
        length = max(np.abs(aims[0] - descent.centre).max(), descent.radius / 10)
        x = around(self._domain, aims[0], tuning.sample_radius * length, tuning.candidates + count, self._rng)
        pending = np.vstack((pending, steps))
        x, pending = x[self._unknown(x, pending)], pending[-tuning.candidates :]
        covariance = model.process.covariance(np.vstack((pending, x)) - descent.centre)
        return np.vstack((steps, x[least_known(covariance, len(pending), count - len(steps))]))

    def _points(self) -> int:
        return int(np.clip(self.tuning.points_per_dimension * self._domain.dimensions, *self.tuning.points))

    def _step_count(self, count: int) -> int:
        return int(np.clip(self.tuning.step_share * count, 1, len(self.tuning.steps)))

    def _advance(self) -> None:
        """Move the descent on. Another starts at a new best design, or elsewhere once this one has ended."""
        data, tuning, leader = self._data, self.tuning, self._data.leader()
        is_news, self.leader = data.keys[leader] != self.leader, int(data.keys[leader])
        if is_news and not self.descent.reaches(data.x[leader]):
            self.descent = Descent(data, tuning, data.x[leader])
        descent = self.descent
        own = (data.sources == self.source) & (data.serials >= descent.since) & descent.reaches(data.x)
        own[leader] |= is_news
        rows = np.flatnonzero(own)
        rows = np.union1d(rows[order(data.outcomes[rows])[:_RECENT]], rows[-_RECENT:])
        rows = np.append(data.find(keys_of(descent.centre[None])), rows)
        if len(rows := modellable(self._domain, data, rows[rows >= 0])):
            descent.move(rows, self.penalties)
        self.leads |= bool(is_news)
        gap = np.abs(self.ends - descent.centre).max(axis=1).min(initial=np.inf)
        patience = tuning.patience * (self._domain.dimensions + self.in_flight)
        if descent.idle > patience or (gap < tuning.same_valley and not self.leads):
            self.ends = np.vstack((self.ends, descent.centre))[-_MOST_ENDS:]
            self.descent, self.leads = Descent(data, tuning, self._next_start()), False

    def _next_start(self) -> Array:
        """A good design that no descent has been near."""
        data, own = self._data, self._data.sources == self.source
        rows = np.flatnonzero(~own & data.inside() & np.isfinite(data.outcomes[:, VALUE]))
        x = data.x[rows[order(data.outcomes[rows])]]
        x = np.vstack((x, self._domain.admissible(self._rng.random((1, self._domain.dimensions)))))
        gaps = distances(x, np.vstack((self.ends, data.x[own][-_MOST_VISITED:]))).min(axis=1)
        return x[(gaps >= self.tuning.remote * gaps.max()).argmax()]

    def _model(self) -> CompositeModel | None:
        data, domain, centre = self._data, self._domain, self.descent.centre
        at = data.find(keys_of(centre[None]))
        if at[0] < 0 or not len(modellable(domain, data, at)):
            return None
        layout = layout_of(domain, data, at[0])
        rows = np.flatnonzero(layout.fits(data.components) & (data.keys != data.keys[at]))
        rows = rows[np.isfinite(data.outcomes[rows, VALUE])]
        lengths = np.exp(self.hyperparameters.values[: domain.dimensions]).clip(max=2)
        rows = training_rows(rows, np.linalg.norm((data.x[rows] - centre) / lengths, axis=1), self._points())
        if len(rows) < 2:
            return None
        model = CompositeModel(domain, data, np.append(at, rows), self.hyperparameters.values, self.tuning)
        model.learn(self.hyperparameters, self.tuning.climbs * (len(rows) > domain.dimensions))
        return model

    def _minima(self, model: CompositeModel, count: int) -> Array:
        """Of the model: near a step that lost, if it promises to win there, and within several radii."""
        tuning, descent, found = self.tuning, self.descent, list[Array]()
        while len(descent.misses) and not found:
            miss = descent.take_miss()
            radius = tuning.correction * np.abs(miss - descent.centre).max()
            if (solution := model.minimum(miss, miss, radius, *tuning.steps[0][1:])).value < model.value:
                found.append(solution.x)
        start, wanted, fall = descent.centre, self._step_count(count), 0.0
        for index in range(wanted):
            self.turn += bool(index) or wanted == 1
            turn = self.turn % 3 if wanted == 1 else 1 + self.turn % 2 if (wanted, index) == (2, 1) else index
            multiple, margin, risk = tuning.steps[turn]
            radius = min(descent.radius * multiple, tuning.radii[1])
            solution = model.minimum(descent.centre, start, radius, margin, risk)
            if not index:
                kept = self.penalties / 2 if len(self.penalties) == len(solution.multipliers) else 0
                self.penalties = np.maximum(tuning.penalty * model.penalties(solution.multipliers), kept)
            fall = max(fall, abs(model.value - solution.value))
            found.append(start := solution.x)
        if descent.mark[VIOLATION] == 0 and fall < descent.notable(descent.mark):
            descent.idle += tuning.impatience * count
        return np.array(found)

    def _distinct(self, x: Array, pending: Array) -> Array:
        """Those steps that are new, and not much the same as a point that is out."""
        kept = pending
        for step in x[self._unknown(x, pending)]:
            gap = np.abs(kept - step).max(axis=1).min(initial=np.inf)
            if gap > self.tuning.distinct * np.abs(step - self.descent.centre).max():
                kept = np.vstack((kept, step))
        return kept[len(pending) :]
