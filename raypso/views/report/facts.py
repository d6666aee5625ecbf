"""The report's tables about a run as a whole, and about how runs differ."""

from collections.abc import Iterator
from typing import Any

from raypso.driver.progress import in_user_terms
from raypso.store.manifest import recorded_settings
from raypso.text.showing import duration, shown
from raypso.views.display.tables import DIGITS, Row, Table
from raypso.views.report.run_summary import RunSummary
from raypso.views.sentences import badge, best_value

_MOST_SETTINGS = 100
_SETTING_CHARACTERS = 200
_CHECKSUM_CHARACTERS = 8


def overview(run: RunSummary) -> dict[str, str]:
    """A run's headline figures by name. One that does not apply to the run is empty."""
    result, settings, seconds = run.result, run.study.settings, run.timeline.seconds
    method = settings.algorithm.name
    if rules := settings.islands:
        names = ", ".join(dict.fromkeys(method.name for method in rules.algorithms))
        method = f"{names or method} on {rules.count} islands"
    past = run.past_designs
    return {
        "Best": best_value(result),
        "Designs on the front": "" if result.pareto is None else f"{len(result.pareto):,}",
        "Evaluations": f"{result.nfev:,}",
        "Designs": f"{run.designs - past:,}" if run.study.scenarios else "",
        "Past designs": f"{past:,}" if result.log.provenance.sources else "",
        "Stale": f"{run.stale:,}" if run.stale else "",
        "Failed": f"{run.failed.sum():,}",
        "Wall time": duration(seconds) if seconds >= 60 else f"{round(seconds, 3):.3g} s",
        "Workers": str(run.timeline.workers),
        "Utilisation": f"{run.timeline.utilisation:.0%}",
        "Algorithm": f"{method}, {settings.run.mode}",
        "Seed": str(result.seed),
    }


def islands(run: RunSummary) -> Table:
    rules, goal, rows = run.study.settings.islands, run.study.goal, []
    methods = rules.algorithms if rules and rules.algorithms else [run.study.settings.algorithm]
    for island, outcome in enumerate(run.steps[-1].islands):
        (value, feasible), mine = in_user_terms(run.study, outcome).values(), run.island == island
        best = "none" if value is None else shown(value, goal.unit(goal.objectives[0]), DIGITS)
        counts = f"{mine.sum():,}", f"{(mine & run.failed).sum():,}"
        cells = [str(island), methods[island % len(methods)].name, *counts, best]
        rows.append(Row(cells, "" if feasible or value is None else "infeasible", "bad"))
    return Table("", ["Island", "Algorithm", "Evaluations", "Failed", f"Best {goal.objectives[0]}"], rows)


def comparison(runs: list[RunSummary], overviews: list[dict[str, str]]) -> Table:
    rows = [
        Row([run.name, *each.values()], *badge(run.result)) for run, each in zip(runs, overviews, strict=True)
    ]
    return Table("", ["Run", *overviews[0]], rows)


def differences(runs: list[RunSummary]) -> Table:
    """The settings and the input files that are not the same in all of these runs."""
    each = [dict(_flattened(recorded_settings(run.study))) | _inputs(run) for run in runs]
    rows = []
    for key in sorted({key for settings in each for key in settings}):
        values = [settings.get(key) for settings in each]
        if any(value != values[0] for value in values):
            rows.append(Row([key, *(_setting_text(key, *pair) for pair in zip(values, runs, strict=True))]))
    more = f"And {len(rows) - _MOST_SETTINGS:,} more." if rows[_MOST_SETTINGS:] else ""
    return Table("", ["Setting", *(run.name for run in runs)], rows[:_MOST_SETTINGS], more)


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _flattened(item, f"{key}[{index}]")
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}".removeprefix("."))
    elif value not in ("", []):
        yield key, value


def _inputs(run: RunSummary) -> dict[str, str]:
    versions = run.result.log.provenance.versions
    checksums = versions[-1].checksums if versions else {}
    return {f"checksum of {name}": text[-_CHECKSUM_CHARACTERS:] for name, text in checksums.items() if text}


def _setting_text(key: str, value: Any, run: RunSummary) -> str:
    (table, _, rest), unit = key.partition("."), ""
    name, _, field = rest.rpartition(".")
    if value is None:
        return "not set"
    if table == "constraints" and field != "unit":
        unit = run.study.goal.unit(name)
    elif table == "variables" and field in ("low", "high", "step"):
        unit = run.study.space.variables[name].unit
    text = shown(value, unit, digits=15)
    return text if len(text) <= _SETTING_CHARACTERS else f"{text[:_SETTING_CHARACTERS]}…"
