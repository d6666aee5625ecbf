"""Moving a run between this machine and a cluster. The longer copy wins, and no evaluation is dropped."""

import contextlib
import io
import itertools
import json
import logging
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Literal

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import InputError, RaypsoError
from raypso.launch.remote import tasks
from raypso.store import format
from raypso.store.directory import claimed
from raypso.store.journal import Journal
from raypso.store.manifest import read_manifest
from raypso.study.loading import validate

log = logging.getLogger("raypso")

UPLOAD = "upload.zip"

Merged = Literal["replaced", "kept", "empty"]


def holds_run(folder: Path) -> bool:
    return (folder / format.STUDY).is_file()


def count(folder: Path) -> int:
    return len(_fingerprint(folder))


def checksums(folder: Path) -> dict[str, int]:
    return {name: zlib.crc32(content) for name, content in tasks.contents(folder, format.RUN_ENTRIES)}


def pack(folder: Path) -> bytes:
    return tasks.send(folder, format.RUN_ENTRIES, {})


def merge(packed: bytes, folder: Path, study_folder: Path) -> Merged:
    """Unpack what `tasks.send` made, unless the folder's own copy is the longer."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".incoming-", dir=folder) as temporary:
        incoming = Path(temporary)
        names = _unpack(packed, incoming, folder)
        if not holds_run(incoming):
            return "empty"
        _localise_manifest(study_folder, incoming, folder)
        with claimed(folder, new=False):
            if holds_run(folder) and not _should_replace(folder, incoming):
                return "kept"
            for name in names[::-1]:  # the journal before its checkpoints, and study.json last
                _clear_path(folder, name)
                (incoming / name).replace(folder / name)
            listed = {folder / name for name in names}
            for path in [path for entry in format.RUN_ENTRIES for path in (folder / entry).rglob("*")]:
                if path not in listed and not path.is_dir():
                    path.unlink()
    return "replaced"


def _unpack(packed: bytes, incoming: Path, folder: Path) -> list[str]:
    """Write out the whole copy. What the archive leaves out is what the folder has already."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            names, sent = json.loads(archive.read(tasks.LISTING)), set(archive.namelist())
            if sys.platform == "win32":  # a simulator's kept file may have a name that Windows forbids
                names = [name for name in names if not re.search(r'[<>:"|?*\\]|[ .](/|$)', name)]
            for name in names:
                parts = PurePosixPath(name).parts
                if not parts or parts[0] not in format.RUN_ENTRIES or ".." in PureWindowsPath(name).parts:
                    raise ValueError(f"{name!r} is no part of a run")
                (incoming / name).parent.mkdir(parents=True, exist_ok=True)
                if name in sent:
                    archive.extract(name, incoming)
                else:
                    shutil.copyfile(folder / name, incoming / name)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError) as error:
        raise RaypsoError(f"the copy of the run arrived damaged ({error}). {folder} is unchanged.") from None
    return names


def _localise_manifest(study_folder: Path, incoming: Path, folder: Path) -> None:
    """Record where the study is on this machine, and drop a --workers that was meant for the other."""
    read_manifest(incoming)
    manifest = json.loads((incoming / format.STUDY).read_bytes())
    relative = str(study_folder)
    with contextlib.suppress(ValueError):  # Windows has no relative path between two drives
        relative = Path(os.path.relpath(study_folder, folder.resolve())).as_posix()
    manifest["source"] |= {"folder": str(study_folder), "folder_from_here": relative}
    if document := manifest["source"]["document"]:
        manifest["study"]["run"]["workers"] = validate(document).run.workers
    (incoming / format.STUDY).write_text(json.dumps(manifest, indent=1))


def _should_replace(folder: Path, incoming: Path) -> bool:
    """Whether our copy is to be replaced. If it holds anything that the other lacks, it is set aside."""
    theirs = _fingerprint(incoming)
    try:
        here, there = read_manifest(folder).settings, read_manifest(incoming).settings
        ours = _fingerprint(folder)
    except RaypsoError:
        return _set_aside(folder, "is damaged")
    if len(ours) and (here.run.seed, here.variables) != (there.run.seed, there.variables):
        raise InputError(f"{folder} and the other copy hold different runs. Check --out and --remote-dir.")
    if np.array_equal(ours, theirs[: len(ours)]):
        return True
    return len(theirs) > len(ours) and _set_aside(folder, "has diverged, and is the shorter")


def _set_aside(folder: Path, reason: str) -> bool:
    aside = next(path for n in itertools.count(1) if not (path := folder / f"set-aside-{n}").exists())
    aside.mkdir()
    for entry in format.RUN_ENTRIES:
        if (folder / entry).exists():
            (folder / entry).rename(aside / entry)
    for entry in (format.JOURNAL, format.CHECKPOINTS):
        (folder / entry).mkdir()
    log.warning(f"The copy in {folder} {reason}. It is now in {aside}")
    return True


def _clear_path(folder: Path, name: str) -> None:
    """Remove what is in a file's way: in a kept folder, a link, or a file that became a folder."""
    for place in [*PurePosixPath(name).parents][-3::-1]:
        if (folder / place).is_symlink() or (folder / place).is_file():
            (folder / place).unlink()
    if (folder / name).is_dir() and not (folder / name).is_symlink():
        shutil.rmtree(folder / name)
    (folder / name).parent.mkdir(parents=True, exist_ok=True)


def _fingerprint(folder: Path) -> Array:
    """Each evaluation's id and time, which tell two continuations of a run apart."""
    tables = Journal(read_manifest(folder), folder).tables() if holds_run(folder) else ()
    rows = [np.column_stack([t["id"].to_numpy(), t["finished"].to_numpy().astype(float)]) for t in tables]
    return np.concatenate([np.empty((0, 2)), *rows])
