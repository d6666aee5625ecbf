"""Where the good designs are: the value against each variable, and the Pareto front."""

import itertools
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from raypso.algorithms.ordering import Array
from raypso.study.variables import choice_text
from raypso.text.showing import shown
from raypso.views.display.design import evenly, is_logarithmic
from raypso.views.dots import FAILED, FEASIBLE, INFEASIBLE, KINDS, UNVERIFIED, kinds_of
from raypso.views.report.figures import style
from raypso.views.report.run_summary import Element, RunSummary

_COLOURS = {INFEASIBLE: style.GREY, UNVERIFIED: style.PALE_BLUE, FEASIBLE: style.BLUE}
_DOTS: dict[str, Any] = {"s": 7, "linewidths": 0, "rasterized": True}
_FRONT_DOTS: dict[str, Any] = _DOTS | {"s": 14}
_SHOWN_SHARE = 0.95  # of the values; the worst would squash the rest
_CHOICE_TICKS = 6
_PAIRED_OBJECTIVES = 6


def variables(run: RunSummary) -> Figure | None:
    if not (run.elements and len(run.sample)):
        return None
    count = len(run.elements)
    figure, grid = style.panels(
        count, min(count, 5 if count in (5, 9, 10) or count > 12 else 4), 1.9, sharey=True
    )
    kinds, values, y = (
        kinds_of(run.sample),
        run.plotted_values(run.sample),
        _objectives(run, run.sample)[:, 0],
    )
    lost = kinds == FAILED
    best_x, best_y, best_label = _highlights(run)
    for column, (axes, element) in enumerate(zip(grid, run.elements, strict=True)):
        x = values[:, column].clip(-style.LARGEST, style.LARGEST)
        for kind, colour in _COLOURS.items():
            if (rows := kinds == kind).any():
                axes.scatter(x[rows], y[rows], color=colour, alpha=0.6, label=KINDS[kind], **_DOTS)
        if lost.any():
            top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "rasterized": True}
            axes.plot(x[lost], np.full(lost.sum(), 0.97), "|", color=style.RED, label="failed", **top)
        if len(best_y):
            size = {"s": 45, "edgecolors": "black", "linewidths": 0.7} if len(best_y) == 1 else _DOTS
            axes.scatter(
                best_x[:, column].clip(-style.LARGEST, style.LARGEST),
                best_y,
                color=style.ORANGE,
                label=best_label,
                **size,
            )
        _variable_axis(axes, run, element)
    if len(in_view := np.r_[_all_but_the_worst(y[~lost], run.study.goal.signs[0]), best_y]):
        style.fit_scale(grid[0], [in_view])
        _frame(grid[0], in_view)
    else:
        grid[0].set_yticks([])
    figure.supylabel(style.ticks_in_unit(grid[0].yaxis, *style.objective([run], 0)), fontsize=10)
    style.legend(figure, grid[0])
    return figure


def pareto(runs: list[RunSummary]) -> Figure | None:
    if not any(len(run.front) for run in runs):
        return None
    pairs = list(
        itertools.combinations(range(min(len(runs[0].study.goal.objectives), _PAIRED_OBJECTIVES)), 2)
    )
    figure, grid = style.panels(len(pairs), min(len(pairs), 3), 3 if pairs[1:] else 3.8)
    fronts = [_objectives(run, run.front) for run in runs]
    for axes, pair in zip(grid, pairs, strict=True):
        for index, (run, front) in enumerate(zip(runs, fronts, strict=True)):
            label = style.literal(run.name) if runs[1:] else "Pareto front"
            axes.scatter(*front.T[list(pair)], color=style.colour(index), label=label, **_FRONT_DOTS)
            if (past := run.front["id"].to_numpy() < 0).any():
                hollow: dict[str, Any] = {"s": 22, "facecolors": "white", "edgecolors": [style.colour(index)]}
                axes.scatter(*front[past].T[list(pair)], label="as recorded", **hollow)
        if not runs[1:]:
            if len(fronts[0]) > 1:  # the view stays on the front
                axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
            others = _objectives(runs[0], runs[0].sample.filter(pc.field("feasible"))).T[list(pair)]
            axes.scatter(*others, color=style.GREY, label="other feasible designs", zorder=0.9, **_DOTS)
        for index, axis in zip(pair, (axes.xaxis, axes.yaxis), strict=True):
            aim = "minimised" if runs[0].study.goal.signs[index] > 0 else "maximised"
            axis.set_label_text(f"{style.ticks_in_unit(axis, *style.objective(runs, index))}, {aim}")
        axes.locator_params(nbins=5 if pairs[1:] else 8)
    style.legend(figure, grid[0])
    return figure


def _objectives(run: RunSummary, designs: pa.Table) -> Array:
    """In the user's signs."""
    return run.signs * run.objectives(designs).clip(-style.LARGEST, style.LARGEST)


def _highlights(run: RunSummary) -> tuple[Array, Array, str]:
    """The front or the best design: its plotted elements, its values and its name."""
    rows = run.result.row if run.result.found and not run.front else run.front
    name = "Pareto front" if run.front else "best" if run.result.feasible else "least infeasible"
    return run.plotted_values(rows), _objectives(run, rows)[:, 0], name


def _all_but_the_worst(y: Array, sign: int) -> Array:
    return sign * np.sort(sign * y)[: int(np.ceil(_SHOWN_SHARE * len(y)))]


def _frame(axes: Axes, y: Array) -> None:
    scale = axes.yaxis.get_transform()
    low, high = scale.transform([y.min(), y.max()])
    if high - low > 1e-12 * abs(high):
        axes.set_ylim(*scale.inverted().transform([low - 0.07 * (high - low), high + 0.07 * (high - low)]))


def _variable_axis(axes: Axes, run: RunSummary, element: Element) -> None:
    space, variable = run.study.space, run.study.space.variables[element.variable]
    low, high = np.clip(
        [space.low[element.column], space.high[element.column]], -style.LARGEST, style.LARGEST
    )
    axes.set_xlabel(name := style.literal(element.name, 22))
    if choices := [False, True] if variable.type == "bool" else variable.choices:
        ticks = evenly(len(choices), _CHOICE_TICKS)
        text = (lambda choice: shown(choice, variable.unit)) if variable.numeric_choices else choice_text
        labels = [style.literal(text(choices[tick]), 12) for tick in ticks]
        slant: dict[str, Any] = (
            {"rotation": 35, "ha": "right"} if len(labels) * max(map(len, labels)) > 20 else {}
        )
        axes.set_xticks(ticks, labels, **slant)
        axes.set_xlim(low - 0.5, high + 0.5)
        return
    axes.plot([low, high], [0, 0], transform=axes.get_xaxis_transform(), linestyle="")  # the whole range
    if log := is_logarithmic(variable):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if log and high >= 100 * low:
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
    elif log:
        axes.set_xticks([low, float(f"{np.sqrt(low) * np.sqrt(high):.2g}"), high])
    else:
        axes.locator_params(axis="x", nbins=3, integer=variable.type == "int")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    style.label(axes.xaxis, name, variable.unit)
