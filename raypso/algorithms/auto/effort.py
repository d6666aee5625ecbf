"""How much modelling a run can afford. Costs are estimated by formula, so that no clock is read."""

from raypso.algorithms.state import Stateful

USUAL = 6e-3  # seconds for each result, by default
USUAL_DIMENSIONS = 20  # past which the default grows in proportion
LARGEST_DEFAULT = 0.05
EARLY = 2000  # results, after which the default falls in inverse proportion
OPENING = 60  # results, after which the opening rate does so
LEAST_DEFAULT = 1e-4
LEAST_MEASURED = 2e-3  # however quick the evaluations, unless the default or the allowance is less
MOST_MEASURED = 100  # times the default, however slow the evaluations
DRIVER_SHARE = 0.4  # of the time between results
IDLE_SHARE = 0.015  # of the workers' time
PAUSES = 4  # over which their length is averaged
SAVINGS = 48  # results' worth of seconds, which is so the most that one strategy spends in one ask
LEAST_SAVINGS = 0.3  # seconds


class Effort(Stateful):
    """The seconds of modelling that each result earns. By default the first earn at least `opening`."""

    def __init__(self, dimensions: int, given: float | None, opening: float = 0.0) -> None:
        self._given, self._opening = given, opening
        self._usual = min(USUAL * max(1, dimensions / USUAL_DIMENSIONS), LARGEST_DEFAULT)
        self.results = 0
        self.default = max(self._usual, opening)
        self.unbroken = 0.0  # seconds spent since the last results came
        self.pause = 0.0  # the mean of those, weighted by their length

    @property
    def rate(self) -> float:
        return self.default if self._given is None else self._given

    @property
    def is_default(self) -> bool:
        return self._given is None

    def growth(self, most: float, power: float = 1 / 3) -> float:
        """How much larger a model may be: a power of how many times the default effort there is."""
        return min(max(1.0, self.rate / self._usual), most) ** power

    def note_spent(self, seconds: float) -> None:
        self.unbroken += seconds

    def update(self, results: int, allowance: float, evaluation_seconds: float) -> None:
        self.results += results
        if self.unbroken:
            self.pause += (self.unbroken - self.pause) * self.unbroken / (self.unbroken + PAUSES * self.pause)
            self.unbroken = 0.0
        rate = max(LEAST_DEFAULT, self._usual * EARLY / max(EARLY, self.results))
        if evaluation_seconds:
            # A pause idles the worker that asked, and for half its length each that finishes meanwhile.
            waiting = 1 + self.pause / (2 * max(allowance, 1e-9))
            measured = max(IDLE_SHARE * evaluation_seconds / waiting, min(rate, LEAST_MEASURED))
            rate = min(measured, MOST_MEASURED * rate)
        rate = max(rate, self._opening * OPENING / max(OPENING, self.results))
        self.default = min(rate, DRIVER_SHARE * allowance)


class Account(Stateful):
    """One strategy's unspent seconds."""

    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self.seconds = 0.0

    def earn(self, results: float) -> None:
        self.seconds = min(self.seconds + results * self._effort.rate, self._most())

    def grant(self, seconds: float) -> None:
        """Seconds beyond those that it earns, unless the study sets the effort."""
        self.seconds = min(self.seconds + seconds * self._effort.is_default, self._most())

    def affords(self, seconds: float) -> bool:
        """A full account affords anything, and is then in debt."""
        return self._effort.rate > 0 and self.seconds >= min(seconds, self._most())

    def spend(self, seconds: float) -> None:
        self.seconds -= seconds
        self._effort.note_spent(seconds)

    def _most(self) -> float:
        return max(LEAST_SAVINGS, SAVINGS * self._effort.rate)
