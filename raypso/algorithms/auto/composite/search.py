"""Descents on a model of the objective's components, one valley after another.

Modelling each residual in a trust region is DFO-LS's idea (Cartis et al. 2019). Steps of several lengths at
once, with samples around them before they are known to be good, are tranquilo's (Gabler et al. 2023).
"""

import numpy as np

from raypso.algorithms.auto.composite.model import CompositeModel
from raypso.algorithms.auto.composite.tuning import Tuning
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import keys_of
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, better, order
from raypso.algorithms.task import Task
from raypso.surrogate.linalg import distances
from raypso.surrogate.taylor_gp import hyperparameter_ranges
from raypso.surrogate.terms import Layout
from raypso.surrogate.training import training_rows

MOST_DIMENSIONS = 100
_RECENT = 30  # rows, most of which must be laid out alike
_AGREEMENT = 1e-6  # between a design's value and the formula of its components
_MOST_ENDS = 50


class CompositeSearch(Strategy):
    name = "composite"
    tuning = Tuning()

    def start(self) -> None:
        d = self._domain.dimensions
        self.hyperparameters = Rprop(hyperparameter_ranges(d))
        self.ends = np.empty((0, d))  # of the descents so far
        self.record = np.full(VALUE + 1, np.inf)  # the best outcome that a descent has had
        self.penalties = np.empty(0)  # for each unit by which each constraint is broken
        self.checked = 0  # the rows up to this serial
        self.refuted = np.empty(0, int)  # the serials of those whose components do not give their value
        self.turn, self.steps_owed, self.in_flight = 0, 0.0, 1
        self._begin(np.empty(0))
        self.account.earn(self._domain.dimensions)  # so that the first results are modelled at once

    def _begin(self, centre: Array) -> None:
        """Start a descent. Without a centre, it starts at the best design."""
        self.centre, self.radius = centre, self.tuning.first_radius
        self.since = self._data.count  # the serial of its first row
        self.mark = np.full(VALUE + 1, np.inf)  # its outcome after its last notable gain
        self.idle = 0  # points since then
        self.step_keys, self.step_lengths = np.empty(0, np.int64), np.empty(0)  # of those that are out

    @staticmethod
    def suits(task: Task) -> bool:
        ordered = not task.kinds.isdisjoint(("real", "int"))
        return bool(task.composite) and ordered and task.dimensions <= MOST_DIMENSIONS and not task.noisy

    @classmethod
    def opening_effort(cls, task: Task) -> float:
        return cls.tuning.effort * cls.suits(task)

    def prior(self) -> float:
        data, tuning, composite = self._data, self.tuning, self._domain.task.composite
        assert composite
        good = np.flatnonzero(np.isfinite(data.outcomes[:, VALUE]) & data.inside())[-_RECENT:]
        if len(good) < max(3, tuning.first_points * self._domain.dimensions):
            return 0.0
        lengths = np.isfinite(data.components[good]).sum(axis=1)
        lengths = lengths[(lengths >= min(composite.terms, 1)) & ~np.isin(data.serials[good], self.refuted)]
        if 2 * np.bincount(lengths, minlength=1).max() <= len(good):
            return 0.0
        leads = not len(self.ends) or better(data.outcomes[data.leader()], self.record) or self._leads()
        prior = tuning.prior if leads else tuning.later_prior / len(self.ends) ** 0.5
        return prior if composite.terms else prior * tuning.known_prior / tuning.prior

    def cost(self, count: int) -> float:
        n, d, tuning = min(self._points(), len(self._data)), self._domain.dimensions, self.tuning
        m = self._data.components.shape[1] + self._data.constraints.shape[1]
        fit = 1.5e-3 + 2e-8 * n * m + (1 + tuning.climbs) * (1.5e-4 + 3e-8 * n * n)
        steps = min(tuning.most_steps, tuning.step_share * count)
        return fit + steps * tuning.iterations * (2e-4 + 2e-7 * d * d + 1e-8 * d * m)

    def plan(self, count: int, pending: Array) -> Array:
        data, tuning = self._data, self.tuning
        self.in_flight = max(self.in_flight, count + len(pending))
        if not len(usable := self._usable()):
            return data.x[:0]
        self._move_centre(usable)
        if self._has_ended():
            self.ends = np.vstack((self.ends, self.centre))[-_MOST_ENDS:]
            self._begin(self._next_start(usable))
        self.idle += count
        centre = data.find(keys_of(self.centre[None]))[0]
        if centre not in usable:  # as a migrant is not
            return self._scatter(count, pending)
        layout = self._layout(centre)
        rows = usable[layout.fits(data.components[usable]) & (data.keys[usable] != data.keys[centre])]
        if len(rows) < 2:
            return self._scatter(count, pending)
        lengths = np.exp(self.hyperparameters.values[: self._domain.dimensions]).clip(max=2)
        rows = training_rows(
            rows, np.linalg.norm((data.x[rows] - self.centre) / lengths, axis=1), self._points()
        )
        shared = self._domain, data, layout, np.append(centre, rows)
        model = CompositeModel(*shared, self.hyperparameters.values, tuning.patterns)
        model.learn(self.hyperparameters, tuning.climbs * (len(rows) > self._domain.dimensions))
        steps, aim = self._steps(model, count, pending)
        pending = np.vstack((pending, steps))
        return np.vstack((steps, self._samples(model, aim, count - len(steps), pending)))

    def _points(self) -> int:
        return int(np.clip(self.tuning.points_per_dimension * self._domain.dimensions, *self.tuning.points))

    def _layout(self, row: int) -> Layout:
        assert self._domain.task.composite
        return Layout(self._data.components[row], self._domain.task.composite.terms)

    @np.errstate(all="ignore")
    def _usable(self) -> Array:
        """The rows whose components give their value. A weight may prove negative, or a value an estimate."""
        data, composite = self._data, self._domain.task.composite
        assert composite
        new = np.flatnonzero((data.serials >= self.checked) & np.isfinite(data.outcomes[:, VALUE]))
        while len(new):
            layout = self._layout(new[0])
            rows = new[layout.fits(data.components[new])]
            terms = np.array([layout.reduce(each) for each in layout.components(data.components[rows])])
            values, inside = data.outcomes[rows, VALUE], data.inside()[rows]
            errors = np.abs(composite.reduce(terms, data.x[rows].clip(0, 1)) - values)
            agrees = (errors <= _AGREEMENT * np.abs(values) + 1e-12) | ~inside
            self.refuted = np.append(self.refuted, data.serials[rows[~(agrees & layout.is_whole)]])
            new = np.setdiff1d(new, rows)
        self.checked, self.refuted = data.count, self.refuted[np.isin(self.refuted, data.serials)]
        return np.flatnonzero(np.isfinite(data.outcomes[:, VALUE]) & ~np.isin(data.serials, self.refuted))

    def _leads(self) -> bool:
        return not better(self.record, self.mark) or bool(
            np.all(self.centre == self._data.x[self._data.leader()])
        )

    def _move_centre(self, usable: Array) -> None:
        """Go to the best point of this descent, or to a new best of all, and adapt the radius."""
        data, tuning, leader = self._data, self.tuning, self._data.leader()
        is_own = (data.sources == self.source) & (data.serials >= self.since)
        if len(self.centre):
            is_own &= np.abs(data.x - self.centre).max(axis=1) <= 4 * max(self.radius, *self.step_lengths, 0)
            is_own |= data.keys == keys_of(self.centre[None])[0]
        if better(data.outcomes[leader], self.record) and not is_own[leader]:
            if not len(self.centre) or np.abs(data.x[leader] - self.centre).max() > 4 * self.radius:
                self._begin(data.x[leader])
            is_own[leader] = True
        rows = usable[is_own[usable] & data.inside()[usable]]
        if better(data.outcomes[leader], self.record):
            self.record = data.outcomes[leader].copy()
        if not len(rows):
            return
        row = rows[order(data.outcomes[rows])[0]]
        if len(self.penalties) == data.constraints.shape[1] and self.penalties.any():
            excess = np.nan_to_num(data.constraints[rows], nan=1e100).clip(0, 1e100)
            row = rows[(data.outcomes[rows, VALUE].clip(-1e300, 1e300) + excess @ self.penalties).argmin()]
        back = data.find(self.step_keys) >= 0
        if (won := self.step_keys == data.keys[row]).any():
            self.radius = max(tuning.growth * self.step_lengths[won][0], self.radius / 2)
        elif back.any():
            self.radius *= 0.5 ** min(1, back.sum() / tuning.shrink_after)
        self.radius = float(np.clip(self.radius, *tuning.radii))
        self.step_keys, self.step_lengths = self.step_keys[~back][-64:], self.step_lengths[~back][-64:]
        self.centre = data.x[row].copy()
        self._note_gain(data.outcomes[rows[order(data.outcomes[rows])[0]]])

    def _note_gain(self, outcome: Array) -> None:
        column = VIOLATION if self.mark[VIOLATION] > 0 else VALUE
        behind = max(outcome[column] - self.record[column], 0)
        needed = max(self.tuning.notable * abs(outcome[column]), self.tuning.hopeless * behind)
        if outcome[column] < self.mark[column] - needed:
            self.mark, self.idle = outcome.copy(), 0

    def _has_ended(self) -> bool:
        tuning = self.tuning
        is_known = len(self.ends) and np.abs(self.ends - self.centre).max(axis=1).min() < tuning.same_valley
        patience = tuning.patience * (self._domain.dimensions + self.in_flight)
        return self.idle > patience or bool(is_known and better(self.record, self.mark) and not self._leads())

    def _next_start(self, usable: Array) -> Array:
        """A good design that no descent has been near."""
        data = self._data
        inside = usable[data.inside()[usable]]
        rows = inside[data.sources[inside] != self.source]
        if not len(rows):
            return self._domain.admissible(self._rng.random((1, self._domain.dimensions)))[0]
        rows = rows[order(data.outcomes[rows])]
        visited = np.vstack((self.ends, data.x[data.sources == self.source][-200:]))
        gaps = distances(data.x[rows], visited).min(axis=1)
        return data.x[rows[(gaps >= 0.7 * gaps.max()).argmax()]].copy()

    def _steps(self, model: CompositeModel, count: int, pending: Array) -> tuple[Array, Array]:
        """Minima of the model within several radii, and the first of them even if it is no news."""
        tuning, found, start = self.tuning, [], self.centre
        self.steps_owed += tuning.step_share * count
        wanted = int(np.clip(round(self.steps_owed), 1, min(count, tuning.most_steps)))
        self.steps_owed = min(self.steps_owed - wanted, 1.0)
        for index in range(wanted):
            self.turn += bool(index) or wanted == 1
            turn = self.turn % len(tuning.multiples) if wanted == 1 else index and 1 + self.turn % 2
            radius = min(self.radius * tuning.multiples[turn] * (1 + (index > 2)), tuning.radii[1])
            solution = model.minimum(
                start, radius, tuning.margins[turn], tuning.risks[turn], tuning.iterations
            )
            if not index:
                multipliers = np.nan_to_num(solution.multipliers[: self._data.constraints.shape[1]]).clip(
                    max=1e100
                )
                kept = self.penalties / 2 if len(self.penalties) == len(multipliers) else 0
                self.penalties = np.maximum(tuning.penalty * multipliers, kept)
            found.append(start := solution.x)
        x = self._domain.admissible(np.array(found))
        lengths, new = np.abs(x - self.centre).max(axis=1), list[int]()
        for at in self._unknown(x, pending):
            gap = np.abs(np.vstack((pending, x[new])) - x[at]).max(axis=1).min(initial=np.inf)
            if gap > tuning.distinct * lengths[at]:
                new.append(at)
        self.step_keys = np.append(self.step_keys, keys_of(x[new]))
        self.step_lengths = np.append(self.step_lengths, lengths[new])
        return x[new], x[0]

    def _samples(self, model: CompositeModel, aim: Array, count: int, pending: Array) -> Array:
        """Points around the aim at which the model is least sure, given those that are out."""
        tuning = self.tuning
        length = max(np.abs(aim - self.centre).max(), self.radius / 10)
        x = self._around(aim, tuning.sample_radius * length, tuning.candidates + count)
        x, pending = x[self._unknown(x, pending)], pending[-tuning.candidates :]
        covariance, chosen = model.process.covariance(np.vstack((pending, x)) - self.centre), list[int]()
        for turn in range(len(pending) + min(count, len(x)) if count else 0):
            variances = covariance.diagonal().copy()
            variances[: len(pending)] = variances[chosen] = -np.inf
            at = turn if turn < len(pending) else int(variances.argmax())
            chosen += [at] * (turn >= len(pending))
            if covariance[at, at] > 0:
                covariance = covariance - np.outer(
                    covariance[at], covariance[at] / (1.001 * covariance[at, at])
                )
        return x[np.array(chosen, int) - len(pending)]

    def _scatter(self, count: int, pending: Array) -> Array:
        x = self._around(self.centre, self.radius / 10, count)
        return x[self._unknown(x, pending)]

    def _around(self, point: Array, radius: float, count: int) -> Array:
        domain = self._domain
        steps = self._rng.standard_normal((count, domain.dimensions))
        steps *= radius / np.sqrt(np.square(steps).mean(axis=1, keepdims=True)) / 2
        hops = self._rng.random(steps.shape) < (1 / domain.dimensions if domain.real.any() else 0.5)
        steps = (
            np.where(hops & (domain.cell > np.abs(steps)), np.sign(steps) * domain.cell, steps)
            * ~domain.unordered
        )
        x = point + steps
        return domain.admissible(np.where((x < 0) | (x > 1), point - steps, x))
