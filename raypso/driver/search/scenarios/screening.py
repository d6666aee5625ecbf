"""Which scenarios each design is simulated in.

The frame is the corner design of PyOPUS, which power engineers know as contingency filtering: optimise on
an active set of worst scenarios, check the best design in all of them, and add to the set. Two things are
ours. A design goes through the set only while it can still take the lead. And models of the active
scenarios put them in order, pass over those that cannot matter, and estimate what was not simulated.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.driver.search.elements import ElementColumns
from raypso.driver.search.scenarios.active_set import ActiveSet
from raypso.driver.search.scenarios.best_outcomes import BestOutcomes
from raypso.driver.search.scenarios.designs import NO_SLOT, NOMINAL, Design
from raypso.driver.search.scenarios.predictions import Prediction, Predictor
from raypso.study.aggregation import Aggregation

# What is remembered of designs that cannot win. These only bound memory and time.
_RECENT_DESIGNS, _RECENT_ROWS = 600, 20_000
_VERIFIED_DESIGNS = 3
_FORGET_AFTER_GROWTH, _FORGET_AFTER_DESIGNS = 1.25, 16
# Ours, tuned on two grids and an amplifier.
_FIRST_WAVE = 3  # of a design's critical scenarios
_REVISED_DESIGNS = 150  # the newest, beside any that may win
_REVISE_AFTER_ROWS, _REVISE_AFTER_SHARE = 12, 0.02  # that teach the models; and as a share of all such rows
_FOLLOW_UPS = 3  # the designs that get another simulation after a revision

_FRONT_GAIN = 0.01  # of the front's extent: what renews a run's patience


class Estimates(NamedTuple):
    designs: list[Design]
    outcomes: Array
    elements: Array


class Screening(Stateful):
    """A design is *verified* once it is simulated in every scenario. The *leaders* need not be."""

    def __init__(self, aggregation: Aggregation, task: Task, columns: ElementColumns, screened: bool) -> None:
        self.active_set = ActiveSet(aggregation, task.dimensions)
        self.verified = BestOutcomes(task.objectives)
        self.leaders = BestOutcomes(task.objectives)  # by their estimates
        self.gains = 0  # how often the leaders have changed for the better, or been overturned
        self.taught = self.taught_at_revision = 0  # rows from which the models learn
        self.kept = 0  # designs, when some were last forgotten
        self._aggregation, self._screened = aggregation, screened
        self.count = len(aggregation.scenarios)
        self._width = task.failures(0).shape[1]
        self._objectives = task.objectives
        self._predictor = Predictor(aggregation, self.active_set, columns, self._width)
        self._columns = columns
        self._designs: dict[int, Design] = {}
        self._changed: dict[Design, None] = {}

    @property
    def designs(self) -> dict[int, Design]:
        """Those with results, by id."""
        return self._designs

    @property
    def has_news(self) -> bool:
        """Whether there are rows that nothing has acted on yet."""
        return bool(self._changed)

    @property
    def revision_is_due(self) -> bool:
        return self.taught - self.taught_at_revision >= max(
            _REVISE_AFTER_ROWS, _REVISE_AFTER_SHARE * self.taught
        )

    def load(self, designs: Iterable[Design]) -> None:
        self._designs = {design.id: design for design in designs if design.rows}
        self._changed = {design: None for design in self._designs.values() if design.changed}
        self._predictor.reset()

    def is_verified(self, design: Design) -> bool:
        return len(design.rows) == self.count

    def add(self, design: Design, scenario: int, row: Array) -> None:
        self._designs[design.id] = design
        design.rows[scenario], design.changed = row, True
        self._changed[design] = None
        self._predictor.note_row(design, scenario)
        self.taught += self._screened and len(design.rows) > 1
        if self.is_verified(design):
            design.estimate = design.optimistic = self.bound(design)
            if design.can_win:
                self.verified.add(design.estimate)

    def convert_rows(self, widths: Array) -> None:
        """Move the elements of all rows, which were read with these `widths`, to today's columns."""
        for design in self._designs.values():
            for scenario, row in design.rows.items():
                outcome, elements = np.split(row[None], [self._width], axis=1)
                design.rows[scenario] = np.append(outcome, self._columns.convert(elements, widths, outcome))
        self._predictor.reset()

    def take_returned(self) -> list[Design]:
        """The designs with new rows whose evaluations are all back, the oldest first."""
        returned = [design for design in self._changed if not design.pending]
        for design in returned:
            design.changed = False
            del self._changed[design]
        return sorted(returned, key=lambda design: design.age, reverse=True)

    def bound(self, design: Design, mended: bool = False) -> Array:
        """The design is no better than this; with `mended`, even if its failures were to succeed."""
        scenarios, rows = design.table()
        kept = ~failed(rows) if mended else slice(None)
        if not len(rows[kept]):
            return np.concatenate(([0.0], np.full(self._width - 1, -np.inf)))
        return self._aggregation.outcome(scenarios[kept], rows[kept, : self._width])

    def predict(self, designs: list[Design]) -> list[Prediction]:
        return self._predictor.predict(designs, self._designs.values())

    def first_scenarios(self) -> list[int]:
        return [NOMINAL] if self._screened else list(range(self.count))

    def next_scenarios(self, design: Design, prediction: Prediction) -> list[int]:
        """Outside a check. Each wave is as large as all before it, so that there are few."""
        if not self.leaders.beaten_by(prediction.optimistic):
            return []
        if prediction.critical:
            return prediction.critical[: max(_FIRST_WAVE, len(design.rows) - 1)]
        if self.leaders.beaten_by(prediction.pessimistic) or failed(prediction.estimate):
            return []
        return self.unsimulated(design, prediction)  # only all of them can tell whether its mean is better

    def unsimulated(self, design: Design, prediction: Prediction) -> list[int]:
        """The likeliest to decide first. An active scenario that is not critical is the least likely."""
        outsiders, members = self.active_set.outsiders().tolist(), self.active_set.members.tolist()
        ordered = dict.fromkeys([*prediction.critical, *outsiders, *members])
        return [scenario for scenario in ordered if scenario not in design.rows]

    def settle(self, design: Design, prediction: Prediction) -> None:
        """Take this as the last word on a design, for now."""
        design.estimate, design.optimistic = prediction.estimate, prediction.optimistic
        if design.can_win:
            values = self.leaders.values
            step = _FRONT_GAIN * np.ptp(values, axis=0) if len(values) else 0.0
            self.gains += self.leaders.beaten_by(design.estimate, by=step)
            self.leaders.add(design.estimate)

    def learn(self, design: Design) -> bool:
        """Add a design's worst scenarios to the active set, and say whether any is new."""
        scenarios, rows = design.table()
        outcomes, elements = np.split(rows, [self._width], axis=1)
        prediction = self.predict([design])[0]
        expected = np.append(prediction.estimate[self._aggregation.objectives], prediction.elements)
        return self.active_set.learn(scenarios, outcomes, elements, expected)

    def revise(self) -> tuple[Estimates, list[tuple[Design, int]]]:
        """Estimate again the designs that matter, and pick the leaders anew.

        Returns the designs that changed; and a few that may now lead, each with a scenario that could tell.
        """
        self.taught_at_revision = self.taught
        told = sorted((d for d in self._designs.values() if d.told), key=lambda design: design.age)
        unverified = [design for design in told if not self.is_verified(design)]
        stale = unverified[:_REVISED_DESIGNS]
        stale += [d for d in unverified[_REVISED_DESIGNS:] if self.verified.beaten_by(d.optimistic)]
        pairs = list(zip(stale, self.predict(stale), strict=True))
        changed = [(d, new) for d, new in pairs if not np.array_equal(d.estimate, new.estimate)]
        self.leaders.restore(self.verified.state())
        for design, prediction in pairs:
            design.estimate, design.optimistic = prediction.estimate, prediction.optimistic
            if design.can_win and not prediction.critical:
                self.leaders.add(design.estimate)
        uncertain = [(design, new.critical[0]) for design, new in pairs if design.can_win and new.critical]
        follow_ups = self._follow_ups(uncertain)
        for design, _ in uncertain:
            self.leaders.add(design.estimate)
        return estimates(changed), follow_ups

    def contenders(self, by: str, room: int) -> tuple[list[Design], Array]:
        """The idle designs that `room` evaluations would verify, and that may win by their `estimate`,
        their `optimistic` outcome or their `bound`; and those outcomes."""
        found = []
        for design in self._designs.values():
            idle = design.told and design.can_win and not (design.pending or design.check_to)
            if idle and 0 < self.count - len(design.rows) <= room:
                outcome = self.bound(design) if by == "bound" else getattr(design, by)
                if self.verified.beaten_by(outcome):
                    found.append((design, outcome))
        return [design for design, _ in found], np.array([outcome for _, outcome in found])

    def forget(self) -> None:
        """Now and then, drop the old designs that cannot win."""
        if len(self._designs) < _FORGET_AFTER_GROWTH * self.kept + _FORGET_AFTER_DESIGNS:
            return
        kept, rows, verified = [], 0, 0
        for rank, design in enumerate(sorted(self._designs.values(), key=lambda design: design.age)):
            rows += len(design.rows)
            verified += (is_verified := self.is_verified(design))
            teaches = rank < _RECENT_DESIGNS and rows <= _RECENT_ROWS and self._screened
            teaches |= is_verified and verified <= _VERIFIED_DESIGNS
            busy = design.pending or design.changed or design.check_to or design.slot != NO_SLOT
            if teaches or busy or self.verified.beaten_by(self.bound(design, mended=True)):
                kept.append(design)
        self.load(kept)
        self.kept = len(kept)

    def _follow_ups(self, uncertain: list[tuple[Design, int]]) -> list[tuple[Design, int]]:
        """The models predict best from the nominal scenario, so a design that lacks it gets that one."""
        idle = [(d, s) for d, s in uncertain if not (d.pending or d.check_to or d.changed)]
        promising = [
            (d, s if NOMINAL in d.rows else NOMINAL) for d, s in idle if self.leaders.beaten_by(d.optimistic)
        ]
        return sorted(promising, key=lambda pair: pair[0].estimate.tolist())[:_FOLLOW_UPS]


def estimates(pairs: list[tuple[Design, Prediction]]) -> Estimates:
    outcomes, elements = [f.estimate for _, f in pairs], [f.elements for _, f in pairs]
    return Estimates([design for design, _ in pairs], np.array(outcomes), np.array(elements))
