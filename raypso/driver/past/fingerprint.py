"""What decides a design's outputs, as checksums: the input files, and some of the study's settings."""

import contextlib
import hashlib
import json
import pickle
import zlib
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.evaluation.model import OBJECT, checksums, objective_of
from raypso.evaluation.snapshot import SEEN, InputFile, data_checksum
from raypso.store.manifest import FORMAT_1_CHECKSUM
from raypso.store.provenance import Checksums, Provenance
from raypso.study.references import resolve
from raypso.study.study import Study

# How a simulator is called and read.
_PROBLEM_KEYS = {"command", "steps", "results", "outputs", "repeated"}


def fingerprint(study: Study, files: Checksums, provenance: Provenance) -> Checksums:
    """Today's checksums. `files` are those of the input files, and the provenance knows of further data."""
    if provenance.versions and OBJECT in provenance.versions[-1].checksums.keys() - files:
        with contextlib.suppress(InputError):  # it was given as an object, and is now named
            target = resolve(study.settings.problem.objective or "", study.folder, "problem.objective")
            files = checksums(objective_of(study.changed(function=target)))
    recorded = [v.checksums for v in provenance.versions] + [s.checksums or {} for s in provenance.sources]
    seen = {name for each in recorded for name, checksum in each.items() if checksum.startswith(SEEN)}
    files = {name: data_checksum(study.folder / name) for name in sorted(seen)} | files
    problem = study.settings.problem
    settings = problem.model_dump(include=_PROBLEM_KEYS, exclude_defaults=True)
    settings |= {f"args.{name}": value for name, value in problem.args.items()}
    if problem.objective:
        settings["objective"] = problem.objective.rpartition(":")[2].strip()
    return files | {f"problem.{key}": _checksum(value) for key, value in settings.items()}


def edits_since(provenance: Provenance, study: Study, files: Checksums) -> list[str]:
    """The inputs that differ from those with which a run last started."""
    if not provenance.versions:
        return []
    return differing(provenance.versions[-1].checksums, fingerprint(study, files, provenance), study)


def differing(recorded: Checksums, now: Checksums, study: Study) -> list[str]:
    """The inputs that have changed, come or gone, or that may have."""
    if FORMAT_1_CHECKSUM in recorded:
        changed, unrecorded = _compare_with_format_1(recorded, now, study.folder)
        return changed if study.settings.problem.noisy else changed + unrecorded  # noise would seem an edit
    names = [name for name in recorded | now if name in recorded or not now[name].startswith(SEEN)]
    return [n for n in names if recorded.get(n, "").removeprefix(SEEN) != now.get(n, "").removeprefix(SEEN)]


def is_certain(recorded: Checksums, now: Checksums, study: Study) -> bool:
    """False if all that `differing` found is files of which format 1 kept no checksum."""
    return FORMAT_1_CHECKSUM not in recorded or bool(_compare_with_format_1(recorded, now, study.folder)[0])


def edited_files(recorded: Checksums, folder: Path) -> list[str]:
    """The input files that are still there, but differ. They are only read."""
    edited = []
    for name, checksum in recorded.items():
        with contextlib.suppress(OSError, InputError):
            if (path := folder / name).is_file() and checksum != _file_checksum(path, like=checksum):
                edited.append(name)
    return edited


def _file_checksum(path: Path, like: str) -> str:
    if like.startswith(FORMAT_1_CHECKSUM):
        return f"{FORMAT_1_CHECKSUM}{zlib.crc32(path.read_bytes())}"
    return data_checksum(path) if like.startswith(SEEN) else InputFile(path, hold=False).digest


def _compare_with_format_1(recorded: Checksums, now: Checksums, folder: Path) -> tuple[list[str], list[str]]:
    """The files whose CRC has changed, and those that have none."""
    crcs = {Path(name).as_posix(): crc for name, crc in recorded.items() if name != FORMAT_1_CHECKSUM}
    today = {name: folder / name for name in crcs | now if (folder / name).is_file()}
    changed = [
        name
        for name, crc in crcs.items()
        if name not in today or crc != _file_checksum(today[name], like=crc)
    ]
    return changed, [name for name in today if name not in crcs]


def _checksum(value: Any) -> str:
    """An argument may be any object. Its pickle is only hashed, never kept."""
    try:
        data = json.dumps(value, sort_keys=True).encode()
    except (TypeError, ValueError, RecursionError):
        try:
            data = pickle.dumps(value)
        except Exception:
            data = type(value).__qualname__.encode()
    return hashlib.blake2b(data, digest_size=8).hexdigest()
