"""How a run went: convergence, constraint violation, diversity and islands."""

import numpy as np
from matplotlib.figure import Figure

from raypso.algorithms.ordering import Array
from raypso.views.convergence import achieved, least_violation, of_island, reference_of
from raypso.views.dots import KINDS, UNVERIFIED
from raypso.views.report.figures import style
from raypso.views.report.run_summary import RunSummary

_NAMED_ISLANDS = 20
_FEW = 10  # designs: if one of the first is feasible, the violation is not drawn


def convergence(runs: list[RunSummary]) -> Figure | None:
    if not any(run.result.feasible or run.unverified for run in runs):
        return None
    figure, (by_count, by_time) = style.panels(2, 2, 3, sharey=True)
    unit, time_label = style.time_unit(max(run.timeline.seconds for run in runs))
    drawn = []
    for index, run in enumerate(runs):
        seconds = np.maximum.accumulate(np.r_[0, run.timeline.finished])
        name = style.literal(run.name) + " (nothing feasible)" * (not run.result.feasible)
        lines = [(run.steps, {"label": name if runs[1:] else "verified" if run.unverified else None})]
        dashed = {
            "label": None if index else KINDS[UNVERIFIED],
            "linestyle": "--",
            "marker": "",
            "alpha": 0.6,
        }
        for steps, look in lines + [(run.unverified, dashed)] * bool(run.unverified):
            counts, y = achieved(steps, run.signs[0], shared_reference(runs))
            drawn.append(y := y.clip(-style.LARGEST, style.LARGEST))
            for axes, x in ((by_count, counts), (by_time, seconds[counts] / unit)):
                axes.plot(x, y, **_steps(index) | look)
    for index, count in enumerate([] if runs[1:] else runs[0].edits):
        by_count.axvline(count, color=style.RED, linestyle=":", label=None if index else "inputs edited")
    by_time.set_xlabel(time_label)
    by_time.set_xlim(left=0)
    style.count_evaluations(by_count)
    style.fit_scale(by_count, drawn)
    style.label(by_count.yaxis, *_achievement(runs))
    style.legend(figure, by_count)
    return figure


def violation(runs: list[RunSummary]) -> Figure | None:
    lines = [(style.literal(run.name), *least_violation(run.steps)) for run in runs]
    if all(
        not len(y) or (y[-1] == 0 and x[-1] <= _FEW * run.study.conditions) or not y.any()
        for run, (_, x, y) in zip(runs, lines, strict=True)
    ):
        return None
    return _by_evaluations(lines, "least violation")


def diversity(runs: list[RunSummary]) -> Figure | None:
    if not any(len(run.diversity[0]) > 1 for run in runs):
        return None
    return _by_evaluations([(style.literal(run.name), *run.diversity) for run in runs], "spread")


def islands(run: RunSummary) -> Figure | None:
    if not (run.study.settings.islands and run.result.feasible):
        return None
    (name, unit), sign = style.objective([run], 0), run.study.goal.signs[0]
    lines = [(f"island {n}", *of_island(run.steps, n, sign)) for n in range(run.study.settings.islands.count)]
    return _by_evaluations(lines, f"best {name}", unit)


def shared_reference(runs: list[RunSummary]) -> Array:
    worst = np.max([run.worst for run in runs], axis=0)
    return reference_of(worst, [step for run in runs for step in run.unverified])


def _by_evaluations(lines: list[tuple[str, Array, Array]], label: str, unit: str = "") -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.3)
    for index, (name, x, y) in enumerate(lines):
        axes.plot(x, y.clip(-style.LARGEST, style.LARGEST), label=name, **_steps(index))
    style.count_evaluations(axes)
    style.fit_scale(axes, (y for *_, y in lines))
    style.label(axes.yaxis, label, unit)
    if 1 < len(lines) <= _NAMED_ISLANDS:
        style.legend(figure, axes)
    return figure


def _steps(index: int) -> dict:
    return {"drawstyle": "steps-post", "color": style.colour(index), "marker": ".", "markevery": [-1]}


def _achievement(runs: list[RunSummary]) -> tuple[str, str]:
    """What the curves show, and its unit."""
    name, unit = style.objective(runs, 0)
    return ("hypervolume", "") if runs[0].study.goal.objectives[1:] else (f"best {name}", unit)
