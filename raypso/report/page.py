"""The report as one HTML page, with no script and nothing to fetch."""

import base64
import io
import warnings

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

import raypso
from raypso.report import facts
from raypso.report.digest import SAMPLE, Digest
from raypso.report.figures import figures
from raypso.report.figures.course import shared_reference
from raypso.swarm.pareto.dominance import hypervolume, nondominated
from raypso.text.showing import duration, plain_text, shown

# The browser draws the text, so that it has glyphs for any language.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "raypso"}


def page(runs: list[Digest]) -> str:
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        images = {name: _embedded(figure) for name, figure in figures(runs).items()}
    overviews = [facts.overview(run) for run in runs]
    if runs[0].result.pareto is not None:
        reference = shared_reference(runs)
        for run, overview in zip(runs, overviews, strict=True):
            points = run.objectives[run.feasible]
            overview["Best"] = f"{hypervolume(points[nondominated(points)], reference):.6g}"
    else:
        reference = None
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("raypso.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: plain_text(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        runs=runs,
        overviews=overviews,
        headline=f"Best {runs[0].study.goal.objectives[0]}" if reference is None else "Hypervolume",
        reference=None if reference is None else shown(reference * runs[0].study.goal.signs),
        images=images,
        facts=facts,
        duration=duration,
        sample=SAMPLE,
        version=raypso.__version__,
    )


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", dpi=130, metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
