"""How much modelling a run can afford. Costs are estimated by formula, so that no clock is read."""

from raypso.swarm.state import Stateful

GENEROUS = 3e-3  # seconds of modelling for each result, early in a run
EARLY = 2000  # results, after which that falls in inverse proportion
FRUGAL = 1e-4  # but no lower than this
SHARE = 0.4  # of the time that a point may take before workers go idle
SAVINGS = 0.3  # the most seconds that can be saved up, and so be spent in one ask


class Effort(Stateful):
    """Each result earns some seconds, and modelling waits until it can pay for them."""

    def __init__(self, dimensions: int) -> None:
        self._d = dimensions
        self.results = 0
        self.credit = 0.0

    def earn(self, results: int, allowance: float) -> None:
        self.results += results
        rate = min(SHARE * allowance, max(FRUGAL, GENEROUS * EARLY / max(EARLY, self.results)))
        self.credit = min(self.credit + results * rate, SAVINGS)

    def spend(self, seconds: float, keeping: float = 0.0) -> bool:
        """Pay, if that leaves enough."""
        if self.credit < min(seconds + keeping, SAVINGS):
            return False
        self.credit -= seconds
        return True

    def fit(self, points: int) -> float:
        return 5e-4 + points**2 * (1.5e-8 + 2e-11 * points + 2e-10 * self._d)

    def rehearsal(self, points: int, cast: int) -> float:
        return 3e-4 + cast * points * (5e-9 + 1.5e-10 * self._d) + 2e-7 * min(self._d, 100) ** 2

    def scout(self, points: int, limits: int) -> float:
        return 8 * self.rehearsal(points, 2 * self._d) + 1e-8 * self._d**2 * (self._d + limits)
