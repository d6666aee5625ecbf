"""Starting, resuming and opening runs."""

import json
import signal
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raypso.api.keywords import dotted, named_args, study_of
from raypso.api.result import Result
from raypso.driver.loop import Driver, Hooks
from raypso.driver.run_study import run_study
from raypso.errors import InputError
from raypso.store.manifest import UNSAVED, as_data, read_manifest
from raypso.study.changes import StudyChanged, amended, refuse_changes
from raypso.study.loading import load_study
from raypso.study.study import Study
from raypso.text.shell import typed
from raypso.views.display.progress import progress_display
from raypso.views.findings import Findings
from raypso.views.reader import RunReader

Callback = Callable[[Result], Any]
Arguments = Mapping[str, Any] | tuple[Any, ...] | None


def minimize(
    objective: Callable[..., Any],
    variables: Any,
    *,
    output: str | list[str] | None = None,
    args: Arguments = None,
    run_dir: str | Path | None = None,
    callback: Callback | None = None,
    address: str | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Find the design with the least value.

        result = raypso.minimize(lambda x: (x**2).sum(), [(-5, 5)] * 10, max_evals=1000)

    `variables` is (low, high) pairs, and the objective takes a NumPy vector; or a dict as in a study's
    [variables], and it takes a dict. `settings` are a study's keys: `constraints`, `fit`, `algorithm`,
    `particles`, `islands`, `noisy`, `vectorized` and those of [run]. `callback` is given the `Result` so
    far after each generation, and stops the run by returning True. Progress is shown in a notebook and on
    a terminal; `progress=False` turns that off, and True shows it in a log too.
    """
    output = output or (None if settings.get("fit") else "value")
    study = study_of(_callable(objective), variables, {"minimize": output} | settings, args)
    return _run(study, run_dir, address, callback, progress, new=True)


def maximize(
    objective: Callable[..., Any],
    variables: Any,
    *,
    output: str | list[str] = "value",
    args: Arguments = None,
    run_dir: str | Path | None = None,
    callback: Callback | None = None,
    address: str | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Find the design with the greatest value. The arguments are those of `minimize`."""
    study = study_of(_callable(objective), variables, {"maximize": output} | settings, args)
    return _run(study, run_dir, address, callback, progress, new=True)


def run(
    study: str | Path,
    run_dir: str | Path | None = None,
    *,
    callback: Callback | None = None,
    address: str | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Run a study file. `settings` override its keys. Without `run_dir`, nothing is written."""
    loaded = load_study(study, dotted(settings))
    if settings.get("history"):  # a caller's paths start where `run_dir` does, unlike a study file's
        paths = map(Path, loaded.settings.run.history)
        loaded = loaded.changed({"run.history": [str(p.absolute() if p.exists() else p) for p in paths]})
    return _run(loaded, run_dir, address, callback, progress, new=True)


def resume(
    run_dir: str | Path,
    *,
    objective: Callable[..., Any] | None = None,
    args: Arguments = None,
    study: str | Path | None = None,
    callback: Callback | None = None,
    address: str | None = None,
    progress: bool | None = None,
    retry_failed: bool = False,
    **settings: Any,
) -> Result:
    """Continue a run. `settings` may change its budget and its workers.

    Pass `objective` where it cannot be imported, `args` where JSON could not hold them, and `study`
    where the study file has moved. `retry_failed` first simulates each failed design again.
    """
    recorded = reopen(
        Path(run_dir), Path(study) if study else None, dotted(settings), address, objective, args
    )
    return _run(recorded, run_dir, address, callback, progress, new=False, retry_failed=retry_failed)


def load(run_dir: str | Path) -> Result:
    """The result of a finished, stopped or live run. No code of the user's is run."""
    return Result(RunReader(Path(run_dir)).result().detached())


def reopen(
    run_dir: Path,
    file: Path | None,
    overrides: Mapping[str, Any],
    address: str | None = None,
    objective: Callable[..., Any] | None = None,
    args: Arguments = None,
) -> Study:
    """The study of a run that is to be resumed, with edits of its file and these overrides."""
    recorded = read_manifest(run_dir.expanduser())
    try:
        study = amended(recorded, file, overrides)
        changes: dict[str, Any] = {"problem.args": study.settings.problem.args | named_args(args)}
        refuse_changes(study.settings, as_data(study.changed(changes)).settings)
    except StudyChanged as error:
        hint = _how_to_start_from(run_dir, file or recorded.file, overrides)
        raise StudyChanged(f"{error}\n{hint}") from None
    if study.settings.run.history != recorded.settings.run.history:
        raise InputError(
            f"run.history is read only when a run starts. Start a new run from both it and {run_dir}."
        )
    if address and "run.workers" not in overrides:
        changes["run.workers"] = study.settings.run.workers or None  # an earlier leg may have run inline
    if objective is not None and study.settings.problem.objective is None:
        raise InputError("this run evaluates a command, so it cannot resume with an objective")
    for name, value in changes["problem.args"].items():
        if isinstance(value, str) and value == UNSAVED:
            raise InputError(
                f"problem.args.{name} could not be saved. Pass it again: resume(..., args={{...}})"
            )
    return study.changed(changes, function=objective)


def drive(
    study: Study,
    run_dir: str | Path | None,
    address: str | None,
    hooks: Hooks,
    new: bool,
    retry_failed: bool = False,
) -> tuple[Findings, int]:
    """The result, and the number of the signal that cut the run short, or 0.

    A request to stop and a job's time limit count as SIGTERM. An outage is no signal.
    """
    root = None if run_dir is None else Path(run_dir)
    driver = run_study(study, root, address, hooks, new, retry_failed)
    driver.search.ledger.review()
    result = Findings(driver.history, driver.search.ledger.standing(), driver.progress(), root).detached()
    if driver.state != "interrupted":
        return result, 0
    return result, driver.signals.received or (0 if driver.met_outage else signal.SIGTERM)


def _how_to_start_from(run_dir: Path, file: Path | None, overrides: Mapping[str, Any]) -> str:
    if file is None or not file.exists():
        return f"A new run can use this one's evaluations: pass history=[{str(run_dir)!r}]"
    assignments = [word for key, value in overrides.items() for word in ("--set", f"{key}={_toml(value)}")]
    command = typed("raypso", "run", file, "--from", run_dir, *assignments)
    return f"A new run can use this one's evaluations: {command}"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, default=str, ensure_ascii=False)


def _callable(objective: Any) -> Callable[..., Any]:
    if not callable(objective):
        raise InputError(f"the objective must be a function or a class, but it is {objective!r}")
    return objective


def _run(
    study: Study,
    run_dir: str | Path | None,
    address: str | None,
    callback: Callback | None,
    progress: bool | None,
    new: bool,
    retry_failed: bool = False,
) -> Result:
    """The result. A signal that cuts the run short is raised again, with the result attached."""
    hooks = _hooks(callback)
    with progress_display(progress) as hooks.on_progress:
        result, signal_number = drive(study, run_dir, address, hooks, new, retry_failed)
        hooks.on_progress(result.progress)
    if not signal_number:
        return Result(result)
    interruption = KeyboardInterrupt() if signal_number == signal.SIGINT else SystemExit(128 + signal_number)
    vars(interruption)["result"] = Result(result)
    raise interruption


def _hooks(callback: Callback | None) -> Hooks:
    if callback is None:
        return Hooks()
    if not callable(callback):
        raise InputError(f"callback must be a function, but it is {callback!r}")

    def each_generation(driver: Driver) -> bool:
        try:
            answer = callback(
                Result(Findings(driver.history, driver.search.ledger.standing(), driver.progress(), None))
            )
        except StopIteration:
            return True
        return answer is True or answer is np.True_  # not whatever a logging call happens to return

    return Hooks(each_generation)
