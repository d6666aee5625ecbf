"""The workers' timeline."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from raypso.views.display.design import evenly
from raypso.views.report.figures import style
from raypso.views.report.run_summary import RunSummary

_ROWS, _COLUMNS, _LABELS = 128, 800, 16


def timeline(run: RunSummary) -> Figure | None:
    """Each cell's colour is the share of its time that went on evaluations, and on failed ones."""
    if not run.result.nfev:
        return None
    times, rows = run.timeline, min(len(run.timeline.names), _ROWS)
    unit, label = style.time_unit(times.seconds)
    lanes_height = 0.25 + 0.17 * min(rows, _LABELS)
    figure, (lanes, total) = style.panels(
        2, 1, (lanes_height + 1.3) / 2, sharex=True, height_ratios=[lanes_height, 1]
    )
    good, bad = (times.busy(chosen, rows, _COLUMNS) for chosen in (~run.failed, run.failed))
    in_row = np.bincount(np.arange(len(times.names)) * rows // len(times.names))[:, None, None]
    ink = good[..., None] * (1 - np.array(to_rgb(style.BLUE))) + bad[..., None] * (
        1 - np.array(to_rgb(style.RED))
    )
    end = times.seconds / unit
    lanes.imshow(
        (1 - ink / in_row).clip(0, 1),
        aspect="auto",
        interpolation="nearest",
        extent=(0, end, rows - 0.5, -0.5),
    )
    if rows <= 2 * _LABELS:
        lanes.hlines(np.arange(rows + 1) - 0.5, 0, end, color="white", linewidth=1.5)
    ticks = evenly(rows, _LABELS)
    names = [times.names[-(-tick * len(times.names) // rows)] or "caller" for tick in ticks]
    lanes.set_yticks(ticks, [style.literal(name, 24) for name in names])
    lanes.grid(False)

    busy = (good + bad).sum(axis=0).reshape(-1, 4).mean(axis=1)
    total.stairs(busy, np.linspace(0, end, len(busy) + 1), fill=True, color=style.BLUE, alpha=0.5)
    total.set(xlabel=label, ylabel="busy", xlim=(0, end), ylim=(0, 1.05 * max(times.workers, busy.max())))
    total.locator_params(axis="y", integer=True, nbins=4)
    return figure
