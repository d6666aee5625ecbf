"""study.json: the resolved study, and what wrote it."""

import json
import os
import platform
import zlib
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import InputError
from raypso.store import format
from raypso.store.files import write_atomically
from raypso.study.loading import validate
from raypso.study.study import Study, blaming

UNSAVED = "<not saved>"


def write_manifest(root: Path, study: Study) -> None:
    manifest = {
        "format": format.VERSION,
        "seed": study.settings.run.seed,
        "study": recorded_settings(study),
        "guesses": study.guesses.tolist(),
        "vector": study.vector,
        "default_swarm": study.default_swarm,
        "source": {
            "folder": str(study.folder),
            "folder_from_here": os.path.relpath(study.folder, root),
            "file": study.file.name if study.file else None,
            "document": study.document,
            "crc32": _checksums(study),
        },
        "versions": {"python": platform.python_version()}
        | {name: _version(name) for name in ("raypso", "numpy", "scipy", "pyarrow", "ray")},
    }
    write_atomically(root, root / format.STUDY, json.dumps(manifest, indent=1, default=str).encode())


def read_manifest(root: Path) -> Study:
    """The recorded study. Nothing of the user's is imported or run."""
    path = root / format.STUDY
    if not path.is_file():
        raise InputError(f"{root} is not a run directory: it has no {format.STUDY}")
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] > format.VERSION:
            raise InputError(
                f"{root} is in format {manifest['format']}, from a later raypso. Upgrade raypso."
            )
        with blaming(path):
            settings = validate(manifest["study"])
        source = manifest["source"]
        # A run that moved together with its study finds it in the new place.
        folder = (root / source["folder_from_here"]).resolve()
        if not (source["file"] and (folder / source["file"]).is_file()):
            folder = Path(source["folder"])
        file = folder / source["file"] if source["file"] else None
        study = Study(
            settings, folder, file, source["document"], manifest["vector"], manifest["default_swarm"]
        )
        study.guesses = np.array(manifest["guesses"], float).reshape(-1, len(study.space.free))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error!r}). Restore it from a copy.") from None
    return study


def recorded_settings(study: Study) -> dict[str, Any]:
    """The settings as plain data. An argument that JSON would not give back as it is, is left out."""
    settings = study.settings.model_dump(exclude_none=True, exclude={"problem": {"args"}})
    args = study.settings.problem.args
    settings["problem"]["args"] = {
        name: value if _survives(value) else UNSAVED for name, value in args.items()
    }
    return settings


def edited_sources(root: Path, study: Study) -> list[str]:
    """The model's files that differ from when the manifest was written."""
    try:
        recorded = json.loads((root / format.STUDY).read_bytes())["source"]["crc32"]
    except (OSError, ValueError, KeyError):
        return []
    return [name for name, now in _checksums(study).items() if recorded.get(name, now) != now]


def _checksums(study: Study) -> dict[str, int]:
    problem = study.settings.problem
    names = [(problem.objective or "").rpartition(":")[0], *problem.templates]
    return {name: zlib.crc32(path.read_bytes()) for name in names if (path := study.folder / name).is_file()}


def _survives(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _survives(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_survives, value))
    return value is None or isinstance(value, str | int | float)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
