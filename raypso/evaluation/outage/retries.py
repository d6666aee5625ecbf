"""Failures that are held back, and what the run has learnt about their causes."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from raypso.errors import Cause
from raypso.evaluation.job import Job
from raypso.study.evaluated import Evaluated

_MOST_RECHECKS = 8  # causes that are run a second time in vain
_MOST_RERUNS = 3  # of one failure, while its cause is suspected to be the machines'
_MOST_CAUSES = 1000
_EARLY = 0.1  # of a success's time. Failing to get a licence is quicker than failing to converge.


@dataclass(eq=False)
class Held:
    job: Job
    batch: Evaluated
    usual_seconds: float  # of a success
    in_streak: bool = False

    def __post_init__(self) -> None:
        self.id = int(self.job.ids[0])
        failure = self.batch.failures[self.id]
        self.kind, self.seconds = failure.cause, float(self.batch.finished[0] - self.batch.started[0])
        self.blames_machine = self.kind in (Cause.LICENCE, Cause.MACHINE)
        first, *rest = failure.error.strip().splitlines() or [""]
        why = (failure.evidence.splitlines() or rest[-1:] or [first])[0].strip()
        self.summary = first if why in first else f"{first} ({why})"
        early = " early" * (self.seconds < _EARLY * self.usual_seconds)
        words = failure.evidence or f"{failure.status}{early}: {first[:200]} {why[:200]}"
        self.cause = re.sub(r"[-+]?\d[\d.e+-]*", "#", words)  # the same for failures that are alike


class RetryPolicy:
    """Decides on failures once their worker has been seen to work: charge each, or run it again.

    An outage may have ended just before that proof. So a failure runs again if its cause was seen in an
    outage, and so does one of the first streak with any new cause, while the rest of that streak wait.
    """

    def __init__(self) -> None:
        self.charged: list[Held] = []  # the caller empties these two
        self.again: list[Held] = []
        self.designs: set[str] = set()  # causes that designs were charged with
        self.machines: set[str] = set()  # causes that passed
        self._reproduced: set[str] = set()
        self._retried: dict[int, Held] = {}  # by id, the first failure
        self._reruns: Counter[int] = Counter()
        self._waiting: dict[str, list[Held]] = {}  # by cause, for one that is run again

    @property
    def pending(self) -> bool:
        return bool(self._retried)

    def undecided(self) -> Iterator[Held]:
        return itertools.chain(self._retried.values(), *self._waiting.values())

    def is_suspect(self, failure: Held) -> bool:
        """Whether a failure's cause was seen in an outage, or its wording points to the machines."""
        return failure.cause in self.machines or (
            failure.blames_machine and failure.cause not in self.designs
        )

    def is_familiar(self, failure: Held) -> bool:
        return failure.cause in self.designs and not self.is_suspect(failure)

    def decide(self, failure: Held) -> None:
        cause = failure.cause
        if self.is_suspect(failure) and self._reruns[failure.id] < _MOST_RERUNS:
            self._retry(failure)
        elif failure.id in self._retried:
            self.machines.discard(cause)
            self.charge(failure)
        elif cause in self._waiting:
            self._waiting[cause].append(failure)
        elif failure.in_streak and cause not in self._reproduced and len(self._reproduced) < _MOST_RECHECKS:
            self._waiting[cause] = []
            self._retry(failure)
        else:
            self.charge(failure)

    def succeeded(self, id: int) -> None:
        self._settle(id, self.machines, self._retry)

    def charge(self, failure: Held) -> None:
        self.charged.append(failure)
        if len(self.designs) < _MOST_CAUSES:
            self.designs.add(failure.cause)
        self.failed_again(failure.id)

    def failed_again(self, id: int) -> None:
        """If this evaluation was a retry, also charge the failures that waited for its result."""
        self._settle(id, self._reproduced, self.charge)

    def _settle(self, id: int, causes: set[str], follow: Callable[[Held], None]) -> None:
        if first := self._retried.pop(id, None):
            causes.add(first.cause)
            for failure in self._waiting.pop(first.cause, ()):
                follow(failure)

    def _retry(self, failure: Held) -> None:
        self._retried.setdefault(failure.id, failure)
        self._reruns[failure.id] += 1
        self.again.append(failure)
