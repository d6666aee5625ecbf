"""The report as one HTML page, with no script and nothing to fetch."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping

import matplotlib.style
from matplotlib.figure import Figure

from raypso.algorithms.pareto.dominance import hypervolume
from raypso.text.showing import shown
from raypso.views import sentences
from raypso.views.analysis.explain import explain
from raypso.views.display import design
from raypso.views.display.tables import DIGITS
from raypso.views.pages.templates import render
from raypso.views.report import facts
from raypso.views.report.figures import figures
from raypso.views.report.figures.convergence import shared_reference
from raypso.views.report.run_summary import SAMPLE, RunSummary

# The browser draws the text, so that it has glyphs for any language.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "raypso"}


def images_of(draw: Callable[[], Mapping[str, Figure | None]]) -> dict[str, str]:
    """The figures that `draw` makes, as addresses that hold them."""
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        return {name: _embedded(figure) for name, figure in draw().items() if figure}


def page(runs: list[RunSummary]) -> str:
    images = images_of(lambda: figures(runs))
    first, overviews = runs[0], [facts.overview(run) for run in runs]
    headline, reference = f"Best {first.study.goal.objectives[0]}", None
    if first.result.pareto is not None:
        headline, reference = "Hypervolume", shared_reference(runs)
        for run, overview in zip(runs, overviews, strict=True):
            overview["Best"] = shown(hypervolume(run.steps[-1].front, reference), digits=DIGITS)
    names = {
        name: headline if name == "Best" else name for name in overviews[0] if any(o[name] for o in overviews)
    }
    return render(
        "report/page.html",
        runs=runs,
        overviews=[{title: overview[name] for name, title in names.items()} for overview in overviews],
        reference=None if reference is None else shown(reference * first.signs, digits=DIGITS),
        explanation=None if runs[1:] else explain(first.result),
        images=images,
        facts=facts,
        sentences=sentences,
        display=design,
        sample=SAMPLE,
    )


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", dpi=130, metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
