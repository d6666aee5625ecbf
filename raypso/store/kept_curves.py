"""The whole curves of the designs that may yet be reported. The journal holds them thinned."""

import contextlib
import logging
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa

from raypso.study.thinning import THINNED, Curves
from raypso.trials.batches import Entry
from raypso.trials.ledger import Ledger

log = logging.getLogger("raypso")

SCENARIOS = 32  # the first so many of a design's are kept


class KeptCurves:
    """A NumPy file DESIGN_EVALUATION.npz for each in `folder`. Without one, they stay in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._held: dict[tuple[int, int], Curves] = {}  # by design and evaluation
        self._is_in_use = False

    def take_from(self, entry: Entry) -> None:
        """Hold an entry's curves until `retain` is called."""
        done = entry.evaluated
        for row in np.flatnonzero(entry.conditions < SCENARIOS).tolist() if done.curves else ():
            if curves := done.curves.get(id := int(done.ids[row])):
                self._held[int(entry.designs.ids[row]), id], self._is_in_use = curves, True
        done.curves = {}

    def retain(self, ledger: Ledger, is_over: bool = False) -> None:
        """Save those of the best design and, until the run is over, of its open rivals. Delete all others."""
        if not self._is_in_use:
            return
        designs = {ledger.best.id, ledger.own.id, *(() if is_over else ledger.trials)}
        self._held = {key: curves for key, curves in self._held.items() if key[0] in designs}
        if not self._folder:
            return
        try:
            for key, file in self._files().items():
                if key[0] not in designs:
                    file.unlink()
            while self._held:
                (design, id), curves = self._held.popitem()
                self._folder.mkdir(parents=True, exist_ok=True)
                _save(self._folder / f"{design}_{id}.npz", curves)
        except OSError as error:
            log.warning("Whole curves could not be kept in %s: %s", self._folder, error)

    def restored(self, rows: pa.Table) -> pa.Table:
        """These rows of the journal, with the curves that are kept in place of the thinned ones."""
        if THINNED not in (kind := rows.schema.field("outputs").type).names:
            return rows
        outputs, places = (
            rows["outputs"].to_pylist(),
            {id: at for at, id in enumerate(rows["id"].to_pylist())},
        )
        for (_, id), source in (self._files() | self._held).items():
            if id in places and outputs[places[id]][THINNED]:
                with contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
                    outputs[places[id]] |= (_load(source) if isinstance(source, Path) else source) | {
                        THINNED: None
                    }
        return rows.set_column(
            rows.column_names.index("outputs"), rows.field("outputs"), pa.array(outputs, kind)
        )

    def _files(self) -> dict[tuple[int, int], Path]:
        names = (
            ((file.stem.partition("_"), file) for file in self._folder.glob("*.npz")) if self._folder else ()
        )
        return {
            (int(a), int(b)): file for (a, _, b), file in names if a.lstrip("-").isdecimal() and b.isdecimal()
        }


def _save(file: Path, curves: Curves) -> None:
    """As `np.savez` does, which cannot take an output that is called file."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, curve in curves.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, curve)


def _load(file: Path) -> Curves:
    with np.load(file) as archive:
        return dict(archive)
