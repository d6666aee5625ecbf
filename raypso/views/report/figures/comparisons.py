"""The best design's curves: each against its measurements or its mask, and beside it the gap to them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raypso.algorithms.ordering import Array
from raypso.store.columns import conditions_in, outputs_of
from raypso.study.fit.residuals import Fit
from raypso.study.fit.settings import RESIDUALS
from raypso.study.formula import curves
from raypso.study.mask import MARGIN, Mask
from raypso.text.units import axis_unit
from raypso.views.findings import Findings
from raypso.views.report.figures import style

_MOST_CURVES, _MOST_SCENARIOS, _MOST_SWEEPS = 8, 8, 100
_VECTOR_POINTS = 2000  # more are drawn as pixels, which keeps the page small
_DECADES = 50  # an axis whose ends are in a greater ratio is logarithmic, unless it is time

Simulation = tuple[int, dict[str, Any]]  # a scenario's index, and the outputs in it


def comparisons(result: Findings) -> Figure | None:
    study = result.study
    masks = filter(None, (limit.mask(key) for key, limit in study.settings.constraints.items()))
    compared: list[Fit | Mask] = [*study.goal.fits, *masks]
    compared = compared[:_MOST_CURVES]
    if not (compared and result.found):
        return None
    figure, grid = style.panels(2 * len(compared), 2, 2.6)
    simulations, colours = _simulations(result), dict[int, Any]()
    for each, curve, gap in zip(compared, grid[::2], grid[1::2], strict=True):
        is_fit = isinstance(each, Fit)
        drawn = _most_telling(simulations, each.name + (RESIDUALS if is_fit else MARGIN), is_fit)
        for index, outputs in drawn:
            colour = colours.setdefault(index, style.colour(len(colours)))
            if isinstance(each, Fit):
                values = study.scenarios[index].values if study.scenarios else {}
                _draw_fit(curve, gap, each, values, outputs, colour)
            else:
                _draw_masked(curve, gap, each, outputs, colour)
        if isinstance(each, Mask):
            _draw_mask(curve, gap, each)
        unit = study.goal.unit(each.name)
        gap.axhline(0, color="black", linewidth=0.8)
        style.label(curve.yaxis, style.literal(each.name), unit)
        if isinstance(each, Mask):
            style.label(gap.yaxis, "least margin", unit)
        elif each.settings.sigma or each.settings.log:
            gap.set_ylabel("residual (sigmas)" if each.settings.sigma else "residual (relative)")
        else:
            style.label(gap.yaxis, "residual", unit)
        for axes in (curve, gap):
            over = each.over or "element"
            style.label(axes.xaxis, style.literal(over), study.goal.unit(over) or axis_unit(over))
    if study.scenarios:
        for index, colour in sorted(colours.items()):
            grid[0].plot([], [], color=colour, label=style.literal(study.scenarios.name(index)))
        style.legend(figure, grid[0])
    return figure


def _simulations(result: Findings) -> list[Simulation]:
    outputs, rows = outputs_of(result.design_rows), result.design_rows
    latest = {index: row for row, index in enumerate(conditions_in(rows).tolist())}
    return [
        (index, {name: cells[row] for name, cells in outputs.items()})
        for index, row in sorted(latest.items())
    ]


def _most_telling(simulations: list[Simulation], gaps: str, is_fit: bool) -> list[Simulation]:
    """Those with the largest residuals, or the least margins."""
    usable = [each for each in simulations if isinstance(each[1].get(gaps), list) and each[1][gaps]]
    usable.sort(key=lambda each: -np.abs(each[1][gaps]).max() if is_fit else min(each[1][gaps]))
    return sorted(usable[:_MOST_SCENARIOS], key=lambda each: each[0])


def _draw_fit(curve: Axes, gap: Axes, fit: Fit, scenario: dict[str, Any], outputs: Any, colour: Any) -> None:
    residuals = np.array(outputs[fit.name + RESIDUALS])
    dots = {"color": colour, "linestyle": "", "marker": ".", "rasterized": len(residuals) > _VECTOR_POINTS}
    dots["markersize"] = 5 if len(residuals) < 200 else 2
    if not fit.measured:
        curve.plot(residuals * fit.sigma, **dots)
        gap.plot(residuals, **dots)
        return
    points = fit.points(scenario)
    places, measured = fit.places[points.rows] if fit.over else points.positions, fit.values[points.rows]
    scale = np.abs if fit.settings.log else np.asarray
    curve.plot(places, scale(measured), **dots, alpha=0.7)
    gap.plot(places, residuals, **dots)
    if fit.over and isinstance(outputs.get(fit.over), list):
        lines = _within(outputs[fit.over], outputs[fit.name], places.min(), places.max())
    else:
        lines = iter([(places, fit.fitted(points.rows, residuals))])
    for x, y in lines:
        curve.plot(x, scale(y), color=colour, linewidth=1, rasterized=len(x) > _VECTOR_POINTS)
    if fit.settings.log:
        curve.set_yscale("log")
    if fit.over and _is_geometric(np.unique(places)):
        curve.set_xscale("log")
        gap.set_xscale("log")


def _draw_masked(curve: Axes, gap: Axes, mask: Mask, outputs: Any, colour: Any) -> None:
    ends = np.array([band.ends for band in mask.bands])
    for x, y in _within(outputs[mask.over], outputs[mask.name], ends.min(), ends.max()):
        curve.plot(x, y, color=colour, linewidth=1, rasterized=len(x) > _VECTOR_POINTS)
    for (start, end), margin in zip(ends, outputs[mask.name + MARGIN], strict=True):
        gap.plot([start, end], [margin] * 2, color=colour, linewidth=1.5, marker="." if start == end else "")


def _draw_mask(curve: Axes, gap: Axes, mask: Mask) -> None:
    """What is forbidden is shaded, as far as the curves and the limits reach."""
    limits = [limit for band in mask.bands for limit in band.limits]
    low, high = min(*limits, curve.dataLim.y0), max(*limits, curve.dataLim.y1)
    edges = {-1: low - 0.05 * (high - low or 1), 1: high + 0.05 * (high - low or 1)}
    for band in mask.bands:
        x = np.linspace(*band.ends, 9)  # so that it bends on a logarithmic axis
        y = np.linspace(*band.limits, 9)
        curve.fill_between(x, y, edges[band.sign], color=style.RED, alpha=0.12, linewidth=0)
        curve.plot(x, y, color=style.RED, linewidth=1, marker="_" if x[0] == x[-1] else "")
    curve.set_ylim(edges[-1], edges[1])
    start, end = min(band.ends[0] for band in mask.bands), max(band.ends[1] for band in mask.bands)
    if 0 < _DECADES * start < end and axis_unit(mask.over) != "s":
        curve.set_xscale("log")
        gap.set_xscale("log")


def _within(x: list[float], y: list[float], start: float, end: float) -> Iterator[tuple[Array, Array]]:
    """Each sweep of a curve, from `start` to `end`."""
    xs, ys = np.array(x), np.array(y).clip(-style.LARGEST, style.LARGEST)
    for sweep in curves.sweeps(xs)[:_MOST_SWEEPS]:
        at, values = curves.rising(xs[sweep], ys[sweep])
        inside, ends = (start <= at) & (at <= end), np.interp([start, end], at, values)
        yield np.r_[start, at[inside], end], np.r_[ends[0], values[inside], ends[1]]


def _is_geometric(places: Array) -> bool:
    """Whether they span decades, and crowd at the low end."""
    return bool(0 < _DECADES * places[0] < places[-1] and np.median(places) < places[-1] / 5)
