"""What each worker has done so far."""

import time
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from raypso.text.showing import duration, shown
from raypso.views.display.tables import Row, Table

_MOST_SHOWN = 200


@dataclass
class _Totals:
    evaluations: int = 0
    failures: int = 0
    seconds: float = 0.0
    last: float = 0.0  # when its latest evaluation ended


class Workers:
    def __init__(self) -> None:
        self._totals: dict[tuple[str, str], _Totals] = {}

    def add(self, table: pa.Table) -> None:
        rows = table.select(["worker", "node", "finished"])
        rows = rows.append_column("failed", pc.not_equal(table["status"], "ok"))
        rows = rows.append_column("seconds", pc.subtract(table["finished"], table["started"]))
        sums = [("failed", "count"), ("failed", "sum"), ("seconds", "sum"), ("finished", "max")]
        for row in rows.group_by(["worker", "node"], use_threads=False).aggregate(sums).to_pylist():
            totals = self._totals.setdefault((row["worker"], row["node"]), _Totals())
            totals.evaluations += row["failed_count"]
            totals.failures += row["failed_sum"]
            totals.seconds += row["seconds_sum"]
            totals.last = max(totals.last, row["finished_max"])

    def table(self, running: bool) -> Table:
        """A row for each worker. Of more than _MOST_SHOWN, those with the latest results."""
        recent = sorted(self._totals, key=lambda key: -self._totals[key].last)[:_MOST_SHOWN]
        rows = []
        for worker, node in sorted(recent, key=lambda key: (key[1], len(key[0]), key[0])):
            totals = self._totals[worker, node]
            name = worker.removeprefix(f"{node}:") or "caller"
            cells = [name, node, f"{totals.evaluations:,}", f"{totals.failures:,}"]
            cells.append(_seconds(totals.seconds / totals.evaluations))
            cells += [f"{_seconds(max(0, round(time.time() - totals.last)))} ago"] * running
            tones = ("", "", "", "bad" * bool(totals.failures), "", "")[: len(cells)]
            rows.append(Row(cells, tones=tones))
        headings = ["Worker", "Node", "Done", "Failed", "Mean time", *["Last result"] * running]
        more = len(self._totals) - len(rows)
        return Table("", headings, rows, f"And {more:,} earlier ones." if more else "")


def _seconds(seconds: float) -> str:
    return duration(seconds) if seconds >= 60 else shown(float(seconds), "s", 3)
