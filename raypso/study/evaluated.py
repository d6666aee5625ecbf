"""A batch of finished evaluations, as executors return it and the journal takes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import Failure
from raypso.study.goal import Column
from raypso.study.scorer import Score
from raypso.study.thinning import Curves


@dataclass(slots=True)
class Evaluated:
    ids: Array
    outcomes: Array
    outputs: dict[str, Column]
    started: Array  # seconds since 1970, on the worker's clock
    finished: Array
    workers: list[str]
    nodes: list[str]
    failures: dict[int, Failure] = field(default_factory=dict)  # by id
    folders: dict[int, bytes] = field(default_factory=dict)  # id: its working folder, as a tar archive
    warnings: dict[int, str] = field(default_factory=dict)  # id: its warnings, one on each line
    data_files: dict[str, str] = field(
        default_factory=dict
    )  # the checksums of all that its workers have read
    curves: dict[int, Curves] = field(default_factory=dict)  # id: the whole of its thinned vectors

    @classmethod
    def of(
        cls, ids: Array, score: Score, started: Array, finished: Array, worker: str = "", node: str = ""
    ) -> "Evaluated":
        failures = {int(ids[row]): failure for row, failure in score.failures.items()}
        workers, nodes = [worker] * len(ids), [node] * len(ids)
        curves = {int(ids[row]): whole for row, whole in score.curves.items()}
        return cls(
            ids, score.outcomes, score.outputs, started, finished, workers, nodes, failures, curves=curves
        )


def join(batches: Sequence[Evaluated]) -> Evaluated:
    if len(batches) == 1:
        return batches[0]
    outputs: dict[str, Column] = {}
    for name in dict.fromkeys(name for batch in batches for name in batch.outputs):
        parts = [batch.outputs.get(name, [None] * len(batch.ids)) for batch in batches]
        if all(isinstance(part, np.ndarray) for part in parts):
            outputs[name] = np.concatenate(parts)
        else:
            outputs[name] = [value for part in parts for value in as_list(part)]
    return Evaluated(
        np.concatenate([batch.ids for batch in batches]),
        np.concatenate([batch.outcomes for batch in batches]),
        outputs,
        np.concatenate([batch.started for batch in batches]),
        np.concatenate([batch.finished for batch in batches]),
        [worker for batch in batches for worker in batch.workers],
        [node for batch in batches for node in batch.nodes],
        {id: failure for batch in batches for id, failure in batch.failures.items()},
        {id: folder for batch in batches for id, folder in batch.folders.items()},
        {id: warning for batch in batches for id, warning in batch.warnings.items()},
        {name: checksum for batch in batches for name, checksum in batch.data_files.items()},
        {id: whole for batch in batches for id, whole in batch.curves.items()},
    )


def take(batch: Evaluated, rows: Sequence[int]) -> Evaluated:
    """These rows of a batch, with their failures, folders and warnings."""
    rows = list(rows)
    ids = set(batch.ids[rows].tolist())

    def kept(column: Any) -> Any:
        if isinstance(column, dict):
            return {id: item for id, item in column.items() if id in ids}
        return column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]

    outputs = {name: kept(column) for name, column in batch.outputs.items()}
    others = {f.name: kept(getattr(batch, f.name)) for f in fields(batch) if f.name != "outputs"}
    others["data_files"] = batch.data_files
    return Evaluated(outputs=outputs, **others)


def without_failures(batch: Evaluated) -> Evaluated:
    return take(batch, [row for row, id in enumerate(batch.ids.tolist()) if id not in batch.failures])


def as_list(column: Column) -> list[object]:
    return column.tolist() if isinstance(column, np.ndarray) else column


def first_row(columns: Mapping[str, Column]) -> dict[str, Any]:
    """The outputs of a batch's first evaluation, without those that it lacks."""
    return {name: value for name, column in columns.items() if (value := as_list(column)[0]) is not None}
