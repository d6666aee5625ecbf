"""study.json: the resolved study, and what wrote it."""

import json
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import InputError
from raypso.store import format
from raypso.store.files import write_atomically
from raypso.study.fields import plain
from raypso.study.loading import validate
from raypso.study.study import Study, blaming


def write_manifest(root: Path, study: Study) -> None:
    manifest = {
        "format": format.VERSION,
        "seed": study.settings.run.seed,
        "study": plain(study.settings.model_dump(exclude_none=True)),
        "guesses": study.guesses.tolist(),
        "vector": study.vector,
        "source": {
            "folder": str(study.folder),
            "folder_from_here": os.path.relpath(study.folder, root),
            "file": study.file.name if study.file else None,
            "document": study.document,
        },
        "versions": {"python": platform.python_version()}
        | {name: _version(name) for name in ("raypso", "numpy", "scipy", "pyarrow", "ray")},
    }
    write_atomically(root, root / format.STUDY, json.dumps(manifest, indent=1, default=_unsaved).encode())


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
        study = Study(settings, folder, file, source["document"], manifest["vector"])
        study.guesses = np.array(manifest["guesses"], float).reshape(-1, len(study.space.free))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error!r}). Restore it from a copy.") from None
    return study


UNSAVED = "<not saved>"


def _unsaved(value: Any) -> str:
    """Stands for an argument that JSON cannot hold, such as an open model."""
    return UNSAVED


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
