"""What may change when a run resumes: the budget and the workers, but not the problem or the search."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.study import limits
from raypso.study.fit.residuals import measurements_of
from raypso.study.loading import override, rule_functions, validate
from raypso.study.resolution import resolve_study
from raypso.study.scenarios_file import read_scenarios
from raypso.study.settings import Settings
from raypso.study.study import Study, blaming
from raypso.text.toml import read_toml

FREE = (
    "max_evals",
    "max_iterations",
    "max_time",
    "target",
    "patience",
    "workers",
    "timeout",
    "retries",
    "resources",
    "outage",
    "scratch",
)
FREE_OPTION = "effort"  # of an algorithm: the modelling time, which is a budget too


class StudyChanged(InputError):
    """The problem or the search differs from the run's."""


def amended(study: Study, file: Path | None, overrides: Mapping[str, Any]) -> Study:
    """The recorded study with the edits made to its file since, then these overrides."""
    file = file or study.file
    edits: dict[str, Any] = {}
    present = file is not None and (file.is_file() or file != study.file)
    document = read_toml(file, limits.STUDY_BYTES) if file and present else study.document
    if document != study.document:
        with blaming(file):
            before, after = validate(study.document) if study.document else study.settings, validate(document)
            refuse_changes(before, after)
        edits = {
            f"run.{key}": new for key in FREE if (new := getattr(after.run, key)) != getattr(before.run, key)
        }
        if (effort := after.algorithm.options.get(FREE_OPTION)) != before.algorithm.options.get(FREE_OPTION):
            edits[f"algorithm.{FREE_OPTION}"] = effort
        if after.islands and after.islands != before.islands:
            edits["islands"] = after.islands.model_dump(exclude_none=True)
        edits |= {"cluster": after.cluster.model_dump()} if after.cluster != before.cluster else {}
    edited = override(study.settings.model_dump(exclude_none=True), edits)
    merged = override(edited, overrides)
    given = {"name": method} if isinstance(method := merged["algorithm"], str) else method
    if "algorithm" in overrides and isinstance(given, dict):  # what it leaves out stays as it was
        merged["algorithm"] = edited["algorithm"] | given
    if isinstance(method := merged["algorithm"], dict) and method.get(FREE_OPTION) is None:
        method.pop(FREE_OPTION, None)
    settings = validate(merged)
    refuse_changes(study.settings, settings)
    folder = file.resolve().parent if file and present else study.folder
    listed = settings.scenarios and settings.scenarios.listed
    on_disk = isinstance(listed, str) and (folder / listed).is_file() and read_scenarios(folder / listed)
    if study.scenarios and on_disk and on_disk != study.scenarios.listed:
        raise _changed(f"scenarios.list: {listed} has changed")
    for name in edited_data(dataclasses.replace(study, settings=settings, folder=folder)):
        raise StudyChanged(
            f"fit.{name}.data: {settings.fit[name].data} has changed since the run began. Put it back, or "
            "start a new run with --from this one, which compares its simulations with the new data."
        )
    return resolve_study(
        settings,
        folder,
        study.guesses,
        study.scenarios.listed if study.scenarios else None,
        study.measured,
        file=file,
        document=document,
        vector=study.vector,
        default_swarm=study.default_swarm,
        rule_functions=rule_functions(overrides),
    )


def edited_data(study: Study) -> Iterator[str]:
    """The fits whose file is still there, but no longer gives the measurements that the study holds."""
    for name, measured in study.measured.items():
        is_there = isinstance(data := study.settings.fit[name].data, str) and (study.folder / data).is_file()
        if is_there and measurements_of(name, study.settings, study.folder, study.scenarios) != measured:
            yield name


def refuse_changes(before: Settings, after: Settings) -> None:
    old, new = before.model_dump(), after.model_dump()
    for settings in (old, new):
        settings["run"] = {
            key: value for key, value in settings["run"].items() if key not in (*FREE, "history")
        }
        del settings["cluster"], settings["units"]
        for method in (settings["algorithm"], *(settings["islands"] or {}).get("algorithms", ())):
            method.pop(FREE_OPTION, None)
        for table in (*settings["variables"].values(), *settings["constraints"].values()):
            del table["unit"]
    for key, was, now in _differences(old, new):
        raise _changed(f"{key} has changed from {was} to {now}")


def _changed(what: str) -> StudyChanged:
    return StudyChanged(
        f"{what} since the run began. Only the budget and the workers may change on resume: "
        "put it back, or start a new run."
    )


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, str, str]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".removeprefix("."))
    elif old is not new and (was := _shown(old)) != (now := _shown(new)) and old != new:
        yield key, was[:80], now[:80]


def _shown(value: Any) -> str:
    return "nothing" if value is None else json.dumps(value, default=str, ensure_ascii=False)
