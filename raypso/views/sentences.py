"""What the terminal, a notebook and the pages all say of a run."""

import textwrap
from collections.abc import Mapping
from typing import Any

from raypso.text.shell import typed
from raypso.text.showing import shown
from raypso.views.display.tables import DIGITS
from raypso.views.findings import Findings

_MESSAGE_CHARACTERS = 400


def badge(result: Findings) -> tuple[str, str]:
    """The run's state in a few words, and their tone. Only a confirmed, feasible result is good."""
    if (state := result.progress.state) != "finished":
        return state, {"running": "busy", "failed": "bad"}.get(state, "near")
    if result.feasible:
        return (state, "good") if result.confirmed else (f"{state}, as recorded", "near")
    all_failed = 0 < result.nfev == result.progress.failures
    return f"{state}, {'all failed' if all_failed else 'with no feasible design'}", "bad"


def ending(result: Findings) -> str:
    """Why the run ended, and how to go on unless it has succeeded."""
    if result.progress.state == "running":
        return ""
    return f"{textwrap.shorten(result.message, _MESSAGE_CHARACTERS).rstrip('.')}. {advice(result)}".rstrip()


def advice(result: Findings) -> str:
    has_ended = result.progress.state in ("finished", "interrupted", "failed")
    return how_to_go_on(result) if result.run_dir and has_ended and not result.success else ""


def title(result: Findings) -> str:
    """The heading of the best design."""
    if not result.found:
        return "No design to report"
    text = "Best design" if result.feasible else "Least infeasible design"
    text += f" in {result.study.goal.objectives[0]}" * bool(result.progress.front)
    if not result.confirmed:
        return f"{text}, as recorded"
    return text + f", simulated in all {result.study.conditions:,} scenarios" * bool(result.study.scenarios)


def best_value(result: Findings) -> str:
    if not result.found:
        return "none"
    unit = result.study.goal.unit(result.study.goal.objectives[0])
    error = "" if result.standard_error is None else f" ± {shown(result.standard_error, unit, 2)}"
    caveat = " (infeasible)" if not result.feasible else "" if result.confirmed else " (as recorded)"
    return shown(result.fun, unit, DIGITS) + error + caveat


def standard_error(result: Findings) -> str:
    if result.standard_error is None:
        return ""
    name = result.study.goal.objectives[0]
    error = shown(result.standard_error, result.study.goal.unit(name), 2)
    return f"These are means of fresh samples. The standard error of {name} is {error}."


def name_of(result: Findings, id: int) -> str:
    kind = "design" if result.study.scenarios else "evaluation"
    return f"A past {kind}, from {result.source(id)}" if id < 0 else f"{kind.capitalize()} {id}"


def origin(result: Findings) -> str:
    """Where the best design came from, and what `raypso verify` found."""
    if result.found:
        return f"{name_of(result, result.id)}. {verified(result.verdict)}".rstrip()
    if result.study.scenarios and result.nfev > result.progress.failures:
        return f"No design has yet been simulated in all {result.study.conditions:,} scenarios with success."
    stale = " as the study now stands" * (result.nfev > result.progress.failures)
    return f"There is none: no evaluation has succeeded{stale}."


def warnings(result: Findings) -> list[str]:
    """What the run is waiting for, what to know before trusting it, and the faults of the machines so far."""
    now, verdict = result.progress, result.verdict
    waiting = now.notice if now.state == "running" else ""
    refuted = "" if verdict.get("feasible", True) else verified(verdict)
    return [*filter(None, [waiting, refuted]), *result.warnings, *now.incidents]


def verified(verdict: Mapping[str, Any]) -> str:
    if not verdict:
        return ""
    names = [*verdict["changes"], *verdict.get("edited", ())]
    changed = f", with {', '.join(names)} changed" if names else ""
    if not verdict["samples"]:
        holds = "holds" if verdict["feasible"] else "does NOT hold"
        return f"Simulated again by `raypso verify`{changed}: the best design {holds}."
    if verdict["yield"] is None:
        return f"`raypso verify` gave no yield{changed}: its samples never differ."
    return f"Verified yield{changed}: {' '.join(fresh_yield(verdict))}"


def fresh_yield(verdict: Mapping[str, Any]) -> tuple[str, str]:
    """The yield, and whether it is enough."""
    (low, high), required = verdict["interval"], verdict["required_yield"]
    share, least, most = (
        f"{100 * p:.{1 if p < 0.999 or p == 1 else 3}f}%" for p in (verdict["yield"], low, high)
    )
    counts = f"{verdict['passed']:,} of {verdict['samples']:,} fresh samples"
    doubt = " It lies inside the interval, so more samples are needed to be sure."
    return (
        f"{share} ({counts}), with a 95% interval of {least} to {most}.",
        f"The required {100 * required:g}% is {'met' if verdict['feasible'] else 'NOT MET'}."
        + doubt * (low < required < min(1, high)),
    )


def how_to_go_on(result: Findings) -> str:
    """The command that resumes the run, and lifts the rule that ended it."""
    study, progress = result.study, result.progress
    run, ending = study.settings.run, progress.message if progress.state == "finished" else ""
    if "exhausted" in ending or "grid is complete" in ending:
        return "Nothing is left to try."
    command = f"To go on: raypso resume {typed(result.run_dir)}"
    if "max_evals" in ending:
        more = 2 * max(result.nfev, run.max_evals or 0, 2 * len(study.scenarios or ()))
        return f"{command} --max-evals {more or 'N'}"
    for rule in ("max_iterations", "max_time", "patience"):
        if rule in ending:
            return f"{command} --set run.{rule}={2 * getattr(run, rule):.0f}"
    return f"{command} --set run.target=VALUE" if "target" in ending else command
