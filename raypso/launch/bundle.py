"""The files that go to a cluster: the study's folder, and raypso itself."""

import collections
import fnmatch
import glob
import io
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import raypso
from raypso.errors import InputError
from raypso.launch.copies import ENTRIES
from raypso.launch.jobs_api import token_file
from raypso.store import format
from raypso.study.study import Study

MOST_BYTES = 95 << 20  # Ray's Jobs API takes 100 MiB, with the zip's own records
MOST_FILES = 20_000
_PRIVATE = (".*/", ".env", ".env.*", ".netrc", "*.pem", "__pycache__/")

Files = Mapping[str, Path | bytes]


def study_files(study: Study) -> dict[str, Path]:
    """All of the study's folder but runs, environments and secrets. What the study names always goes."""
    files: dict[str, Path] = {}
    size = 0
    own_run = [*ENTRIES, format.LAUNCH, format.LOGS] if _is_run_or_environment(study.folder) else []
    walks = [_walk(study.folder, "", (*_PRIVATE, *own_run, *study.settings.cluster.exclude))]
    walks += [_walk(study.folder, name, ("__pycache__/",)) for name in _named(study)]
    for name in (name for walk in walks for name in walk if name not in files):
        files[name] = study.folder / name
        size += files[name].stat().st_size
        if size > MOST_BYTES or len(files) > MOST_FILES:
            raise InputError(
                f"{study.folder} is past the limit for an upload, {MOST_BYTES >> 20} MiB in {MOST_FILES:,} "
                f"files. Among the largest: {_largest(files)}. Leave things out with [cluster] exclude = "
                '["name"], or put them on the nodes and use their absolute path.'
            )
    return files


def raypso_files() -> dict[str, Path]:
    package = Path(raypso.__file__).parent
    return {f"raypso/{name}": package / name for name in _walk(package, "", _PRIVATE)}


def describe(study: Study) -> str:
    files = study_files(study)
    lines = [f"Sent with raypso, from {study.folder}:", *(f"  {name}" for name in sorted(files))]
    return "\n".join(f"# {line}" for line in lines)


def zipped(files: Files) -> bytes:
    """The same files give the same bytes, so that Ray takes them only once."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, source in sorted(files.items()):
            member = zipfile.ZipInfo(name)
            runs = isinstance(source, Path) and source.stat().st_mode & 0o100
            member.external_attr = (0o100755 if runs else 0o100644) << 16
            content = source.read_bytes() if isinstance(source, Path) else source
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, 1)
    return packed.getvalue()


def _named(study: Study) -> Iterator[str]:
    """The files and folders that the study names by a relative path."""
    problem, x0 = study.settings.problem, study.settings.run.x0
    named = {
        "problem.objective": [(problem.objective or "").rpartition(":")[0].strip()],
        "problem.command": problem.command or [],
        "problem.templates": problem.templates,
        "problem.files": problem.files,
        "run.x0": [x0] if isinstance(x0, str) else [],
    }
    yield study.file.resolve().name if study.file else ""
    for key, texts in named.items():
        for text in texts:
            path = os.path.normpath(text.replace("\\", "/"))
            is_list = key in ("problem.templates", "problem.files")
            found = [path] if os.path.exists(study.folder / path) else []  # noqa: PTH110 - any text may come
            found = found or (glob.glob(path, root_dir=study.folder) if is_list else [])  # noqa: PTH207
            for name in found:
                if Path(name).is_absolute() or not (is_list or (study.folder / name).is_file()):
                    continue
                if Path(name).parts[:1] == ("..",):
                    raise InputError(
                        f"{key}: {text} is outside the study's folder, which is all that is sent. "
                        "Put it, or a symbolic link to it, there."
                    )
                yield Path(name).as_posix()


def _walk(root: Path, name: str, excluded: tuple[str, ...], above: tuple[Path, ...] = ()) -> Iterator[str]:
    """The files at or under a name. Symbolic links are followed, except in a circle."""
    path = root / name
    if not name.isprintable() or (path.exists() and not os.access(path, os.R_OK)):
        raise InputError(f"{str(path)!r} cannot be sent. Mend its name or mode, or use cluster.exclude")
    if path.is_file() and path.resolve() != token_file().resolve():
        yield name
    elif path.is_dir() and path.resolve() not in above and not (above and _is_run_or_environment(path)):
        for child in sorted(path.iterdir()):
            inner = child.relative_to(root).as_posix()
            forms = [form + end for form in (inner, child.name) for end in {"", "/" * child.is_dir()}]
            if not any(fnmatch.filter(forms, pattern) or pattern in forms for pattern in excluded):
                yield from _walk(root, inner, excluded, (*above, path.resolve()))


def _is_run_or_environment(folder: Path) -> bool:
    marks = ([format.STUDY, format.JOURNAL], [format.LAUNCH, format.LOGS], ["pyvenv.cfg"], ["conda-meta"])
    return any(all((folder / name).exists() for name in mark) for mark in marks)


def _largest(files: Mapping[str, Path]) -> str:
    sizes: collections.Counter[str] = collections.Counter()
    for name, path in files.items():
        sizes[name.partition("/")[0]] += path.stat().st_size
    return ", ".join(f"{name} ({size / 2**20:.0f} MiB)" for name, size in sizes.most_common(3))
