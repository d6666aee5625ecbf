"""Predicting a design in every scenario, where no few scenarios decide: for a yield, a total or a tail."""

from collections.abc import Collection

import numpy as np

from raypso.algorithms.island import one_thread
from raypso.algorithms.ordering import VIOLATION, Array, failed
from raypso.schedule.screening.predictions import DOUBT, HOPE, HUGE, NOMINAL, Prediction
from raypso.study.aggregation import Aggregation
from raypso.surrogate.product_gp import ProductGP
from raypso.trials.elements import ElementColumns
from raypso.trials.trial import Trial

# Ours, tuned on a bandgap reference and on a made-up shortfall.
_ROWS, _ROWS_OF_A_TRIAL = 240, 60  # in the model, from the newest trials
_ANCHORS, _ANCHOR_FEATURES = 2, 4  # the newest verified trials, and the principal components of their results
_MOST_SAMPLED = 2000  # scenarios; beyond them it is too slow, and an active set will do for samples
_AT_THE_FLOOR = 0.3  # the share of the results
_REFINED = 4  # scenarios, after which a trial gets more only in a check


def needs_whole_table(aggregation: Aggregation) -> bool:
    scenarios = aggregation.scenarios
    return bool(
        (scenarios.samples and len(scenarios) <= _MOST_SAMPLED)
        or aggregation.totals
        or scenarios.objective == "cvar"
    )


class TablePredictor:
    """A scenario's features are its numbers, and what it gave for the last designs that were verified. So
    the model also learns which samples are the bad ones where they differ only by a seed.

    A *score* is a design's objectives in one scenario, followed by its elements.
    """

    def __init__(self, aggregation: Aggregation, columns: ElementColumns) -> None:
        self._aggregation, self._columns = aggregation, columns
        self._all = np.arange(len(aggregation.scenarios))
        self._numbers = _standardised(aggregation.scenarios.numbers())
        self._weights = aggregation.scenarios.weights(self._all)
        self.reset()

    def note_row(self, trial: Trial, scenario: int) -> None:
        if len(trial.rows) > 1:
            self.reset()

    def reset(self) -> None:
        self._model: ProductGP | None = None
        self._teachers: list[Trial] | None = None

    def predict(self, trials: list[Trial], known: Collection[Trial]) -> list[Prediction]:
        with one_thread():
            if self._teachers is None:
                self._fit(sorted((trial for trial in known if len(trial.rows) > 1), key=lambda t: t.age))
            return list(map(self._predict, trials))

    def _fit(self, teachers: list[Trial]) -> None:
        rows: list[tuple[Array, int, Array]] = []
        anchors: list[Array] = []
        self._teachers, seen = teachers, []
        self._failing = [trial for trial in teachers if trial.has_failures]
        for trial in teachers:
            is_anchor = len(trial.rows) == len(self._all) and len(anchors) < _ANCHORS
            if (
                NOMINAL not in trial.rows
                or failed(trial.rows[NOMINAL])
                or not (is_anchor or len(rows) < _ROWS)
            ):
                continue
            scenarios, outcomes, scores = self._scores(trial)
            offsets, usable = scores - scores[0], np.flatnonzero(~failed(outcomes))[1:]
            seen.append(scores[~failed(outcomes)])
            if is_anchor:
                anchors.append(_standardised(np.where(failed(outcomes)[:, None], 0, offsets)))
            usable = usable[np.argsort(-self._aggregation.misses(outcomes[usable]), kind="stable")]
            if len(usable) > _ROWS_OF_A_TRIAL:  # the worst, and as many spread over the others
                half = _ROWS_OF_A_TRIAL // 2
                usable = usable[np.r_[:half, np.linspace(half, len(usable) - 1, half).astype(int)]]
            rows += [(trial.x, scenarios[row], offsets[row]) for row in usable]
        self._floors = _floors(np.vstack(seen)) if seen else -np.inf
        features = [self._numbers]
        if anchors:
            directions, sizes, _ = np.linalg.svd(np.hstack(anchors), full_matrices=False)
            scale = np.sqrt(len(self._all)) / max(sizes[0], 1e-100)
            features.append(directions[:, :_ANCHOR_FEATURES] * sizes[:_ANCHOR_FEATURES] * scale)
        self._model = (
            ProductGP(np.hstack(features), *map(np.array, zip(*rows, strict=True))) if rows else None
        )

    def _predict(self, trial: Trial) -> Prediction:
        aggregation, widths = self._aggregation, self._columns.widths
        scenarios, seen, scores = self._scores(trial)
        if (
            len(scenarios) == len(self._all)
            or failed(seen).all()
            or failed(aggregation.outcome(scenarios, seen))
        ):
            outcome = aggregation.outcome(scenarios, seen) if not failed(seen).all() else seen[0]
            elements = aggregation.elements(*trial.table(), widths) + (np.nan if failed(outcome) else 0)
            return Prediction(outcome, elements, outcome, outcome, [])
        shape, reference = (len(self._all), scores.shape[1]), failed(seen).argmin()
        offsets, errors = self._model.predict(trial.x) if self._model else (np.zeros(shape), np.ones(shape))
        table = scores[reference] + offsets - offsets[scenarios[reference]]
        table[scenarios], errors[scenarios] = scores, 0
        floors = np.minimum(self._floors, scores[~failed(seen)].min(axis=0))
        table = np.maximum(table, floors)
        lost, may_fail = np.zeros(len(table), bool), self._fails_nearby(trial)
        lost[scenarios], may_fail[scenarios] = failed(seen), False

        def outcomes(shift: float, fails: Array) -> Array:
            rows = self._columns.outcomes(np.maximum(table + shift * errors, floors))
            rows[fails] = np.inf
            return rows

        expected, best, worst = (
            outcomes(0, lost | may_fail),
            outcomes(-HOPE, lost),
            outcomes(DOUBT, lost | may_fail),
        )
        estimate, optimistic = (aggregation.outcome(self._all, rows) for rows in (expected, best))
        elements = aggregation.elements(self._all, expected, table[:, len(table.T) - widths.sum() :], widths)
        pessimistic = aggregation.outcome(self._all, worst)
        ranking = np.argsort(-aggregation.misses(worst), kind="stable")  # the likeliest to rule it out first
        is_refined = len(scenarios) >= _REFINED or (self._model and optimistic[VIOLATION] > 0)
        critical = self._all[:0] if is_refined else self._critical(expected, best, worst)
        critical, ranking = (each[~np.isin(each, scenarios)].tolist() for each in (critical, ranking))
        elements = elements + (np.nan if failed(estimate) else 0)
        return Prediction(estimate, elements, optimistic, pessimistic, critical, ranking)

    def _critical(self, expected: Array, best: Array, worst: Array) -> Array:
        """The scenarios that could change the outcome, the likeliest first.

        For limits, they are the one at the deciding quantile, and those that may lie on either side of it.
        """
        aggregation = self._aggregation
        misses, least, most = map(aggregation.misses, (expected, best, worst))
        counted = np.flatnonzero(~aggregation.excused(self._all, expected))
        deciding = counted[misses[counted].argmax()]
        level = max(0.0, min(misses[deciding], HUGE))
        unsure = np.flatnonzero((least <= level) & (most > level))
        wanted = [np.array([deciding]), unsure[np.argsort(np.abs(misses[unsure] - level), kind="stable")]]
        for column, sway in aggregation.sway(worst, self._weights):
            doubt = sway * (worst[:, column].clip(max=HUGE) - best[:, column].clip(max=HUGE))
            wanted.append(np.argsort(-doubt, kind="stable")[: np.count_nonzero(doubt > 0)])
        turns = np.concatenate([np.arange(len(each)) for each in wanted]).argsort(kind="stable")
        return np.array(list(dict.fromkeys(np.concatenate(wanted)[turns].tolist())), int)

    def _fails_nearby(self, trial: Trial) -> Array:
        """The scenarios that failed for the nearest design that was simulated in them."""
        fails = np.zeros(len(self._all), bool)
        for scenario in {s for other in self._failing for s, row in other.rows.items() if failed(row)}:
            tried = [other for other in self._teachers or () if scenario in other.rows]
            nearest = min(tried, key=lambda other: float(np.square(other.x - trial.x).sum()))
            fails[scenario] = failed(nearest.rows[scenario])
        return fails

    def _scores(self, trial: Trial) -> tuple[Array, Array, Array]:
        """Its scenarios, and its outcomes and scores in them. Those of a failure mean nothing."""
        scenarios, outcomes, elements = trial.table()
        scores = np.hstack((outcomes[:, self._aggregation.objectives], elements))
        return scenarios, outcomes, np.nan_to_num(scores).clip(-HUGE, HUGE)


def _floors(scores: Array) -> Array:
    """For each column, its least if many rows have just that, as with a count or a shortfall of 0."""
    least = scores.min(axis=0)
    is_floor = ((scores == least).mean(axis=0) > _AT_THE_FLOOR) & (scores.max(axis=0) > least)
    return np.where(is_floor, least, -np.inf)


def _standardised(table: Array) -> Array:
    """The columns that vary, each about its mean and in units of its spread."""
    spreads = table.std(axis=0)
    return (
        (table - table.mean(axis=0))[:, spreads > 0] / spreads[spreads > 0]
        if spreads.any()
        else table[:, :1] * 0
    )
