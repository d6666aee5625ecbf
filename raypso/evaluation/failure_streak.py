"""Noticing that nothing has succeeded for long, as when a model is broken."""

import logging

from raypso.errors import Cause, InputError
from raypso.study.evaluated import Evaluated

log = logging.getLogger("raypso")

# Ours, and not tuned. A run stops after a streak that is at least both of these.
_FEWEST_TRIES = 200
_GENERATIONS = 5
_MISNAMED_GENERATIONS = 2  # in which an output is always missing, before its name is blamed


class FailureStreak:
    """Counts failures in a row. A resume starts at 0, so a run goes on once its objective is mended."""

    def __init__(self, particles: int) -> None:
        self.first_error = ""  # of the current streak
        self._particles = particles
        self._streak = 0
        self._lacking = 0  # failures in it for want of an output that the study names
        self._vector = ""  # the error of one whose objective was a vector

    def note(self, batch: Evaluated) -> None:
        for id, failure in batch.failures.items():
            if not self.first_error:
                log.info("Evaluation %d is the first to fail (%s): %s", id, failure.status, failure.error)
            if not self._streak:
                self.first_error = failure.error
            self._streak += 1
            self._lacking += failure.cause is Cause.MISMATCH
            self._vector = failure.error if failure.cause is Cause.VECTOR else self._vector
        if len(batch.failures) < len(batch.ids):
            self._streak = self._lacking = 0

    def verdict(self) -> str | None:
        if self._streak >= max(_FEWEST_TRIES, _GENERATIONS * self._particles):
            return f"stopped after {self._streak} failures in a row"
        return None

    def refuse_misnamed_output(self, last: bool) -> None:
        """With no success so far, raise if the outputs do not fit the study. `last`: the run is over."""
        if self._vector:
            raise InputError(self._vector)
        if self._lacking == self._streak > 0 and (
            last or self._lacking >= _MISNAMED_GENERATIONS * self._particles
        ):
            raise InputError(self.first_error.splitlines()[0])
