"""When a check is due, and how many evaluations are kept back for the last one."""

import math

from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.schedule.budget import Budget
from raypso.trials.trial import Trial

# Ours, tuned on two grids and an amplifier.
# The first check teaches more at a good design. It comes after the least of these evaluations:
_FIRST_FOR_EACH_DIMENSION, _FIRST_FOR_EACH_SCENARIO, _FIRST_SHARE = 6, 1.5, 0.1
_SPOT_SHARE, _SMALLEST_SPOT = 0.1, 6  # of the scenarios, in a spot check
_GAP_FOR_COST = 4  # between checks come this many times the evaluations of the last one,
_LONGEST_GAP = 2.5  # but no more than this many times the scenarios,
_GAP_FOR_SPENT = 0.2  # unless this share of the evaluations so far is more
_WHOLE_GAP = 8  # times the scenarios, between whole checks; or as many evaluations as were spent so far
_RANDOM_WHOLE_AT = 3  # times the scenarios, before the first whole check of random samples
_SPARE = 0.25  # of a check, kept back beyond the last one for designs that fail theirs early
# Of the budget, the most that is kept for a second whole check: with a verified feasible design, and without.
_SECOND_SHARE, _NEEDED_SECOND_SHARE = 0.06, 0.2
_FRONT_SHARE = 0.4  # of the budget, the most that is kept back to check a front
_PARTIAL_SHARE = 0.125  # of what is left, for a check that the budget cannot afford whole
_FIRST_WAVE = 8  # scenarios
_WAVES = 4  # about how many evaluation times a check takes, however many workers there are


class CheckSchedule(Stateful):
    """Checks come ever further apart, and evaluations are kept back for a last one.

    Most are spot checks, of a few of the scenarios outside the active set.
    """

    def __init__(self, budget: Budget, scenarios: int, task: Task, is_random: bool) -> None:
        first = min(_FIRST_FOR_EACH_DIMENSION * task.dimensions, _FIRST_FOR_EACH_SCENARIO * scenarios)
        self.due_at = int(min(first, _FIRST_SHARE * budget.max_evals))  # in evaluations
        # Random values tell the models which samples are bad, with no whole check to learn from.
        self.whole_due_at = _RANDOM_WHOLE_AT * scenarios * is_random
        self._is_random = is_random
        self.ended = 0  # checks
        self.cost = 0  # of the checks under way
        self._budget, self._scenarios = budget, scenarios
        self._objectives = task.objectives

    def reserve(self, unchecked: int, evaluations: int, has_feasible: bool) -> int:
        """How many evaluations to keep back, in a run of this many, with this many designs in the lead."""
        spare = int(_SPARE * min(self._scenarios, max(0, evaluations - self._scenarios)))
        share = _SECOND_SHARE if has_feasible else _NEEDED_SECOND_SHARE
        share = _SECOND_SHARE if self._is_random else share
        if _SMALLEST_SPOT < self._scenarios <= share * evaluations:  # fewer are all seen in each check
            spare = self._scenarios
        front = min(unchecked * self._scenarios, int(_FRONT_SHARE * evaluations))
        return max(self._scenarios - 1 + spare, front if self._objectives > 1 else 0)

    def short_of_time(self, unchecked: int, counted: int, in_flight: int) -> bool:
        """Whether `max_time` leaves only enough, twice over, to check the designs in the lead."""
        seconds, left = self._budget.seconds, self._budget.time_left()
        if not (seconds and counted and left < math.inf):
            return False
        possible = int(left * counted / seconds)
        reserve = max(2 * self._scenarios, self.reserve(unchecked, counted + possible, has_feasible=True))
        return possible <= reserve + _WAVES * in_flight

    def extent(self, room: int) -> int:
        """How many scenarios a check may take now, with `room` evaluations beyond the reserve; or 0."""
        if self._budget.taken < self.due_at or room < _SMALLEST_SPOT:
            return 0
        is_whole = self._budget.taken >= self.whole_due_at
        if is_whole and 2 * self._scenarios <= room:
            return self._scenarios
        wanted = self._scenarios if is_whole else math.ceil(_SPOT_SHARE * self._scenarios)
        return max(min(wanted, int(_PARTIAL_SHARE * room)), _SMALLEST_SPOT)

    def wave(self, trial: Trial, critical: int, has_rival: bool) -> int:
        """How many scenarios to simulate before looking whether the design can still win."""
        left = trial.check_to - len(trial.rows)
        return min(critical or max(_FIRST_WAVE, 2 * len(trial.rows)), left) if has_rival else left

    def note_end(self) -> None:
        spent, count = self._budget.taken, self._scenarios
        gap = min(_GAP_FOR_COST * self.cost, _LONGEST_GAP * count)
        self.due_at = spent + int(max(gap, _GAP_FOR_SPENT * spent))
        if 2 * self.cost > count:
            self.whole_due_at = spent + max(spent, _WHOLE_GAP * count)
        self.ended, self.cost = self.ended + 1, 0
