"""What a design's simulated scenarios, and models of the active ones, say of its outcome."""

import heapq
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from raypso.algorithms.geometry import batches
from raypso.algorithms.island import one_thread
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.schedule.screening.active_set import ActiveSet
from raypso.schedule.screening.offsets import OffsetModel, Offsets
from raypso.study.aggregation import Aggregation
from raypso.trials.elements import ElementColumns
from raypso.trials.trial import Trial

# Ours, tuned on two grids and an amplifier.
_DESIGNS_IN_A_MODEL = 60  # the newest
HOPE, DOUBT = 1, 1.5  # standard errors by which a design may be better, and a scenario worse

NOMINAL = 0  # the scenario in which a design is simulated first
_MEAN = -1  # stands for a scenario, whose objectives are the means over all
HUGE = 1e100  # results are clipped to this for the models, so that no difference overflows


class Prediction(NamedTuple):
    estimate: Array  # an outcome
    elements: Array
    optimistic: Array  # the best outcome that it may yet have
    pessimistic: Array  # the estimate, with a mean objective at the bad end of its margin
    critical: list[int]  # the scenarios that may make it worse, the likeliest first
    ranking: Sequence[int] = ()  # all that are left, likewise, if it can tell


class Predictor:
    """A *score* is a design's objectives in one scenario, followed by its elements."""

    def __init__(
        self, aggregation: Aggregation, active_set: ActiveSet, columns: ElementColumns, width: int
    ) -> None:
        self._aggregation, self._active_set, self._columns = aggregation, active_set, columns
        self._scenarios = aggregation.scenarios
        self._width = width  # of an outcome
        self._objectives = aggregation.objectives.stop - VALUE
        self._models: dict[tuple[int, int], OffsetModel | None] = {}

    def note_row(self, trial: Trial, scenario: int) -> None:
        """Drop the models that this new row would change."""
        for pair in [pair for pair in self._models if scenario in pair or _MEAN in pair]:
            if all(self._has(trial, s) for s in pair):
                del self._models[pair]

    def reset(self) -> None:
        self._models.clear()

    def predict(self, trials: list[Trial], known: Collection[Trial]) -> list[Prediction]:
        """For each of `trials`. The models are fitted to `known` ones."""
        found: dict[Trial, Prediction] = {}
        groups: dict[int, list[Trial]] = {}
        for trial in trials:
            if self._has(trial, _MEAN):
                found[trial] = self._exact(trial)
            else:
                groups.setdefault(self._reference(trial), []).append(trial)
        numbers = (1 + len(self._active_set.members)) * (self._objectives + self._columns.widths.sum())
        with one_thread():
            for reference, group in groups.items():
                for part in batches(len(group), numbers):
                    found.update(zip(group[part], self._partial(group[part], reference, known), strict=True))
        return [found[trial] for trial in trials]

    @property
    def _mean_to_objective(self) -> float:
        return self._scenarios.total_weight if self._scenarios.objective == "sum" else 1.0

    def _exact(self, trial: Trial) -> Prediction:
        table = trial.table()
        outcome = self._aggregation.outcome(*table[:2])
        elements = self._aggregation.elements(*table, self._columns.widths) + (
            np.nan if failed(outcome) else 0
        )
        return Prediction(outcome, elements, outcome, outcome, [])

    def _partial(self, trials: list[Trial], reference: int, known: Collection[Trial]) -> list[Prediction]:
        """Samples that were excused at the last check are taken to be excused here too.

        An array with three axes has designs, active scenarios and scores.
        """
        m, active = self._objectives, self._active_set.members
        base = self._scores_of(trials, reference)
        seen, has_failed = self._worst_seen(trials)
        base[has_failed] = seen[has_failed] = 0
        offsets = self._offsets(trials, base, reference, active.tolist(), known)
        expected = base[:, None] + offsets.expected
        counts = ~self._active_set.is_excused(active)
        expected[:, ~counts, m:] = -np.inf
        if self._scenarios.objective != "worst":
            expected[..., :m] = -np.inf
        estimate = np.maximum(seen, expected.max(axis=1, initial=-np.inf))
        estimate = np.where(estimate > -np.inf, estimate, base)
        optimistic = np.maximum(seen, (expected - HOPE * offsets.error).max(axis=1, initial=-np.inf))
        pessimistic = estimate.copy()
        if self._scenarios.objective in ("mean", "sum"):
            means = self._offsets(trials, base, reference, [_MEAN], known)
            estimate[:, :m], margin = base[:, :m] + means.expected[:, 0, :m], DOUBT * means.error[:, 0, :m]
            margin = np.where(margin < HUGE, margin, 0)  # there is no model before the first check
            optimistic[:, :m], pessimistic[:, :m] = estimate[:, :m] - margin, estimate[:, :m] + margin
            for scores in (estimate, optimistic, pessimistic):
                scores[:, :m] *= self._mean_to_objective

        # A scenario is critical if it may be the worst for an objective, or the worst past a limit.
        limits = self._columns.worst(seen[:, m:]).clip(0).repeat(self._columns.widths, axis=1)
        may_decide = expected + DOUBT * offsets.error > np.hstack((seen[:, :m], limits))[:, None]
        may_fail = offsets.may_fail & counts
        urgency = np.where(may_fail, np.inf, expected[..., m:].max(axis=2, initial=-np.inf))
        # So is the one that comes nearest to a limit, or the search would settle where its model errs.
        nearest = urgency == urgency.max(axis=1, keepdims=True, initial=-np.inf)
        nearest &= urgency > seen[:, m:].max(axis=1, keepdims=True, initial=-np.inf)
        critical = may_decide.any(axis=2) | may_fail | nearest

        elements = estimate[:, m:]
        estimate, optimistic, pessimistic = map(self._columns.outcomes, (estimate, optimistic, pessimistic))
        will_fail = has_failed | (offsets.fails & counts).any(axis=1)
        estimate[will_fail] = pessimistic[will_fail] = optimistic[has_failed] = np.inf
        elements[will_fail], critical[has_failed] = np.nan, False
        tables = estimate, elements, optimistic, pessimistic
        ranked = np.argsort(-urgency, axis=1, kind="stable")
        return [
            Prediction._make(
                [*(table[row].copy() for table in tables), active[at[critical[row, at]]].tolist(), ()]
            )
            for row, at in enumerate(ranked)
        ]

    def _worst_seen(self, trials: list[Trial]) -> tuple[Array, Array]:
        """Each design's score over the scenarios in which it was simulated, and whether it has failed."""
        m, counts = self._objectives, np.array([len(trial.rows) for trial in trials])
        starts, rows = counts.cumsum() - counts, np.array([row for t in trials for row in t.rows.values()])
        excused = self._active_set.is_excused(np.array([s for trial in trials for s in trial.rows]))
        lost, scores = failed(rows), self._scores(rows)
        scores[lost] = scores[excused, m:] = -np.inf
        seen = np.maximum.reduceat(scores, starts)
        if self._scenarios.objective != "worst":
            nominal = self._scenarios.objective == "nominal"
            own = [t.rows[NOMINAL if nominal and NOMINAL in t.rows else self._reference(t)] for t in trials]
            seen[:, :m] = self._scores(np.array(own))[:, :m]
        has_failed = np.logical_or.reduceat(lost & ~excused, starts) | np.logical_and.reduceat(lost, starts)
        return seen, has_failed | np.isposinf(seen[:, 0])

    def _offsets(
        self,
        trials: list[Trial],
        base: Array,
        reference: int,
        scenarios: list[int],
        known: Collection[Trial],
    ) -> Offsets:
        """Of each design in each scenario: minus infinity where it was simulated."""
        shape, x = (len(trials), len(scenarios), base.shape[1]), np.array([trial.x for trial in trials])
        found = Offsets(np.full(shape, -np.inf), np.zeros(shape), *np.zeros((2, *shape[:2]), bool))
        unknown = Offsets(*map(np.array, (0, HUGE, False, True)))
        for column, scenario in enumerate(scenarios):
            if rows := [row for row, trial in enumerate(trials) if scenario not in trial.rows]:
                model = self._model(reference, scenario, known)
                for table, part in zip(
                    found, model.predict(x[rows], base[rows]) if model else unknown, strict=True
                ):
                    table[rows, column] = part
        return found

    def _model(self, reference: int, scenario: int, known: Collection[Trial]) -> OffsetModel | None:
        if (reference, scenario) not in self._models:
            both = (t for t in known if reference in t.rows and self._has(t, scenario))
            usable = (t for t in both if t.rows[reference][VIOLATION] < np.inf)
            model = None
            if trials := heapq.nsmallest(_DESIGNS_IN_A_MODEL, usable, key=lambda trial: trial.age):
                x = np.array([trial.x for trial in trials])
                model = OffsetModel(x, self._scores_of(trials, reference), self._scores_of(trials, scenario))
            self._models[reference, scenario] = model
        return self._models[reference, scenario]

    def _has(self, trial: Trial, scenario: int) -> bool:
        return len(trial.rows) == len(self._scenarios) if scenario == _MEAN else scenario in trial.rows

    def _reference(self, trial: Trial) -> int:
        """The scenario from which its others are predicted: the nominal one, or else its first success."""
        candidates = (NOMINAL, *trial.rows)
        usable = (s for s in candidates if s in trial.rows and trial.rows[s][VIOLATION] < np.inf)
        return next(usable, candidates[-1])

    def _scores_of(self, trials: list[Trial], scenario: int) -> Array:
        if scenario != _MEAN:
            return self._scores(np.array([trial.rows[scenario] for trial in trials]))
        means = np.array([trial.estimate for trial in trials])
        means[:, self._aggregation.objectives] /= self._mean_to_objective
        return self._scores(np.pad(means, ((0, 0), (0, self._columns.widths.sum()))))

    def _scores(self, rows: Array) -> Array:
        scores = np.hstack((rows[:, self._aggregation.objectives], rows[:, self._width :]))
        return np.where(failed(rows)[:, None], np.inf, scores.clip(-HUGE, HUGE))
