"""The plots, as Matplotlib figures that pyplot does not know of."""

from matplotlib.figure import Figure

from raypso.report.digest import Digest
from raypso.report.figures import course, designs, workers


def figures(runs: list[Digest]) -> dict[str, Figure]:
    """Those that have something to show."""
    drawn = {
        "pareto": designs.pareto(runs),
        "convergence": course.convergence(runs),
        "violation": course.violation(runs),
        "diversity": course.diversity(runs),
    }
    if len(runs) == 1:
        drawn["islands"] = course.islands(runs[0])
        drawn["variables"] = designs.variables(runs[0])
        drawn["workers"] = workers.timeline(runs[0])
    return {name: figure for name, figure in drawn.items() if figure}
