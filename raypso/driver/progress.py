"""A run at one moment, as the terminal and status.json show it."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Self

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.study.study import Study
from raypso.trials.ledger import Ledger


@dataclass
class Progress:
    state: str = "running"  # or finished, interrupted, failed
    message: str = ""
    evaluations: int = 0
    max_evals: int | None = None
    generations: int = 0
    failures: int = 0
    cached: int = 0
    best: float | None = None
    feasible: bool = False
    workers: int = 0
    busy: int = 0
    seconds: float = 0.0
    seconds_left: float | None = None
    islands: list[dict[str, Any]] = field(default_factory=list)  # each with best, feasible and phase
    front: int | None = None  # with several objectives: how many designs are on it
    hypervolume: float | None = None
    notice: str = ""  # what the run is waiting for, such as the end of an outage
    incidents: list[str] = field(default_factory=list)  # outages, and workers that were set aside

    @classmethod
    def from_status(cls, status: dict[str, Any]) -> Self:
        return cls(**{f.name: status[f.name] for f in dataclasses.fields(cls) if f.name in status})

    def with_ledger(self, study: Study, ledger: Ledger) -> Self:
        """A copy with all that the ledger says."""
        figures = in_user_terms(study, ledger.best.outcome)
        if len(study.goal.objectives) > 1:
            figures |= {"front": len(ledger.best.feasible()[0]), "hypervolume": ledger.hypervolume()}
        limit = study.settings.run.max_evals
        return dataclasses.replace(
            self, evaluations=ledger.count, failures=ledger.failures, max_evals=limit, **figures
        )


def in_user_terms(study: Study, outcome: Array) -> dict[str, Any]:
    value = None if failed(outcome) else float(outcome[VALUE] * study.goal.signs[0])
    return {"best": value, "feasible": bool(outcome[VIOLATION] == 0)}
