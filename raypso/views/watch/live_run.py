"""A run that may be going on, read a little further each time that the page asks."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import RaypsoError
from raypso.store import format
from raypso.store.designs import design_row, rows_of_designs
from raypso.store.ranking import Course
from raypso.text.showing import duration
from raypso.views import sentences
from raypso.views.convergence import achieved, least_violation
from raypso.views.display import design, progress
from raypso.views.display.tables import table_html
from raypso.views.failure_causes import Causes
from raypso.views.findings import Findings
from raypso.views.pages.templates import part
from raypso.views.reader import RunReader
from raypso.views.report.figures.comparisons import comparisons
from raypso.views.report.page import images_of
from raypso.views.watch.explorer import Axis, Explorer, Range
from raypso.views.watch.workers import Workers

FETCH_SECONDS = 10  # between copies of a launched run

Fetch = Callable[[Path], tuple[str, str]]  # copies a launched run here; gives its job's phase and detail


class LiveRun:
    """Answers the page's requests, which may come from several threads."""

    def __init__(self, root: Path, fetch: Fetch | None = None) -> None:
        self.root, self._fetch = root.expanduser(), fetch
        self._lock = threading.Lock()
        self._job = ("unknown", "asking the cluster") if fetch else ("local", "")
        self._reader = None if fetch else RunReader(self.root)
        self._read: _Read | None = None

    def keep_fetching(self, stop: threading.Event) -> None:
        """Copy a launched run here every so often. It has a thread of its own, as a cluster may be slow."""
        while self._fetch:
            try:
                self._job = self._fetch(self.root)
            except (RaypsoError, OSError) as error:
                self._job = "unknown", str(error)
            if stop.wait(FETCH_SECONDS):
                return

    def state(self) -> dict[str, Any]:
        """The parts of the page as HTML, the convergence curve, and what can be plotted."""
        with self._lock:
            phase, detail = self._job
            if self._reader is None and not (self.root / format.STUDY).exists():
                return {"state": phase, "message": f"No evaluation yet. {detail}"}
            self._reader = self._reader or RunReader(self.root)
            result = self._reader.result(None if phase == "local" else phase == "running")
            # A run that has resumed, perhaps with edited inputs, has a new log.
            if not self._read or self._read.result.log is not result.log:
                self._read = _Read(result)
            self._read.catch_up(result)
            state = self._read.state()
            return state | {"state": phase, "message": detail} if phase in ("pending", "unknown") else state

    def points(
        self, x: str, y: str, logs: list[bool], ranges: list[Range], only_feasible: bool
    ) -> dict[str, Any]:
        """The designs to plot. Raises KeyError for an axis that the run does not have."""
        with self._lock:
            return self._so_far().explorer.points(x, y, logs, ranges, only_feasible)

    def design(self, number: int) -> dict[str, Any]:
        """One design as HTML. Raises KeyError for a design that the run does not have."""
        with self._lock:
            result = self._so_far().result
            study, rows = result.study, rows_of_designs(result.log, result.standing, np.array([number]))
            if not len(rows):
                raise KeyError(number)
            row = design_row(study, rows) if study.scenarios else rows
            tables, error = design.design_tables(study, row, rows), row["error"][0].as_py()
            return {"html": part("design", sentences.name_of(result, number), "", tables, error)}

    def _so_far(self) -> "_Read":
        """The rows that `state` has read, so that the parts of the page agree."""
        if not self._read:
            raise RaypsoError("The run has not been read yet.")
        return self._read


class _Read:
    """What is kept of the rows that have been read."""

    def __init__(self, result: Findings) -> None:
        self.result, self.count = result, 0
        self.explorer = Explorer(result.study, result.log.empty_table())
        self._causes, self._workers = Causes(), Workers()
        self._best: tuple[Any, str] = None, ""  # what the best design's HTML was made for, and that HTML
        self._course = Course(result.study, result.log.past_tables())
        for table in result.log.candidates(0):
            self.explorer.add(table)
        self._curve: dict[str, Any] = {}

    def catch_up(self, result: Findings) -> None:
        self.result, before = result, self.count
        for table in result.log.tables(self.count) if result.nfev > self.count else ():
            table = table.slice(0, result.nfev - self.count)
            for reader in (self._causes, self._workers, self._course):
                reader.add(table)
            self.explorer.add(table.filter(~table["stale"].to_numpy()))
            self.count += len(table)
        if self.count > before or not self._curve:
            self.explorer.mark(result)
            self._curve = self._convergence()

    def state(self) -> dict[str, Any]:
        result, now = self.result, self.result.progress
        title, origin = sentences.title(result), sentences.origin(result)
        if self._best[0] != (key := (result.fun, title, origin)):
            curves = images_of(lambda: {"curves": comparisons(result)}).get("curves")
            self._best = (
                key,
                part("design", title, origin, design.best_tables(result)) + part("curves", curves),
            )
        return {
            "state": now.state,
            "message": "" if now.state == "running" else result.message,
            "share": progress.share_done(now),
            "evaluations": self.count,
            "curve": self._curve,
            "axes": {key: axis.as_json() for key, axis in self.explorer.axes.items()},
            "objectives": [f"Outputs:{name}" for name in result.study.goal.objectives],
            "html": {
                "summary": part(
                    "summary", self._tiles(), progress.island_lines(now), sentences.warnings(result)
                ),
                "best": self._best[1],
                "workers": table_html(self._workers.table(now.state == "running")),
                "failures": part("failures", self._causes.commonest(), now.failures),
            },
        }

    def _tiles(self) -> dict[str, str]:
        now, running = self.result.progress, self.result.progress.state == "running"
        best = {f"Best {self.result.study.goal.objectives[0]}": sentences.best_value(self.result)}
        return ({"Designs on the front": f"{now.front:,}"} if now.front else best) | {
            "Evaluations": f"{now.evaluations:,}" + (f" of {now.max_evals:,}" if now.max_evals else ""),
            "Failed": f"{now.failures:,}",
            "Workers busy": f"{now.busy} of {now.workers}" * running,
            "Time spent": duration(now.seconds),
            "Time left": ("unknown" if now.seconds_left is None else duration(now.seconds_left)) * running,
        }

    def _convergence(self) -> dict[str, Any]:
        goal, steps = self.result.study.goal, self._course.steps()
        counts, y = achieved(steps, goal.signs[0], self._course.ledger.worst)
        axis = Axis(f"best {goal.objectives[0]}", "", goal.unit(goal.objectives[0]))
        if not self.result.feasible:
            (counts, y), axis = least_violation(steps), Axis("least violation", "")
        elif goal.objectives[1:]:
            axis = Axis("hypervolume", "")
        finite = np.isfinite(y)
        return {"x": counts[finite].tolist(), "y": y[finite].tolist(), "axis": axis.as_json()}
