"""A fit's standard errors need the slopes of its residuals. So a run ends with *probes* of its best design.

Each probe moves one parameter. A first round steps each forward, and a second one back. Those whose first
step was furthest from the right size get a new pair instead, and so show the simulator's own noise too.
"""

import math

import numpy as np

from raypso.algorithms.ordering import VALUE, Array
from raypso.schedule.scheduler import Context, Scheduler
from raypso.study.study import Study
from raypso.trials.batches import SLOPE_PROBE, Entry, Trials
from raypso.trials.trial import designs_of

# Ours, not tuned. Steps are in the unit cube.
_FIRST_STEP, _OF_THE_VALUE, _LEAST_FIRST_STEP = 3e-3, 0.01, 1e-4
_LEAST_STEP, _LARGEST_STEP = 1e-6, 0.02
_LEAST_CHANGE = 25  # of the misfit, which a step aims at where sigmas give it a scale
_RESIZED = 3  # parameters
_SHARE = 1 / 3  # of the budget, at most
_ROUNDS = 2


def parameters(study: Study, values: Array | None = None) -> Array:
    """The columns of values that have slopes: real, searched, and in this design switched on."""
    space = study.space
    is_real = (space.low < space.high) & ~space.discrete & ~space.computed
    return np.flatnonzero(is_real if values is None else is_real & space.active(values[None])[0])


def least_budget(study: Study) -> int:
    """The `max_evals` from which a run can spare the probes."""
    return math.ceil(_cost(study) / _SHARE)


def can_probe(study: Study) -> bool:
    """With noise, a difference of two simulations is no slope."""
    settings = study.settings
    is_affordable = settings.run.max_evals is None or settings.run.max_evals >= least_budget(study)
    return settings.is_least_squares and not settings.problem.noisy and is_affordable


def _cost(study: Study) -> int:
    count = len(parameters(study))
    return study.conditions * (2 * count + min(count, _RESIZED))


class Slopes(Scheduler):
    """Its state follows from the results alone, so a replay of the journal rebuilds it."""

    def __init__(self, study: Study, search: Context) -> None:
        super().__init__(study, search)
        self.centre = np.empty(0)  # the values of the last design that the search itself found best
        self.misfit = math.inf  # of that design
        self.least = np.full(3, np.inf)  # the violation, misfit and id of the best, which may be a probe
        self.probes = np.empty((0, len(study.space.free) + 1))  # around the centre: values, and the misfit
        self.is_done = False
        self._study, self._cost, self._is_late = study, _cost(study), False
        self._least_change = _LEAST_CHANGE * any(fit.sigma for fit in study.settings.fit.values())

    def take(self, entry: Entry, verified: Trials) -> None:
        designs = verified.designs
        for row in np.flatnonzero((designs.ids >= 0) & verified.can_win).tolist():
            rank, values = (
                np.append(verified.outcomes[row, : VALUE + 1], designs.ids[row]),
                designs.values[row],
            )
            if is_best := rank[VALUE] < np.inf and rank.tolist() < self.least.tolist():
                self.least = rank
            if designs.particles[row] == SLOPE_PROBE:
                self.probes = np.vstack((self.probes, np.append(values, rank[VALUE])))
            elif is_best:
                self.centre, self.misfit, self.probes = values.copy(), float(rank[VALUE]), self.probes[:0]
                self.is_done = False

    def reserve(self) -> int:
        return 0 if self.is_done else self._cost

    def closes(self) -> str | None:
        """With `max_time`, the search ends while there is time for the probes."""
        budget, count = self._budget, self._ledger.count
        if not self._is_late and count and budget.time_left() <= _SHARE * budget.seconds:
            needed = self._cost + (1 + _ROUNDS) * (1 + len(self._jobs.out))
            self._is_late = budget.time_left() * count / budget.seconds <= needed
        return budget.time_limit if self._is_late else None

    def launch(self) -> None:
        if self.is_done or not (self._jobs.settled and self._search.closed()):
            return
        wanted = self._wanted() if len(self.centre) else []
        # A crash may have left a probe with only some of its scenarios.
        begun = {t.values.tobytes(): t for t in self._ledger.trials.values() if t.particle == SLOPE_PROBE}
        trials = [begun.get(values.tobytes()) for values in wanted]
        missing = [[c for c in range(self._conditions) if not (t and c in t.rows)] for t in trials]
        left = self._budget.evaluations_left()
        count = np.count_nonzero(np.cumsum(list(map(len, missing))) <= left)
        self.is_done = not count or (left < self._cost and not (len(self.probes) or any(trials)))
        for values, trial, conditions in zip(
            wanted[: 0 if self.is_done else count], trials, missing, strict=False
        ):
            x = self._study.space.locate(values[None])
            design = designs_of([trial]) if trial else self._jobs.new_designs(x, values[None], SLOPE_PROBE)
            self._jobs.request(design, conditions)

    def _wanted(self) -> list[Array]:
        """The values of those probes of the present round that have no result."""
        firsts = {
            column: self._first_step(column) for column in parameters(self._study, self.centre).tolist()
        }
        found = {column: self._probes(column, [step]) for column, step in firsts.items()}
        if wanted := [probe for each in found.values() for probe in each if self._misfit_of(probe) is None]:
            return wanted
        factors = {column: self._factor(firsts[column], each[0]) for column, each in found.items() if each}
        resized = sorted(factors, key=lambda column: -abs(math.log(factors[column])))[:_RESIZED]
        for column, factor in factors.items():
            steps = np.array([1, -factor, factor] if column in resized else [1, -1]) * firsts[column]
            wanted += [p for p in self._probes(column, steps.tolist()) if self._misfit_of(p) is None]
        return wanted

    def _first_step(self, column: int) -> float:
        """A range may be far wider than the value."""
        space = self._study.space
        low, high = space.low[column], space.high[column]
        size = (
            1 / math.log(high / low)
            if space.coordinates.logarithmic[column]
            else self.centre[column] / (high - low)
        )
        return float(np.clip(_OF_THE_VALUE * abs(size), _LEAST_FIRST_STEP, _FIRST_STEP))

    def _factor(self, step: float, probe: Array) -> float:
        """By which a step should grow, to move the residuals by about their own size. It is never near 1."""
        change = abs((self._misfit_of(probe) or 0) - self.misfit)
        factor = math.sqrt(max(self.misfit, self._least_change) / change) if change else math.inf
        factor = float(np.clip(factor, _LEAST_STEP / step, _LARGEST_STEP / step)) if change < math.inf else 1
        return 0.5 if 0.5 < factor < 2 else factor

    def _probes(self, column: int, steps: list[float]) -> list[Array]:
        """A design for each step. One that a bound or a rule forbids is taken on the other side."""
        space, rules = self._study.space, self._study.rules
        x, found = space.coordinates.locate(self.centre[None]), dict[float, Array]()
        for wanted in steps:
            for step in (wanted, -wanted, -1.5 * wanted, 1.5 * wanted):
                moved, values = x.copy(), self.centre[None].copy()
                moved[0, column] += step
                values[0, column] = space.coordinates.values(moved.clip(0, 1))[0, column]
                is_allowed = not space.undefined(values := space.with_formulas(values))
                is_allowed &= 0 <= moved[0, column] <= 1 and (not rules or bool(rules.obeys(values)[0]))
                if is_allowed and step not in found:
                    found[step] = values[0]
                    break
        return list(found.values())

    def _misfit_of(self, probe: Array) -> float | None:
        rows = np.flatnonzero((self.probes[:, :-1] == probe).all(axis=1))
        return float(self.probes[rows[-1], -1]) if len(rows) else None
