"""Why a run's best design is what it is."""

from raypso.api.result import Run, findings_of
from raypso.views.analysis import explain as analysis
from raypso.views.analysis.explanation import Explanation


def explain(run: Run) -> Explanation:
    """Which variables drive each output, what each limit costs, and which limits conflict.

        why = raypso.explain("runs/amp")
        print(why)
        why["outputs"]["gain"]["importance"], why["constraints"]["gain"]["price"]

    It reads a `Result` or a run directory, and neither simulates nor runs any code of the user's.
    """
    return analysis.explain(findings_of(run))
