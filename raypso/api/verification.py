"""Simulating a run's best design again: in every scenario, and with samples that it was not optimised on."""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from raypso.api.runs import drive
from raypso.driver.loop import Hooks
from raypso.driver.past.fingerprint import edits_since
from raypso.errors import InputError, RaypsoError
from raypso.evaluation.model import checksums, objective_of
from raypso.store import format
from raypso.store.columns import concatenate, outputs_of
from raypso.store.designs import design_row, scenario_table, worst_cases
from raypso.store.directory import read_status
from raypso.store.manifest import UNSAVED, recorded_settings
from raypso.store.provenance import listed
from raypso.store.verification import RUNS, write_verification
from raypso.store.yields import NEVER_DIFFER, samples_never_differ, yield_of
from raypso.study.changes import amended
from raypso.study.evaluated import first_row
from raypso.study.guesses import encode
from raypso.study.loading import override, validate
from raypso.study.resolution import resolve_study
from raypso.study.study import Study, blaming
from raypso.views.findings import Findings

_RUN_KEYS_KEPT = ("mode", "workers", "seed", "timeout", "retries", "outage", "resources", "scratch")
_NOT_CHANGES = ("run.", "scenarios.samples", "scenarios.seed")  # to what is being verified
_NO_SCENARIOS = {"list": [{"name": "nominal"}]}


class Verification(NamedTuple):
    result: Findings  # of the run that simulated the design
    verdict: dict[str, Any]


def verify(
    best: Findings, overrides: Mapping[str, Any], address: str | None, on_progress: Callable[..., None]
) -> Verification | int:
    """Simulate the best design again, as a run of its own that can be resumed.

    If a signal cuts it short now, that signal's number is returned.
    """
    assert best.run_dir
    if best.x is None:
        raise InputError(f"{best.run_dir} has no design to verify: {best.message}")
    study = _study_of(best.study, best.params, overrides)
    if address and "run.workers" not in overrides:
        study = study.changed({"run.workers": None})
    folder = _folder_for(study, best.run_dir / RUNS)
    new = not (folder / format.STUDY).exists()
    changes, edited = sorted(key for key in overrides if not key.startswith(_NOT_CHANGES)), _edits(best)
    hooks = Hooks(on_progress=on_progress, same_model=None if changes or edited else best.log)
    result, signal = drive(study, folder, address, hooks, new)
    if result.nfev < len(study.scenarios or ()):
        if signal:
            return signal
        raise RaypsoError(f"the verification in {folder} is incomplete: {result.message}")
    rows = concatenate(list(result.tables()))
    verdict: dict[str, Any] = {
        "design": best.id,
        "changes": changes,
        "edited": edited,
        "run_dir": str(folder),
    }
    verdict |= _verdict(study, rows) | {"warnings": [*_of_edits(best.study, edited), *result.warnings]}
    if result.samples_never_differ:
        # A design that passes every sample may show no difference, where the run's other designs did.
        earlier = ((("run", key), outputs) for key, outputs in best.samples() if hooks.same_model)
        if samples_never_differ(study.goal, itertools.chain(earlier, result.samples())):
            verdict |= {"feasible": False, "passed": None, "yield": None, "interval": None}
        else:
            verdict["warnings"].remove(NEVER_DIFFER)
    write_verification(best.run_dir, verdict)
    return Verification(result, verdict)


def _edits(best: Findings) -> list[str]:
    """The inputs that have changed since the run last started."""
    with blaming(best.study.file):
        return edits_since(best.log.provenance, best.study, checksums(objective_of(best.study)))


def _of_edits(recorded: Study, edited: list[str]) -> Iterator[str]:
    if edited:
        yield f"{listed(edited)} changed since the run, so this is not the model that it was optimised on."
    try:
        amended(recorded, None, {})
    except InputError:
        yield "The study was edited since the run. This verifies the run's own: change a setting with --set."


def _study_of(recorded: Study, params: Mapping[str, Any], overrides: Mapping[str, Any]) -> Study:
    """A study whose one guess is the design, and whose budget is just enough for all its scenarios."""
    document = recorded.settings.model_dump(exclude_none=True, exclude={"islands"})
    document["run"] = {key: value for key, value in document["run"].items() if key in _RUN_KEYS_KEPT}
    document["problem"]["rules"] = []  # the design was held to them when it was proposed
    optimised_on = recorded.settings.scenarios.seed if recorded.settings.scenarios else 0
    if not any(key.split(".")[0] == "scenarios" for key in (*document, *overrides)):
        document["scenarios"] = _NO_SCENARIOS
    document = override(document, overrides)
    table = document["scenarios"]
    if isinstance(table, dict):
        if "scenarios.seed" not in overrides:
            table["seed"] = optimised_on + 1
        elif table["seed"] == optimised_on and recorded.scenarios and recorded.scenarios.samples:
            raise InputError(f"scenarios.seed = {optimised_on} gives the samples that were optimised on")
        table["screen"] = False
    settings = validate(document)
    for name in (name for name, value in settings.problem.args.items() if value == UNSAVED):
        raise InputError(f"problem.args.{name} could not be saved. Give it with --set.")
    same_list = not {"scenarios", "scenarios.list"} & overrides.keys()
    entries = recorded.scenarios.listed if recorded.scenarios and same_list else None
    source: dict[str, Any] = {"file": recorded.file, "document": recorded.document, "vector": recorded.vector}
    measured = None if any(key.split(".")[0] == "fit" for key in overrides) else recorded.measured
    study = resolve_study(settings, recorded.folder, listed=entries, measured=measured, **source)
    space = study.space
    searched = [name for name, span in space.spans.items() if space.free[span].any() and name in params]
    guess = encode(space, {name: params[name] for name in searched}, "the best design")
    return study.changed({"run.max_evals": len(study.scenarios or ())}).with_guesses(guess[None])


def _folder_for(study: Study, parent: Path) -> Path:
    """The run directory for a verification: an unfinished one's if it is the same, or else a new one."""
    settings = recorded_settings(study)
    del settings["run"], settings["algorithm"]
    with blaming(study.file):
        identity = json.dumps([settings, study.guesses.tolist(), checksums(objective_of(study))], default=str)
    name = hashlib.blake2b(identity.encode(), digest_size=4).hexdigest()
    folders = (parent / f"{name}-{number}" for number in itertools.count(1))
    return next(folder for folder in folders if read_status(folder).get("state") != "finished")


def _verdict(study: Study, rows: pa.Table) -> dict[str, Any]:
    assert study.scenarios
    row, table = design_row(study, rows), scenario_table(study, rows)
    worst, estimate = worst_cases(study, table), yield_of(study, table)
    return {
        "params": study.space.params(study.guesses)[0],
        "outputs": first_row(outputs_of(row)),
        "worst_scenarios": {name: case.scenario for name, case in worst.items()},
        "scenarios": len(rows),
        "failures": len(rows) - rows["error"].null_count,
        "feasible": row["feasible"][0].as_py(),
        "samples": estimate.samples if estimate else 0,
        "passed": estimate.passed if estimate else None,
        "yield": estimate.share if estimate else None,
        "interval": list(estimate.interval) if estimate else None,
        "required_yield": study.scenarios.required_yield if estimate else None,
    }
