"""study.json: the resolved study, the provenance of its rows, and the versions that wrote it."""

import contextlib
import functools
import json
import os
import platform
import re
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import InputError
from raypso.store import format
from raypso.store.files import write_atomically
from raypso.store.provenance import Provenance, Version
from raypso.study.fields import to_number
from raypso.study.loading import validate
from raypso.study.resolution import resolve_study
from raypso.study.scenarios import NAME
from raypso.study.study import Study, blaming

UNSAVED = "<not saved>"
# Format 1 kept a CRC-32 of the objective's file and the templates alone. This marks such checksums.
FORMAT_1_CHECKSUM = "crc32:"


def write_manifest(root: Path, study: Study, provenance: Provenance) -> None:
    manifest = {
        "format": format.VERSION,
        "seed": study.settings.run.seed,
        "study": recorded_settings(study),
        "guesses": study.guesses.tolist(),
        "scenarios": study.scenarios.listed if study.scenarios else None,
        "measured": study.measured,
        "vector": study.vector,
        "default_swarm": study.default_swarm,
        "source": {
            "folder": str(study.folder),
            "folder_from_here": _relative(study.folder, root),
            "file": study.file.name if study.file else None,
            "document": study.document,
        },
        "provenance": provenance.to_json(),
        "versions": {"python": platform.python_version()}
        | {name: package_version(name) for name in ("raypso", "numpy", "scipy", "pyarrow", "ray")},
    }
    write_atomically(root, root / format.STUDY, json.dumps(manifest, indent=1, default=str).encode())


def read_manifest(root: Path) -> Study:
    """The recorded study. Nothing of the user's is imported or run."""
    with _manifest(root) as manifest:
        with blaming(root / format.STUDY):
            settings = validate(manifest["study"])
        source = manifest["source"]
        # A run that moved together with its study finds it in the new place.
        folder = (root / source["folder_from_here"]).resolve()
        if not (source["file"] and (folder / source["file"]).is_file()):
            folder = Path(source["folder"])
        return resolve_study(
            settings,
            folder,
            file=folder / source["file"] if source["file"] else None,
            document=source["document"],
            vector=manifest["vector"],
            default_swarm=manifest["default_swarm"],
            guesses=np.array(manifest["guesses"], float),
            listed=manifest.get("scenarios"),
            measured=manifest.get("measured"),
        )


def read_provenance(root: Path) -> Provenance:
    with _manifest(root) as manifest:
        if manifest["format"] > 1:
            return Provenance.from_json(manifest["provenance"])
        checksums = {name: f"{FORMAT_1_CHECKSUM}{crc}" for name, crc in manifest["source"]["crc32"].items()}
        return Provenance([Version(0, checksums | {FORMAT_1_CHECKSUM: ""})])


def recorded_settings(study: Study) -> dict[str, Any]:
    """The settings as plain data. An argument that JSON would not give back as it is, is left out."""
    settings = study.settings.model_dump(exclude_none=True, exclude={"problem": {"args"}})
    args = study.settings.problem.args
    settings["problem"]["args"] = {
        name: value if _survives(value) else UNSAVED for name, value in args.items()
    }
    return settings


def as_data(study: Study) -> Study:
    """The study without the user's functions and objects, so that it can be pickled."""
    return study.without_code().changed({"problem.args": recorded_settings(study)["problem"]["args"]})


@contextlib.contextmanager
def _manifest(root: Path) -> Iterator[dict[str, Any]]:
    """The file's content. Whatever it turns out to lack is reported as damage."""
    path = root / format.STUDY
    if not path.is_file():
        raise InputError(f"{root} is not a run directory: it has no {format.STUDY}")
    try:
        manifest = json.loads(path.read_bytes())
        if (version := manifest["format"]) > format.VERSION:
            raise InputError(f"{root} is in format {version}, from a later raypso. Upgrade raypso.")
        if version < 3 and (table := manifest["study"].get("scenarios")):
            _spell_out_suffixes(table, manifest)
        yield manifest
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error!r}). Restore it from a copy.") from None


def _spell_out_suffixes(table: dict[str, Any], manifest: dict[str, Any]) -> None:
    """Before format 3, a scenario's "400 K" was 400,000. The run's rows are of that, so it stays so."""

    def as_read(values: list[Any]) -> list[Any]:
        try:
            plain = [
                re.sub(r" *([KmgtTGN])$", lambda m: m[1].lower(), v) if isinstance(v, str) else v
                for v in values
            ]
            return list(map(to_number, plain)) if plain != values else values
        except ValueError:
            return values

    table["grid"] = {name: as_read(values) for name, values in table["grid"].items()}
    for entries in (each for each in (table.get("list"), manifest["scenarios"]) if isinstance(each, list)):
        for name in {name for entry in entries for name in entry} - {NAME}:
            holders = [entry for entry in entries if name in entry]
            for entry, value in zip(holders, as_read([entry[name] for entry in holders]), strict=True):
                entry[name] = value


def _relative(folder: Path, root: Path) -> str:
    try:
        return Path(os.path.relpath(folder, root)).as_posix()
    except ValueError:  # on another of Windows' drives
        return str(folder)


def _survives(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _survives(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_survives, value))
    return value is None or isinstance(value, str | int | float)


@functools.cache
def package_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
