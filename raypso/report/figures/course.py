"""How a run went: convergence, the way to feasibility, diversity and islands."""

import numpy as np
from matplotlib.figure import Figure

from raypso.report.digest import SAMPLE, Digest, evenly
from raypso.report.figures import style
from raypso.swarm.ordering import Array
from raypso.swarm.pareto.dominance import hypervolume, nondominated

_VOLUMES = 60  # points on a curve of hypervolume
_NAMED_ISLANDS = 20
_FEW = 10

Curve = tuple[Array, Array]  # rows of the run, and the value from each on


def convergence(runs: list[Digest]) -> Figure | None:
    if not any(run.feasible.any() for run in runs):
        return None
    figure, (by_count, by_time) = style.panels(2, 2, 3, sharey=True)
    unit, time_label = style.time_unit(max(run.timeline.seconds for run in runs))
    curves = [_achieved(run, run.feasible, runs) for run in runs]
    for index, (run, (rows, y)) in enumerate(zip(runs, curves, strict=True)):
        seconds = np.maximum.accumulate(run.timeline.finished)[rows]
        for axes, x in ((by_count, rows + 1), (by_time, seconds / unit)):
            axes.plot(x, y, label=style.literal(run.name), **_steps(index))
    by_count.set_ylabel(_achievement(runs))
    by_time.set_xlabel(time_label)
    by_time.set_xlim(left=0)
    style.count_evaluations(by_count)
    style.fit_scale(by_count, (y for _, y in curves))
    if runs[1:]:
        style.legend(figure, by_count)
    return figure


def violation(runs: list[Digest]) -> Figure | None:
    """Up to the first feasible design, unless every run had one among its first few."""
    if all(run.feasible[:_FEW].any() or run.failed.all() for run in runs):
        return None
    lines = []
    for run in runs:
        end = run.feasible.argmax() + 1 if run.feasible.any() else run.count
        rows, y = _records(run.violation[:end], ~run.failed[:end])
        lines.append((style.literal(run.name), rows + 1, y.clip(max=style.LARGEST)))
    return _by_evaluations(lines, "least violation")


def diversity(runs: list[Digest]) -> Figure | None:
    if not any(len(run.diversity[0]) > 1 for run in runs):
        return None
    return _by_evaluations([(style.literal(run.name), *run.diversity) for run in runs], "spread")


def islands(run: Digest) -> Figure | None:
    if not (run.study.settings.islands and run.feasible.any()):
        return None
    lines = []
    for island in range(run.study.settings.islands.count):
        rows, y = _achieved(run, run.feasible & (run.island == island), [run])
        lines.append((f"island {island}", rows + 1, y))
    return _by_evaluations(lines, _achievement([run]))


def shared_reference(runs: list[Digest]) -> Array:
    """The worst feasible value of each objective."""
    return np.max([run.objectives[run.feasible].max(axis=0, initial=-np.inf) for run in runs], axis=0)


def _by_evaluations(lines: list[tuple[str, Array, Array]], label: str) -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.3)
    for index, (name, x, y) in enumerate(lines):
        axes.plot(x, y, label=name, **_steps(index))
    axes.set_ylabel(label)
    style.count_evaluations(axes)
    style.fit_scale(axes, (y for *_, y in lines))
    if 1 < len(lines) <= _NAMED_ISLANDS:
        style.legend(figure, axes)
    return figure


def _steps(index: int) -> dict:
    return {"drawstyle": "steps-post", "color": style.colour(index), "marker": ".", "markevery": [-1]}


def _achievement(runs: list[Digest]) -> str:
    return "hypervolume" if runs[0].objectives.shape[1] > 1 else f"best {style.objective_name(runs, 0)}"


def _achieved(run: Digest, counted: Array, runs: list[Digest]) -> Curve:
    if run.objectives.shape[1] == 1:
        rows, y = _records(run.objectives[:, 0], counted)
        return rows, style.in_user_sign(run, y[:, None])[:, 0]
    reference, front, volumes = shared_reference(runs), run.objectives[:0], []
    rows = np.flatnonzero(counted)
    parts = np.array_split(rows, min(len(rows), _VOLUMES)) if len(rows) else []
    for part in parts:
        front = np.concatenate((front, run.objectives[part]))
        front = front[nondominated(front)]
        volumes.append(min(hypervolume(front, reference), style.LARGEST))
    return np.array([part[-1] for part in parts], int), np.array(volumes)


def _records(values: Array, counted: Array) -> Curve:
    """Each new least value, and the last again at the end of the run."""
    least = np.minimum.accumulate(np.where(counted, values, np.inf))
    rows = np.flatnonzero(least < np.r_[np.inf, least[:-1]])
    rows = np.append(rows[evenly(len(rows), SAMPLE)], len(least) - 1) if len(rows) else rows
    return rows, least[rows]
