"""Two copies of one run, here and on a cluster. The longer one wins, and no evaluation is dropped."""

import io
import itertools
import json
import os
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Literal

import numpy as np

from raypso.errors import InputError, RaypsoError
from raypso.launch.notices import say
from raypso.launch.onsite import errand
from raypso.store import format
from raypso.store.directory import claimed
from raypso.store.journal import Journal
from raypso.store.manifest import read_manifest
from raypso.study.loading import validate
from raypso.swarm.ordering import Array

# A live run is read in this order, so that its journal bears out its checkpoints.
ENTRIES = [format.STUDY, format.STATUS, format.CHECKPOINTS, format.JOURNAL, format.KEPT]
UPLOAD = "upload.zip"

Verdict = Literal["taken", "kept", "empty"]


def holds_run(folder: Path) -> bool:
    return (folder / format.STUDY).is_file()


def count(folder: Path) -> int:
    return len(_history(folder))


def checksums(folder: Path) -> dict[str, int]:
    return {name: zlib.crc32(content) for name, content in errand.contents(folder, ENTRIES)}


def pack(folder: Path) -> bytes:
    return errand.send(folder, ENTRIES, {})


def merge(packed: bytes, folder: Path, study_folder: Path) -> Verdict:
    """Take in what `errand.send` made, unless the folder's own copy is the longer."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".incoming-", dir=folder) as temporary:
        incoming = Path(temporary)
        names = _unpack(packed, incoming, folder)
        if not holds_run(incoming):
            return "empty"
        _point_at(study_folder, incoming, folder)
        with claimed(folder, new=False):
            if holds_run(folder) and not _gives_way(folder, incoming):
                return "kept"
            for name in names[::-1]:  # the journal before its checkpoints, and study.json last
                _make_room(folder, name)
                (incoming / name).replace(folder / name)
            listed = {folder / name for name in names}
            for path in [path for entry in ENTRIES for path in (folder / entry).rglob("*")]:
                if path not in listed and not path.is_dir():
                    path.unlink()
    return "taken"


def _unpack(packed: bytes, incoming: Path, folder: Path) -> list[str]:
    """Write out the whole copy. What the archive leaves out is what the folder has already."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            names, sent = json.loads(archive.read(errand.LISTING)), set(archive.namelist())
            for name in names:
                parts = PurePosixPath(name).parts
                if not parts or parts[0] not in ENTRIES or ".." in parts:
                    raise ValueError(f"{name!r} is no part of a run")
                (incoming / name).parent.mkdir(parents=True, exist_ok=True)
                if name in sent:
                    archive.extract(name, incoming)
                else:
                    shutil.copyfile(folder / name, incoming / name)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError) as error:
        raise RaypsoError(f"the copy of the run arrived damaged ({error}). {folder} is unchanged.") from None
    return names


def _point_at(study_folder: Path, incoming: Path, folder: Path) -> None:
    """Record where the study is on this machine, and drop a --workers that was meant for the other."""
    read_manifest(incoming)
    manifest = json.loads((incoming / format.STUDY).read_bytes())
    relative = os.path.relpath(study_folder, folder.resolve())
    manifest["source"] |= {"folder": str(study_folder), "folder_from_here": relative}
    if document := manifest["source"]["document"]:
        manifest["study"]["run"]["workers"] = validate(document).run.workers
    (incoming / format.STUDY).write_text(json.dumps(manifest, indent=1))


def _gives_way(folder: Path, incoming: Path) -> bool:
    """Whether our copy is to be replaced. If it holds anything that the other lacks, it is set aside."""
    theirs = _history(incoming)
    try:
        here, there = read_manifest(folder).settings, read_manifest(incoming).settings
        ours = _history(folder)
    except RaypsoError:
        return _set_aside(folder, "is damaged")
    if len(ours) and (here.run.seed, here.variables) != (there.run.seed, there.variables):
        raise InputError(f"{folder} and the other copy hold different runs. Check --out and --remote-dir.")
    if np.array_equal(ours, theirs[: len(ours)]):
        return True
    return len(theirs) > len(ours) and _set_aside(folder, "went its own way, and is the shorter")


def _set_aside(folder: Path, reason: str) -> bool:
    aside = next(path for n in itertools.count(1) if not (path := folder / f"set-aside-{n}").exists())
    aside.mkdir()
    for entry in ENTRIES:
        if (folder / entry).exists():
            (folder / entry).rename(aside / entry)
    for entry in (format.JOURNAL, format.CHECKPOINTS):
        (folder / entry).mkdir()
    say(f"The copy in {folder} {reason}. It is now in {aside}")
    return True


def _make_room(folder: Path, name: str) -> None:
    """In a simulator's kept folder, a name may be a link, or have changed between file and folder."""
    for place in [*PurePosixPath(name).parents][-3::-1]:
        if (folder / place).is_symlink() or (folder / place).is_file():
            (folder / place).unlink()
    if (folder / name).is_dir() and not (folder / name).is_symlink():
        shutil.rmtree(folder / name)
    (folder / name).parent.mkdir(parents=True, exist_ok=True)


def _history(folder: Path) -> Array:
    """Each evaluation's id and time, which tell two continuations of a run apart."""
    tables = Journal(read_manifest(folder), folder).tables() if holds_run(folder) else ()
    rows = [np.column_stack([t["id"].to_numpy(), t["finished"].to_numpy().astype(float)]) for t in tables]
    return np.concatenate([np.empty((0, 2)), *rows])
