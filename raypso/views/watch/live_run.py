"""A run that may be going on, read a little further each time that the page asks."""

import threading
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raypso.errors import RaypsoError
from raypso.store import format
from raypso.store.columns import design_column
from raypso.store.designs import design_row, rows_of_designs
from raypso.store.ranking import Course
from raypso.text.showing import duration
from raypso.views import sentences
from raypso.views.convergence import Curve, achieved, least_violation, reference_of, unverified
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
                return {"state": phase, "badge": (phase, ""), "message": f"No evaluation yet. {detail}"}
            self._reader = self._reader or RunReader(self.root)
            result = self._reader.result(None if phase == "local" else phase == "running")
            # A run that has resumed, perhaps with edited inputs, has a new log.
            if not self._read or self._read.result.log is not result.log:
                self._read = _Read(result)
            self._read.catch_up(result)
            state = self._read.state()
            away = {"state": phase, "badge": (phase, ""), "message": detail}
            return state | away if phase in ("pending", "unknown") else state

    def points(
        self, x: str, y: str, logs: list[bool], ranges: list[Range], only_feasible: bool, near: bool = False
    ) -> dict[str, Any]:
        """The designs to plot. Raises KeyError for an axis that the run does not have."""
        with self._lock:
            return self._so_far().explorer.points(x, y, logs, ranges, only_feasible, near)

    def design(self, number: int) -> dict[str, Any]:
        """One design as HTML. Raises KeyError for a design that the run does not have."""
        with self._lock:
            return {"html": _design_html(self._so_far().result, number)}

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
        before = self.count
        if (result.progress, result.warnings) != (self.result.progress, self.result.warnings):
            self.result = result  # else the earlier one has all worked out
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
            "badge": sentences.badge(result),
            "message": sentences.ending(result),
            "share": progress.share_done(now),
            "evaluations": self.count,
            "model": result.log.provenance.model,
            "curve": self._curve,
            "axes": {key: axis.as_json() for key, axis in self.explorer.axes.items()},
            "objectives": [f"Outputs:{name}" for name in result.study.goal.objectives],
            "all_failed": 0 < now.failures == self.count and not result.found,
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
        unchecked = unverified(*self.explorer.unverified())
        reference = reference_of(self._course.ledger.worst, unchecked)
        curve, dashed = (achieved(each, goal.signs[0], reference) for each in (steps, unchecked))
        axis = Axis(f"best {goal.objectives[0]}", "", goal.unit(goal.objectives[0]))
        if not (self.result.feasible or unchecked):
            curve, axis = least_violation(steps), Axis("least violation", "")
        elif goal.objectives[1:]:
            axis = Axis("hypervolume", "")
        return _line(curve) | {"unverified": _line(dashed), "axis": axis.as_json()}


def _line(curve: Curve) -> dict[str, Any]:
    finite = np.isfinite(curve[1])
    return {"x": curve[0][finite].tolist(), "y": curve[1][finite].tolist()}


def _design_html(result: Findings, id: int) -> str:
    study, name = result.study, "design" if result.study.scenarios else "evaluation"
    if id == result.id and result.found:
        row, rows = result.row, result.design_rows
    elif (rows := _rows_that_hold(result, id)) is not None:
        row = design_row(study, rows) if study.scenarios else rows
    else:
        reason = "It is from before an edit of the inputs, so its results no longer hold."
        return part("design", f"{name.capitalize()} {id}", reason, [])
    on_front = id in result.front[design_column(row)].to_numpy()
    notes = [
        "It is the best design." * (id == result.id and result.feasible and not result.front),
        f"It is {'' if on_front else 'not '}on the Pareto front." * bool(result.front),
        "It is one noisy sample."
        * (study.settings.problem.noisy and id not in result.standing.averaged[:, 0]),
    ]
    tables = design.design_tables(study, row, rows, result.standard_error if id == result.id else None)
    return part(
        "design",
        sentences.name_of(result, id),
        " ".join(filter(None, notes)),
        tables,
        row["error"][0].as_py(),
    )


def _rows_that_hold(result: Findings, id: int) -> pa.Table | None:
    """None if all of the design's rows are stale. Raises KeyError if it has none."""
    ids = np.array([id])
    rows = (
        rows_of_designs(result.log, result.standing, ids)
        if id in result.standing.averaged[:, 0]
        else result.log.design_rows(ids, result.nfev)
    )
    if len(rows):
        return rows
    tables = chain(result.log.stored_past(), result.tables())
    if not any(id in table[design_column(table)].to_numpy() for table in tables):
        raise KeyError(f"design with the id {id}")
    return None
