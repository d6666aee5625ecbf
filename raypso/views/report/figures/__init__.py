"""The plots, as Matplotlib figures that pyplot does not know of."""

from matplotlib.figure import Figure

from raypso.views.report.figures import comparisons, convergence, designs, samples, workers
from raypso.views.report.run_summary import RunSummary


class Figures(dict[str, Figure]):
    """Figures by name. A notebook shows them all."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self.values())


def figures(runs: list[RunSummary]) -> Figures:
    """The figures that have something to show."""
    drawn = {
        "pareto": designs.pareto(runs),
        "convergence": convergence.convergence(runs),
        "violation": convergence.violation(runs),
        "diversity": convergence.diversity(runs),
    }
    if len(runs) == 1:
        drawn["curves"] = comparisons.comparisons(runs[0].result)
        drawn["islands"] = convergence.islands(runs[0])
        drawn["samples"] = samples.histograms(runs[0])
        drawn["variables"] = designs.variables(runs[0])
        drawn["workers"] = workers.timeline(runs[0])
    return Figures({name: figure for name, figure in drawn.items() if figure})
