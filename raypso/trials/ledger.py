"""The one account of a run's trials. The search and every view ask it what is verified, and what is best."""

from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, best, failed
from raypso.algorithms.pareto.dominance import hypervolume
from raypso.algorithms.state import Stateful
from raypso.study.aggregation import Aggregation
from raypso.study.composite import Composite
from raypso.study.evaluated import Evaluated
from raypso.study.study import Study
from raypso.trials.batches import NO_PARTICLE, Entry, Trials
from raypso.trials.elements import ElementColumns
from raypso.trials.fresh import FreshSamples
from raypso.trials.front import Front
from raypso.trials.gains import Gains
from raypso.trials.replicates import Replicates
from raypso.trials.trial import Trial, batch_of

_FORGET_AFTER_GROWTH, _FORGET_AFTER_TRIALS = 1.25, 16  # these only bound memory and time


class Standing(NamedTuple):
    """What the ledger reports at one moment."""

    evaluations: int
    id: int  # of the best design
    outcome: Array
    front: tuple[Array, Array] | None  # the feasible members' ids and outcomes; None if it was thinned
    averaged: Array  # with noise: a row for each sample in a member's mean, with the ids of both
    is_lucky: bool  # with noise: the samples that chose the best also give its value
    standard_error: float | None  # of that value, from fresh samples


class Ledger(Stateful):
    """A trial is *verified* once it has a result in every condition, and only then can it be the best.

    Where a design is one evaluation, whole batches pass through and no `Trial` is kept.
    """

    def __init__(self, study: Study, islands: int = 1, composite: Composite | None = None) -> None:
        task, settings = study.task(), study.settings
        self.count = self.failures = 0  # of this run's evaluations
        self.columns = ElementColumns(study.goal)
        self.own, self.past = Front(task), Front(task)  # of the verified trials
        self.firm = Front(task)  # of the own ones that no retry can change, as they have no failure
        self.confirmed = np.empty(0, int)  # the past designs whose twins are verified, and stand for them
        self.is_confirming = False  # the run has begun to simulate past designs again
        self.worst = np.full(task.objectives, -np.inf)  # of all feasible ones: the hypervolume's reference
        self.island_bests = task.failures(islands)
        self.gains = Gains(task.objectives)
        particles = (settings.islands.count if settings.islands else 1) * (settings.algorithm.particles or 0)
        self.kept = 0  # trials, when some were last forgotten
        self._task, self._conditions = task, study.conditions
        self._aggregation = Aggregation(study.scenarios, study.goal) if study.scenarios else None
        fresh = FreshSamples(task, self.columns, self._aggregation)
        self.replicates = Replicates(task, particles, fresh) if task.noisy else None
        self._objectives = slice(VALUE, VALUE + task.objectives)
        self._composite = composite  # given if an algorithm models its components
        self._has_patience = bool(settings.run.patience)
        self._trials: dict[int, Trial] = {}
        self._changed: dict[Trial, None] = {}
        self._front: Front | None = None

    @property
    def trials(self) -> dict[int, Trial]:
        """Those that have results and are not forgotten, by id."""
        return self._trials

    @property
    def aggregation(self) -> Aggregation:
        assert self._aggregation is not None
        return self._aggregation

    @property
    def front(self) -> Front:
        """Of all verified trials."""
        if self.replicates and self.replicates.front.found:
            return self.replicates.front
        if self.past.found and not self._front:
            unconfirmed = ~np.isin(self.past.members()[0], self.confirmed)
            self._front = self.own.joined(self.past, unconfirmed) if unconfirmed.any() else self.own
        return self._front or self.own

    @property
    def best(self) -> Front:
        """The front that is reported. Where the run confirms past designs, one of its own heads it."""
        front, own = self.front, self.own
        if front.id >= 0 or not (self.is_confirming and own.found):
            return front
        ids, outcomes = self.past.members()
        end = self._objectives.stop
        is_behind = np.array([row[:end] > own.outcome[:end].tolist() for row in outcomes.tolist()], bool)
        return own.joined(self.past, is_behind & ~np.isin(ids, self.confirmed))

    def standing(self) -> Standing:
        best, noise = self.best, self.replicates
        return Standing(
            self.count,
            best.id,
            best.outcome,
            None if best.thinned else best.feasible(),
            noise.averaged if noise else np.empty((0, 2), int),
            bool(noise and best.found and not noise.is_fresh),
            noise.standard_error if noise and np.isfinite(noise.standard_error) else None,
        )

    def hypervolume(self) -> float:
        return hypervolume(self.best.feasible()[1][:, self._objectives], self.worst)

    def tally(self, evaluated: Evaluated) -> None:
        """Count evaluations, other than past ones. That is all that stale rows are good for."""
        own = evaluated.outcomes[evaluated.ids >= 0]
        self.count += len(own)
        self.failures += int(np.count_nonzero(failed(own)))

    def add(self, entry: Entry, can_win: Array | None = None) -> Trials:
        """Take evaluations, and return the trials that they verify."""
        done = entry.evaluated
        self.tally(done)
        widths, elements = self.columns.widths, self.columns.read(done.outputs, done.outcomes)
        wins = np.ones(len(done.ids), bool) if can_win is None else can_win
        components = entry.designs.x[:, :0]
        if self._composite:
            components = self._composite.read(done, entry.designs.values, entry.conditions)
        is_retry = False
        if self._aggregation:
            known = filter(None, map(self._trials.get, set(entry.designs.ids.tolist())))
            is_retry = any(map(self.is_verified, known))
            self._convert_rows(widths)
            verified = self._gather(entry, np.hstack((done.outcomes, elements)), components, wins)
        else:
            verified = Trials(
                entry.designs, done.outcomes, elements, components, wins, np.zeros(len(wins), bool)
            )
        if verified.can_win.any():
            self._rank(verified.take(verified.can_win))
        if is_retry:
            self._rank_again()
        if self.replicates:
            self._note_fresh(entry, elements, self.replicates.fresh)
            return (
                verified._replace(can_win=verified.can_win & ~verified.designs.confirms)
                if len(verified.can_win)
                else verified
            )
        self.is_confirming = self.is_confirming or bool(entry.designs.confirms.any())
        return verified

    def review(self) -> None:
        """Do what is too slow for each result, and must not depend on their order: average noisy samples,
        and look whether a front has grown."""
        if self.replicates:
            self.replicates.review()
            if self.replicates.is_fresh:
                return
            self.gains.note_best(self.replicates.front.outcome)
        if self._has_patience and self._task.objectives > 1 and not self.front.violation:
            self.gains.note_front(self.front.values)

    def thin(self) -> None:
        for front in (self.own, self.firm, self.past):
            front.thin()
        self._front = None

    # Trials of several evaluations.

    def is_verified(self, trial: Trial) -> bool:
        return len(trial.rows) == self._conditions

    def bound(self, trial: Trial, mended: bool = False) -> Array:
        """The design is no better than this; with `mended`, even if its failures were to succeed."""
        conditions, outcomes, _ = trial.table()
        kept = ~failed(outcomes) if mended else slice(None)
        if not len(outcomes[kept]):
            return np.concatenate(([0.0], np.full(outcomes.shape[1] - 1, -np.inf)))
        return self.aggregation.outcome(conditions[kept], outcomes[kept])

    def awaiting(self) -> int:
        """How many unverified trials are within the limits so far, and may yet improve the front."""
        bounds = (self.bound(trial) for trial in self._trials.values() if not self.is_verified(trial))
        return sum(bound[VIOLATION] == 0 and self.front.beaten_by(bound) for bound in bounds)

    def reconsider(self, trial: Trial) -> None:
        trial.changed, self._changed[trial] = True, None

    def take_returned(self, is_pending: Callable[[int], bool]) -> list[Trial]:
        """The trials with new rows whose evaluations are all back, the oldest first."""
        returned = [trial for trial in self._changed if not is_pending(trial.id)]
        for trial in returned:
            trial.changed = False
            del self._changed[trial]
        return sorted(returned, key=lambda trial: trial.age, reverse=True)

    @property
    def is_crowded(self) -> bool:
        return len(self._trials) >= _FORGET_AFTER_GROWTH * self.kept + _FORGET_AFTER_TRIALS

    def forget(self, but: Container[Trial]) -> None:
        """Drop the trials that can never improve the front."""

        def may_win(trial: Trial) -> bool:
            if not self.is_verified(trial):
                return self.front.beaten_by(self.bound(trial, mended=True))
            return trial.has_failures and self.firm.beaten_by(self.bound(trial, mended=True))

        self.load(trial for trial in self._trials.values() if trial in but or may_win(trial))
        self.kept = len(self._trials)

    def load(self, trials: Iterable[Trial]) -> None:
        self._trials = {trial.id: trial for trial in sorted(trials, key=lambda trial: trial.age)}
        self._changed = {trial: None for trial in self._trials.values() if trial.changed}
        self._front = None

    def _gather(self, entry: Entry, rows: Array, components: Array, wins: Array) -> Trials:
        """Give each row to its trial."""
        touched: dict[Trial, None] = {}
        failure = self._task.failures(1)[0]
        for at, (id, condition) in enumerate(
            zip(entry.designs.ids.tolist(), entry.conditions.tolist(), strict=True)
        ):
            if (trial := self._trials.get(id)) is None:
                _, x, values, *origin = entry.designs.take(at)
                island, particle = map(int, origin)
                particle = 0 if particle == NO_PARTICLE else particle  # its further rows are the search's
                trial = Trial(id, x.copy(), values.copy(), island, particle, failure, failure)
                self._trials[id] = trial
            trial.rows[condition], trial.changed = rows[at].copy(), True
            if components.size:
                trial.components[condition] = components[at].copy()
            trial.can_win &= bool(wins[at])
            touched[trial] = None
        self._changed |= touched
        verified = list(filter(self.is_verified, touched))
        for trial in verified:
            trial.estimate = trial.optimistic = self.bound(trial)
            if not trial.has_failures:
                _offer(self.firm, trial)
        return batch_of(
            verified, [self.aggregation.elements(*trial.table(), self.columns.widths) for trial in verified]
        )

    def _rank_again(self) -> None:
        """A sample that was excused for its failure may have succeeded, which can make its design worse."""
        self.own, self._front = Front(self._task).joined(self.firm), None
        for trial in self._trials.values():
            if self.is_verified(trial) and trial.has_failures:
                _offer(self.own, trial)

    def _convert_rows(self, widths: Array) -> None:
        """Move the elements of all rows, which were read with these `widths`, to today's columns."""
        for trial in self._trials.values() if not np.array_equal(widths, self.columns.widths) else ():
            for condition, row in trial.rows.items():
                outcome, elements = np.split(row[None], [len(trial.estimate)], axis=1)
                trial.rows[condition] = np.append(outcome, self.columns.convert(elements, widths, outcome))

    def _note_fresh(self, entry: Entry, elements: Array, fresh: FreshSamples) -> None:
        """Samples are fresh only until the search goes on, since it may then lean on them."""
        is_fresh, proposed = entry.designs.confirms, np.flatnonzero(entry.designs.particles >= 0)
        if len(proposed):
            is_fresh[: proposed[-1]] = False
            fresh.clear()
        if len(rows := np.flatnonzero(is_fresh)):
            self.columns.fix()
            fresh.add(entry.take(rows.tolist()), elements[rows])

    def _rank(self, verified: Trials) -> None:
        (ids, x, _, islands, _), outcomes = verified.designs, verified.outcomes
        if self._task.objectives > 1:
            feasible = outcomes[outcomes[:, VIOLATION] == 0, self._objectives]
            self.worst = np.maximum(self.worst, feasible.max(axis=0, initial=-np.inf))
        if self.past.found and (twins := verified.designs.confirms & ~failed(outcomes)).any():
            self.confirmed = np.union1d(self.confirmed, verified.designs.particles[twins])
        if (is_past := ids < 0).any():
            self.past.offer(ids[is_past], x[is_past], outcomes[is_past])
            ids, x, islands, outcomes = (column[~is_past] for column in (ids, x, islands, outcomes))
        self.own.offer(ids, x, outcomes)
        self._front = None
        if self.replicates:
            self.replicates.samples.add(ids, x, outcomes)
        else:
            self.gains.note_best(self.own.outcome)
            self.gains.note_best(self.past.outcome)
        for island in set(islands.tolist()) if len(self.island_bests) > 1 else ():
            rivals = np.vstack((self.island_bests[island], outcomes[islands == island]))
            self.island_bests[island] = rivals[best(rivals)]


def _offer(front: Front, trial: Trial) -> None:
    if trial.id >= 0 and trial.can_win:
        front.offer(np.array([trial.id]), trial.x[None], trial.estimate[None])
