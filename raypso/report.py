"""Seeing a run's results: plots, an HTML page, and flat tables. A run is a `Result` or a run directory.

from raypso import report

report.plots("runs/amp")["convergence"].savefig("convergence.png")
report.write("runs/amp", "runs/amp-2", out="amps.html")
report.export("runs/amp", out="amp.csv")
"""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from raypso.api.result import Run, findings_of
from raypso.errors import InputError
from raypso.study.goal import Goal
from raypso.views.atomic_file import replacing
from raypso.views.report.run_summary import RunSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["export", "plots", "write"]

_MOST_RUNS = 20


def plots(*runs: Run) -> dict[str, "Figure"]:
    """The report's Matplotlib figures by name. Several runs are drawn together."""
    from raypso.views.report.figures import figures

    return figures(_summaries(runs))


def write(*runs: Run, out: str | Path) -> None:
    """One self-contained HTML page about a run, or comparing several."""
    from raypso.views.report.page import page

    with replacing(out, ".html", ".htm") as file:
        file.write(page(_summaries(runs)).encode(errors="replace"))


def export(run: Run, *, out: str | Path, best: int | None = None, pareto: bool = False) -> None:
    """The evaluations as a flat CSV or Parquet table: all, the `best` so many, or the `pareto` front."""
    from raypso.views.exports import write_table

    with replacing(out, ".csv", ".parquet") as file:
        write_table(findings_of(run), file, Path(out).suffix.lower() == ".csv", best, pareto)


def _summaries(runs: tuple[Run, ...]) -> list[RunSummary]:
    if not 1 <= len(runs) <= _MOST_RUNS:
        raise InputError(f"a report takes 1 to {_MOST_RUNS} runs, but there are {len(runs)}")
    results = [findings_of(run) for run in runs]
    names = [result.run_dir.resolve().name if result.run_dir else "run" for result in results]
    goal = results[0].study.goal
    for (name, one), (other_name, other) in itertools.combinations(zip(names, results, strict=True), 2):
        ours, theirs = _aims(one.study.goal, other.study.goal), _aims(other.study.goal, one.study.goal)
        if sorted(ours) != sorted(theirs):
            raise InputError(
                f"{name} {' and '.join(ours)}, but {other_name} {' and '.join(theirs)}, "
                "so they cannot be compared. Report each alone."
            )
    if len(runs) > 1:
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return [RunSummary(result, name, goal.objectives) for result, name in zip(results, names, strict=True)]


def _aims(goal: Goal, other: Goal) -> list[str]:
    """Such as "minimises mass". A unit counts where both goals give one."""
    return [
        f"{'minimises' if sign > 0 else 'maximises'} {name}"
        + f" in {goal.unit(name)}" * bool(goal.unit(name) and other.unit(name))
        for name, sign in zip(goal.objectives, goal.signs, strict=True)
    ]
