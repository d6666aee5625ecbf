"""A scheduler decides which evaluations designs get. A search has several, and asks each in turn."""

from collections.abc import Sequence
from typing import Protocol

from raypso.algorithms.state import Stateful
from raypso.proposals.proposals import Proposals
from raypso.schedule.budget import Budget
from raypso.schedule.jobs import Jobs
from raypso.study.study import Study
from raypso.trials.batches import Entry, Trials
from raypso.trials.ledger import Ledger
from raypso.trials.trial import Trial


class Context(Protocol):
    """What schedulers see of their search."""

    ledger: Ledger
    jobs: Jobs
    budget: Budget
    proposals: Proposals

    @property
    def confirms(self) -> bool:
        """Whether a past design must be simulated again before it is reported."""

    def room(self, beside: "Scheduler | None" = None) -> int:
        """The evaluations that no scheduler, or none `beside` this one, keeps back."""

    def closed(self) -> str | None:
        """Why no further design may start, if so."""


class Scheduler(Stateful):
    """In a sync run, `advance` and `launch` are called only when all that was issued is back."""

    def __init__(self, study: Study, search: Context) -> None:
        self._search, self._conditions = search, study.conditions
        self._ledger, self._jobs, self._budget = search.ledger, search.jobs, search.budget

    def take(self, entry: Entry, verified: Trials) -> None:
        """Hear of evaluations that the ledger has just taken, and of the trials that they verified."""

    def advance(self) -> None:
        """Act on the trials whose evaluations are all back."""

    def launch(self) -> None:
        """Request whatever else is due."""

    def reserve(self) -> int:
        """How many evaluations to keep back from new designs."""
        return 0

    def closes(self) -> str | None:
        """Why no further design may start, if so."""
        return None

    def reindex(self) -> None:
        """Follow the ledger, which was restored from a checkpoint."""


class Lead(Scheduler):
    """The one scheduler that takes the algorithms' designs, and tells the algorithms what came of them."""

    @staticmethod
    def design_cost(conditions: int) -> int:
        """About how many evaluations a design takes."""
        raise NotImplementedError

    def first_conditions(self) -> Sequence[int]:
        """Those in which a new design is simulated at once."""
        raise NotImplementedError

    def most_out(self, slots: int) -> int:
        """How many evaluations it may have out at once."""
        return slots * len(self.first_conditions())

    def gain_count(self) -> int:
        """It changes whenever the run's patience is to be renewed."""
        return self._ledger.gains.count

    def is_pausing(self) -> bool:
        """Whether new designs should wait for what is under way."""
        return False

    def conclude(self, trials: list[Trial]) -> None:
        """Tell the algorithms of these trials, which get no further evaluation for now."""
        raise NotImplementedError
