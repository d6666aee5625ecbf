"""The evaluations of a run, in the order in which they were recorded."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.store.rows import Entry, Rows, concatenate, status_second
from raypso.study.evaluated import join
from raypso.study.study import Study


class History:
    """Held in memory as it came, and turned into Arrow only when it is asked for."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._entries: list[Entry] = []

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)

    def tables(self) -> Iterator[pa.Table]:
        """All rows, in pieces of bounded size."""
        rows = Rows(self.study)
        for start in range(0, len(self._entries), 256):
            evaluated, *arrays = zip(*self._entries[start : start + 256], strict=True)
            yield pa.table(rows.batch(Entry(join(evaluated), *map(np.concatenate, arrays))))

    def table(self, count: int) -> pa.Table:
        """The first `count` rows to be recorded, by id."""
        tables = list(self.tables()) or [Rows(self.study).schema.empty_table()]
        table = status_second(concatenate(tables).slice(0, count))
        ids = table["id"].to_numpy()
        return table if (ids[:-1] < ids[1:]).all() else table.take(ids.argsort())

    def row(self, id: int) -> dict[str, object]:
        for table in self._likely_holders(id):
            if (at := pc.index(table["id"], id).as_py()) >= 0:
                return table.slice(at, 1).to_pylist()[0]
        raise KeyError(id)

    def _likely_holders(self, id: int) -> Iterator[pa.Table | pa.RecordBatch]:
        return (Rows(self.study).batch(e) for e in reversed(self._entries) if id in e.evaluated.ids)
