"""What the plots share."""

import io
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from raypso.algorithms.ordering import Array
from raypso.text.showing import shown, takes_prefix
from raypso.views.report.run_summary import RunSummary

WIDTH = 10.5  # inches
BLUE, PALE_BLUE, GREY, RED, ORANGE = "#1f77b4", "#9ecae1", "#b9bfc7", "#d62728", "#ff7f0e"
LARGEST = 1e150  # past this, Matplotlib's own arithmetic overflows
_LEGEND_DOT = 36  # square points
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook. A plain one does only once pyplot is used."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def panels(count: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, in rows of this height."""
    rows = -(-count // columns)
    figure = NotebookFigure((WIDTH, height * rows + 0.4), layout="constrained")
    FigureCanvasAgg(figure)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8eaed", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=8.5)
        axes.ticklabel_format(useOffset=False)
    return figure, grid[:count]


def literal(text: object, most: int = 40) -> str:
    """A user's text as a label: short, on one line, and never read as mathematics."""
    text = _UNPRINTABLE.sub(" ", str(text))
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
    return text.replace("$", r"\$")


def colour(index: int) -> Any:
    return colormaps["tab20"](2 * index % 20 + index // 10 % 2)


def legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        columns = min(len(labels), 8, 110 // (max(map(len, labels)) + 6))
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(labels) // columns))
        options: dict[str, Any] = {"loc": "outside upper center", "frameon": False, "fontsize": 9}
        for handle in figure.legend(handles, labels, ncols=columns, **options).legend_handles:
            if isinstance(handle, PathCollection):  # a plot's own dots are too small to tell their colour
                handle.set(sizes=[_LEGEND_DOT], alpha=1)


def objective(runs: list[RunSummary], index: int) -> tuple[str, str]:
    """An objective's name as a label, and its unit if any run gives one."""
    name = runs[0].study.goal.objectives[index]
    return literal(name), max(run.study.goal.unit(name) for run in runs)


def ticks_in_unit(axis: Axis, name: str, unit: str) -> str:
    """Puts an SI unit on the ticks, in engineering form, and any other in the label that this returns."""
    if takes_prefix(unit):
        axis.set_major_formatter(FuncFormatter(lambda value, _: shown(float(value), unit, 6)))
        return name
    return f"{name} ({literal(unit, 12)})" if unit else name


def label(axis: Axis, name: str, unit: str) -> None:
    axis.set_label_text(ticks_in_unit(axis, name, unit))


def fit_scale(axes: Axes, values: Iterable[Array]) -> None:
    """A logarithmic y axis, where the values are not negative and span decades."""
    y = np.concatenate(list(values))
    if len(positive := y[y > 0]) and y.min() >= 0 and positive.max() > 100 * positive.min():
        if y.min() > 0:
            axes.set_yscale("log")
        else:
            axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(positive.min(), 1 / LARGEST))))
            axes.locator_params(axis="y", numticks=8)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def count_evaluations(axes: Axes) -> None:
    axes.set_xlabel("evaluations")
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.xaxis.set_major_formatter("{x:,.0f}")


def time_unit(seconds: float) -> tuple[float, str]:
    """The seconds in a fitting unit, and the axis's label."""
    size, name = (3600, "h") if seconds > 3 * 3600 else (60, "min") if seconds > 300 else (1, "s")
    return size, f"wall time ({name})"
