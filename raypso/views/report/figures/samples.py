"""The best design over its samples: a histogram for each constraint."""

import numpy as np
from matplotlib.figure import Figure

from raypso.algorithms.ordering import Array
from raypso.store.columns import concatenate
from raypso.views.display.scenarios import SpecSheet
from raypso.views.report.figures import style
from raypso.views.report.run_summary import RunSummary

_MOST_PANELS = 24
_BINS = 8, 40  # the fewest and the most; between them, the square root of the samples


def histograms(run: RunSummary) -> Figure | None:
    """Histograms of the fresh samples of `raypso verify`, or without any, of the run's own."""
    fresh = run.fresh_samples
    study = fresh.study if fresh else run.study
    if not (study.scenarios and study.scenarios.samples and run.result.params):
        return None
    sheet = SpecSheet(study, concatenate(list(fresh.tables())) if fresh else run.result.design_rows)
    found = {
        key: [m for m in sheet.sample_margins(key) if abs(m.value) < style.LARGEST]
        for key in sheet.keys[:_MOST_PANELS]
    }
    if not (found := {key: margins for key, margins in found.items() if margins}):
        return None
    figure, grid = style.panels(len(found), len(found) if len(found) <= 4 else 3, 2.1)
    for axes, (key, margins) in zip(grid, found.items(), strict=True):
        values, met = np.array([m.value for m in margins]), np.array([m.met for m in margins])
        edges = _edges(values, min(margins, key=lambda margin: margin.slack).limit)
        colours, names = [style.BLUE, style.RED], ["met", "not met"]
        axes.hist(
            [values[met], values[~met]], edges.tolist(), stacked=True, rwidth=0.9, color=colours, label=names
        )
        for index, limit in enumerate(np.unique([margin.limit for margin in margins])[:2]):
            axes.axvline(limit, color="black", linestyle="--", linewidth=1, label=None if index else "limit")
        axes.set_title(f"met in {met.sum():,} of {study.scenarios.samples:,}", fontsize=9, loc="right")
        axes.locator_params(axis="x", nbins=4)
        axes.locator_params(axis="y", integer=True, nbins=4)
        style.label(axes.xaxis, style.literal(key), study.goal.unit(key))
    figure.supylabel("samples", fontsize=10)
    style.legend(figure, grid[0])
    return figure


def _edges(values: Array, limit: float) -> Array:
    """The edges of the bins, placed so that the limit falls on one."""
    width = np.ptp(values) / int(np.clip(np.sqrt(len(values)), *_BINS))
    width = max(width, np.abs(values - limit).min() / (2 * _BINS[1]), 1e-9 * np.abs(values).max()) or 1
    first, last = np.floor((np.array([values.min(), values.max()]) - limit) / width)
    return limit + width * np.arange(first - 1, last + 3)
