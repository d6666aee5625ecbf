"""Noticing a run in which nothing succeeds."""

import logging

from raypso.errors import InputError
from raypso.study.evaluated import Evaluated
from raypso.study.goal import MISSING

log = logging.getLogger("raypso")

_FEWEST_TRIES = 200
_GENERATIONS = 5


class FailureWatch:
    """It starts afresh on resume, so a run goes on once its objective is mended."""

    def __init__(self, particles: int) -> None:
        self.first_error = ""
        self._particles = particles
        self._failures = 0
        self._lacking = 0  # failures for want of an output that the study names

    def note(self, batch: Evaluated) -> None:
        for id, (status, error) in batch.failures.items():
            if not self._failures:
                log.info("Evaluation %d is the first to fail (%s): %s", id, status, error)
                self.first_error = error
            self._failures += 1
            self._lacking += MISSING in error

    def verdict(self, last: bool) -> str | None:
        """Why to stop, given that nothing has succeeded. `last` says that the run is ending anyway."""
        if self._lacking == self._failures > 0 and (last or self._lacking >= 2 * self._particles):
            raise InputError(self.first_error.splitlines()[0])
        if self._failures >= max(_FEWEST_TRIES, _GENERATIONS * self._particles):
            return f"stopped after {self._failures} failures"
        return None
