"""A run that may be going on, read a little further each time that the page asks."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from raypso.api.display import design, progress
from raypso.api.display.tables import table_html
from raypso.api.reader import RunReader
from raypso.api.result import Result
from raypso.errors import RaypsoError
from raypso.launch.local_copy import JobStatus, refresh
from raypso.report import facts
from raypso.report.curves import PAST, achieved, least_violation
from raypso.report.failure_causes import Causes
from raypso.report.templates import part, render
from raypso.report.watch.explorer import Axis, Explorer, Range
from raypso.report.watch.workers import Workers
from raypso.store import format
from raypso.store.designs import design_row
from raypso.text.showing import duration

FETCH_SECONDS = 10  # between copies of a launched run


class LiveRun:
    """Answers the page's requests, which may come from several threads."""

    def __init__(self, root: Path) -> None:
        self.root = root.expanduser()
        self._lock = threading.Lock()
        self._job = JobStatus("unknown", "asking the cluster") if self._is_launched() else JobStatus("local")
        self._reader = None if self._is_launched() else RunReader(self.root)
        self._read: _Read | None = None

    def keep_fetching(self, stop: threading.Event) -> None:
        """Copy a launched run here every so often. It has a thread of its own, as a cluster may be slow."""
        while True:
            try:
                self._job = refresh(self.root)
            except (RaypsoError, OSError) as error:
                self._job = JobStatus("unknown", str(error))
            if stop.wait(FETCH_SECONDS):
                return

    def state(self) -> dict[str, Any]:
        """The parts of the page as HTML, the convergence curve, and what can be plotted."""
        with self._lock:
            job = self._job
            if self._reader is None and not (self.root / format.STUDY).exists():
                return {"state": job.phase, "message": f"No evaluation yet. {job.detail}"}
            self._reader = self._reader or RunReader(self.root)
            result = self._reader.result(None if job.phase == "local" else job.phase == "running")
            # A run that has resumed, perhaps with edited inputs, has a new log.
            if not self._read or self._read.result._log is not result._log:
                self._read = _Read(result)
            self._read.catch_up(result)
            state = self._read.state()
            return (
                state | {"state": job.phase, "message": job.detail}
                if job.phase in ("pending", "unknown")
                else state
            )

    def points(
        self, x: str, y: str, logs: list[bool], ranges: list[Range], only_feasible: bool
    ) -> dict[str, Any]:
        """The designs to plot. Raises KeyError for an axis that the run does not have."""
        with self._lock:
            read = self._so_far()
            best = read.result._id if read.result.params else None
            return read.explorer.points(x, y, logs, ranges, only_feasible, best)

    def design(self, number: int) -> dict[str, Any]:
        """One design as HTML. Raises KeyError for a design that the run does not have."""
        with self._lock:
            read = self._so_far()
            if number not in read.explorer.numbers:
                raise KeyError(number)
            study, log = read.result._study, read.result._log
            rows = log.design_rows([number], read.count) if study.scenarios else None
            row = log.row(number) if rows is None else design_row(study, rows)
            tables, error = design.design_tables(study, row, rows), row["error"][0].as_py()
            return {
                "html": render(
                    "watch/design.html", title=facts.name_of(study, number), tables=tables, error=error
                )
            }

    def _so_far(self) -> "_Read":
        """The rows that `state` has read, so that the parts of the page agree."""
        if not self._read:
            raise RaypsoError("The run has not been read yet.")
        return self._read

    def _is_launched(self) -> bool:
        return (self.root / format.LAUNCH).exists()


class _Read:
    """What is kept of the rows that have been read."""

    def __init__(self, result: Result) -> None:
        self.result, self.count = result, 0
        self.explorer = Explorer(result._study, result._log.empty_table())
        self._causes, self._workers = Causes(), Workers()
        self._best: tuple[Any, str] = None, ""  # what the best design's HTML was made for, and that HTML
        for table in result._past_tables():
            table = table.filter(table["can_win"]).drop_columns(["source", "can_win"])
            self.explorer.add(table, np.full(len(table), PAST))
        self._curve = self._convergence()

    def catch_up(self, result: Result) -> None:
        self.result, before = result, self.count
        for table in result._log.tables(self.count) if result.nfev > self.count else ():
            table = table.slice(0, result.nfev - self.count)
            self._causes.add(table)
            self._workers.add(table)
            trusted = np.flatnonzero(~table["stale"].to_numpy())
            self.explorer.add(table.take(trusted), self.count + trusted)
            self.count += len(table)
        if self.count > before:
            self._curve = self._convergence()

    def state(self) -> dict[str, Any]:
        result, now = self.result, self.result._progress
        title, origin = design.design_title(now), facts.origin(result) if result.params else ""
        if now.front:
            title += f" in {result._study.goal.objectives[0]}"
        if self._best[0] != (key := (result._id, title, origin)):
            tables = result._design_tables
            self._best = key, render("watch/design.html", title=title, origin=origin, tables=tables)
        lists = {
            "tiles": self._tiles(),
            "warnings": facts.warnings(result),
            "islands": progress.island_lines(now),
        }
        return {
            "state": now.state,
            "message": "" if now.state == "running" else result.message,
            "share": progress.share_done(now),
            "evaluations": self.count,
            "curve": self._curve,
            "axes": {key: axis.as_json() for key, axis in self.explorer.axes.items()},
            "objectives": [f"Outputs:{name}" for name in result._study.goal.objectives],
            "html": {
                "summary": render("watch/summary.html", **lists),
                "best": self._best[1],
                "workers": table_html(self._workers.table(now.state == "running")),
                "failures": part("failures", self._causes.commonest(), now.failures),
            },
        }

    def _tiles(self) -> dict[str, str]:
        now, running = self.result._progress, self.result._progress.state == "running"
        best = {f"Best {self.result._study.goal.objectives[0]}": facts.best_value(self.result)}
        return ({"Designs on the front": f"{now.front:,}"} if now.front else best) | {
            "Evaluations": f"{now.evaluations:,}" + (f" of {now.max_evals:,}" if now.max_evals else ""),
            "Failed": f"{now.failures:,}",
            "Workers busy": f"{now.busy} of {now.workers}" * running,
            "Time spent": duration(now.seconds),
            "Time left": ("unknown" if now.seconds_left is None else duration(now.seconds_left)) * running,
        }

    def _convergence(self) -> dict[str, Any]:
        goal, designs = self.result._study.goal, self.explorer.designs
        counts, y = achieved(designs, self.count, goal.signs[0], designs.worst_feasible())
        axis = Axis(f"best {goal.objectives[0]}", "", goal.unit(goal.objectives[0]))
        if not designs.feasible.any():
            (counts, y), axis = least_violation(designs, self.count), Axis("least violation", "")
        elif goal.objectives[1:]:
            axis = Axis("hypervolume", "")
        finite = np.isfinite(y)
        return {"x": counts[finite].tolist(), "y": y[finite].tolist(), "axis": axis.as_json()}
