"""What an objective can learn about the evaluation that it is running."""

import contextvars
from pathlib import Path

import numpy as np

from raypso.errors import RaypsoError


class Context:
    """The running evaluation's `id`, its own `seed`, and its private `workdir`."""

    __slots__ = ("_run_seed", "id", "scratch", "used_workdir")

    def __init__(self, id: int, run_seed: int, scratch: Path) -> None:
        self.id = id
        self.used_workdir = False
        self._run_seed = run_seed
        self.scratch = scratch

    @property
    def seed(self) -> int:
        """Below 2³¹, which suits any simulator. The same whenever this evaluation is tried."""
        return int(np.random.SeedSequence([self._run_seed, self.id]).generate_state(1)[0] >> 1)

    @property
    def workdir(self) -> Path:
        """An empty folder, made on first use. It is kept if the evaluation fails or is the best."""
        folder = self.scratch / str(self.id)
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
