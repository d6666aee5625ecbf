"""What an objective can learn about the evaluation that it is running."""

import contextvars
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import RaypsoError
from raypso.study.scenarios import Scenario


class Context:
    """The running evaluation's `id`, `seed` and private `workdir`, and its `scenario` if there are any."""

    __slots__ = ("_inner", "_run_seed", "_scenario", "id", "scratch", "used_workdir", "warnings")

    def __init__(
        self, id: int, run_seed: int, scratch: Path, scenario: Scenario | None = None, inner: str = ""
    ) -> None:
        """`inner` is how far the working folder lies below the evaluation's own, for the sake of `../`."""
        self.id = id
        self.scratch = scratch
        self.used_workdir = False
        self.warnings: list[str] = []
        self._run_seed = run_seed
        self._scenario = scenario
        self._inner = inner

    @property
    def seed(self) -> int:
        """Below 2³¹, which suits any simulator. The same whenever this evaluation is tried.

        In a random sample it is the sample's, and so the same for every design.
        """
        if self._scenario and self._scenario.seed is not None:
            return int(self._scenario.seed)
        return int(np.random.SeedSequence([self._run_seed, self.id]).generate_state(1)[0] >> 1)

    @property
    def scenario(self) -> str | None:
        """The scenario's name."""
        return self._scenario.name if self._scenario else None

    @property
    def scenario_values(self) -> dict[str, Any]:
        """The scenario's values, which an objective that takes a dict also finds there."""
        return dict(self._scenario.values) if self._scenario else {}

    @property
    def workdir(self) -> Path:
        """An empty folder, made on first use. It is kept if the evaluation fails or is the best."""
        folder = self.scratch / str(self.id) / self._inner
        if not self.used_workdir:
            folder.mkdir(parents=True, exist_ok=True)
            self.used_workdir = True
        return folder


running: contextvars.ContextVar[Context] = contextvars.ContextVar("raypso evaluation")


def context() -> Context:
    """The evaluation that is running. Call it inside an objective."""
    try:
        return running.get()
    except LookupError:
        raise RaypsoError("raypso.context() works only inside an objective, while raypso calls it") from None


def warn(sentence: str) -> None:
    """Record a warning with the running evaluation. Word it alike for every design, so it shows once."""
    if (evaluation := running.get(None)) and sentence not in evaluation.warnings:
        evaluation.warnings.append(sentence)
