"""Failed evaluations, grouped by what went wrong."""

import re
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

_MOST_GROUPS = 30
_KEPT_FOLDER = re.compile(r"\nIts files are in .*")
_PARTICULARS = re.compile(r"(?<![\w.])(/\S+|0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?)", re.IGNORECASE)
_LISTS = re.compile(r"#([\s,]+#)+\s*")
_EXIT = re.compile(r"(?:status|code|signal) -?\d+")


@dataclass
class Cause:
    status: str
    error: str  # of the first such evaluation
    first: int  # its id
    count: int = 0


class Causes:
    """Errors are alike if their first and last lines differ only in numbers and paths."""

    def __init__(self) -> None:
        self._groups: dict[tuple[str, ...], Cause] = {}

    def add(self, table: pa.Table) -> None:
        failures = table.select(["id", "status", "error"]).filter(pc.field("status") != "ok")
        same = failures.group_by(["status", "error"], use_threads=False)
        for row in same.aggregate([("id", "min"), ("id", "count")]).to_pylist():
            lines = _KEPT_FOLDER.sub("", row["error"] or "").strip().split("\n")
            gist = _LISTS.sub("#", _PARTICULARS.sub("#", lines[0] + lines[-1] * (len(lines) > 1)))
            key = row["status"], gist, *_EXIT.findall(lines[0])
            if key not in self._groups and len(self._groups) < 100 * _MOST_GROUPS:
                self._groups[key] = Cause(row["status"], row["error"] or "", row["id_min"])
            if key in self._groups:
                self._groups[key].count += row["id_count"]

    def commonest(self) -> list[Cause]:
        return sorted(self._groups.values(), key=lambda cause: -cause.count)[:_MOST_GROUPS]
