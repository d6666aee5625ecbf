"""What each trial's outcome seems to be, and so which lead and which scenarios could tell."""

from collections.abc import Callable, Iterable

import numpy as np

from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.schedule.jobs import Jobs
from raypso.schedule.screening.active_set import ActiveSet
from raypso.schedule.screening.predictions import NOMINAL, Prediction, Predictor
from raypso.schedule.screening.whole_table import TablePredictor, needs_whole_table
from raypso.trials.front import Front
from raypso.trials.ledger import Ledger
from raypso.trials.trial import Trial

# Ours, tuned on two grids and an amplifier.
_FIRST_WAVE = 3  # of a trial's critical scenarios
_REVISED_TRIALS = 150  # the newest, beside any that may win
_REVISE_AFTER_ROWS, _REVISE_AFTER_SHARE = 12, 0.02  # that teach the models; and as a share of all such rows
_FOLLOW_UPS = 3  # the trials that get another simulation after a revision

_FRONT_GAIN = 0.01  # of the front's extent: what renews a run's patience


class Estimates(Stateful):
    """The *leaders* are the front by the estimates, so they need not be verified."""

    def __init__(self, ledger: Ledger, jobs: Jobs, task: Task) -> None:
        self.active_set = ActiveSet(ledger.aggregation, task.dimensions)
        self.leaders = Front(task)
        self.gains = 0  # how often the leaders have changed for the better, or been overturned
        self.taught = self.taught_at_revision = 0  # rows from which the models learn
        self._ledger, self._jobs = ledger, jobs
        aggregation, width = ledger.aggregation, task.failures(0).shape[1]
        self._predictor = (
            TablePredictor(aggregation, ledger.columns)
            if needs_whole_table(aggregation)
            else Predictor(aggregation, self.active_set, ledger.columns, width)
        )

    @property
    def predicts_all(self) -> bool:
        return isinstance(self._predictor, TablePredictor)

    @property
    def revision_is_due(self) -> bool:
        return self.taught - self.taught_at_revision >= max(
            _REVISE_AFTER_ROWS, _REVISE_AFTER_SHARE * self.taught
        )

    def is_idle(self, trial: Trial) -> bool:
        return not (trial.check_to or self._jobs.is_pending(trial.id))

    def note_rows(self, trial: Trial, scenarios: list[int]) -> None:
        self.taught += min(len(scenarios), len(trial.rows) - 1)
        for scenario in scenarios:
            self._predictor.note_row(trial, scenario)

    def drop_models(self) -> None:
        self._predictor.reset()

    def predict(self, trials: list[Trial]) -> list[Prediction]:
        return self._predictor.predict(trials, self._ledger.trials.values())

    def next_scenarios(self, trial: Trial, prediction: Prediction) -> list[int]:
        """Outside a check. Each wave is as large as all before it, so that there are few."""
        if not self.leaders.beaten_by(prediction.optimistic):
            return []
        if prediction.critical:
            return prediction.critical[: max(_FIRST_WAVE, len(trial.rows) - 1)]
        if self.predicts_all or self.leaders.beaten_by(prediction.pessimistic) or failed(prediction.estimate):
            return []
        return self.by_urgency(prediction, but=trial.rows)  # only all can tell if its mean is better

    def by_urgency(self, prediction: Prediction, but: Iterable[int] = ()) -> list[int]:
        """Scenarios, the likeliest to decide first. An active one that is not critical comes last."""
        outsiders, members = self.active_set.outsiders().tolist(), self.active_set.members.tolist()
        known = set(but)
        return [
            each
            for each in dict.fromkeys([*prediction.critical, *prediction.ranking, *outsiders, *members])
            if each not in known
        ]

    def settle(self, trial: Trial, prediction: Prediction) -> None:
        """Take this as the last word on a trial, for now."""
        trial.estimate, trial.optimistic = prediction.estimate, prediction.optimistic
        if trial.can_win and self.leaders.beaten_by(trial.estimate):
            values = self.leaders.values
            step = _FRONT_GAIN * np.ptp(values, axis=0) if len(values) else 0.0
            self.gains += self.leaders.beaten_by(trial.estimate, by=step)
            self._lead(trial)

    def learn(self, trial: Trial) -> bool:
        """Add a trial's worst scenarios to the active set, and say whether any is new."""
        prediction = self.predict([trial])[0]
        expected = np.append(prediction.estimate[self._ledger.aggregation.objectives], prediction.elements)
        return self.active_set.learn(*trial.table(), expected)

    def revise(self) -> tuple[list[tuple[Trial, Prediction]], list[tuple[Trial, int]]]:
        """Estimate again the trials that matter, and pick the leaders anew.

        Returns those that changed; and a few that may now lead, each with a scenario that could tell.
        """
        ledger, self.taught_at_revision = self._ledger, self.taught
        told = sorted((t for t in ledger.trials.values() if t.told), key=lambda trial: trial.age)
        unverified = [trial for trial in told if not ledger.is_verified(trial)]
        stale = unverified[:_REVISED_TRIALS]
        stale += [t for t in unverified[_REVISED_TRIALS:] if ledger.front.beaten_by(t.optimistic)]
        pairs = list(zip(stale, self.predict(stale), strict=True))
        changed = [(t, new) for t, new in pairs if not np.array_equal(t.estimate, new.estimate)]
        self.leaders.restore(ledger.front.state())
        for trial, prediction in pairs:
            trial.estimate, trial.optimistic = prediction.estimate, prediction.optimistic
            if trial.can_win and not prediction.critical:
                self._lead(trial)
        uncertain = [(trial, new.critical[0]) for trial, new in pairs if trial.can_win and new.critical]
        follow_ups = self._follow_ups(uncertain)
        for trial, _ in uncertain:
            self._lead(trial)
        return changed, follow_ups

    def contenders(self, by: str, is_affordable: Callable[[Trial], bool]) -> tuple[list[Trial], Array]:
        """The idle, unverified trials that may win by their `estimate`, their `optimistic` outcome or their
        `bound`; and those outcomes."""
        ledger, found = self._ledger, []
        for trial in ledger.trials.values():
            is_open = trial.told and trial.can_win and not ledger.is_verified(trial)
            if is_open and self.is_idle(trial) and is_affordable(trial):
                outcome = ledger.bound(trial) if by == "bound" else getattr(trial, by)
                if ledger.front.beaten_by(outcome):
                    found.append((trial, outcome))
        return [trial for trial, _ in found], np.array([outcome for _, outcome in found])

    def _lead(self, trial: Trial) -> None:
        if self.leaders.beaten_by(trial.estimate):
            self.leaders.offer(np.array([trial.id]), trial.x[None], trial.estimate[None])

    def _follow_ups(self, uncertain: list[tuple[Trial, int]]) -> list[tuple[Trial, int]]:
        """The models predict best from the nominal scenario, so a trial that lacks it gets that one."""
        idle = [(t, s) for t, s in uncertain if self.is_idle(t) and not t.changed]
        promising = [
            (t, s if NOMINAL in t.rows else NOMINAL) for t, s in idle if self.leaders.beaten_by(t.optimistic)
        ]
        return sorted(promising, key=lambda pair: pair[0].estimate.tolist())[:_FOLLOW_UPS]
