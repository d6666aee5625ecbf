"""The working folders of the best evaluation and of the first failures."""

import io
import logging
import shutil
import tarfile
import tempfile
from pathlib import Path

from raypso.errors import Failure
from raypso.study.evaluated import Evaluated

log = logging.getLogger("raypso")

FAILURES = 20


class KeptFolders:
    """`best/` and `failed/ID/`. With no run directory, only failures are kept, in a temporary folder."""

    def __init__(self, root: Path | None) -> None:
        self.keeps_best = root is not None
        self._root = root
        self._failures = len(list(root.glob("failed/*"))) if root else 0

    @property
    def keeps_failures(self) -> bool:
        return self._failures < FAILURES

    def forget_best(self) -> None:
        """Delete the best evaluation's folder, which is of an earlier model."""
        if self._root and self.keeps_best:
            shutil.rmtree(self._root / "best", ignore_errors=True)

    def keep(self, batch: Evaluated, best: int) -> None:
        """Save a batch's folders. In a temporary folder, each failure's error gains the path."""
        for id, archive in batch.folders.items():
            if id == best and self._root:
                _unpack(archive, self._root / "best")
            elif id in batch.failures and self.keeps_failures:
                self._failures += 1
                self._root = self._root or Path(tempfile.mkdtemp(prefix="raypso-kept-"))
                folder = self._root / "failed" / str(id)
                _unpack(archive, folder)
                if not self.keeps_best:
                    failure = batch.failures[id]
                    batch.failures[id] = Failure(f"{failure.error}\nIts files are in {folder}", failure.cause)
        batch.folders = {}


def _unpack(archive: bytes, folder: Path) -> None:
    fresh = folder.with_name(f".{folder.name}")
    try:
        shutil.rmtree(fresh, ignore_errors=True)
        fresh.mkdir(parents=True)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            _extract(files, fresh.resolve())
        shutil.rmtree(folder, ignore_errors=True)
        fresh.rename(folder)
    except (OSError, tarfile.TarError) as error:
        shutil.rmtree(fresh, ignore_errors=True)
        log.warning("%s could not be kept: %s", folder, error)


def _extract(files: tarfile.TarFile, folder: Path) -> None:
    """Extract regular files, and none outside the folder. tarfile's filter needs Python 3.11.4."""
    for member in files:
        path = (folder / member.name).resolve()
        if member.isfile() and path.is_relative_to(folder) and (content := files.extractfile(member)):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.read())
            path.chmod(member.mode & 0o755 | 0o600)
