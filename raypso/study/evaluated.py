"""A batch of finished evaluations, as executors return it and the journal takes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from raypso.study.goal import Column
from raypso.swarm.ordering import Array


@dataclass(slots=True)
class Evaluated:
    ids: Array
    outcomes: Array
    outputs: dict[str, Column]
    started: Array  # seconds since 1970, on the worker's clock
    finished: Array
    workers: list[str]
    nodes: list[str]
    failures: dict[int, tuple[str, str]] = field(default_factory=dict)  # id: status and error
    folders: dict[int, bytes] = field(default_factory=dict)  # id: its working folder, as a tar archive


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
    )


def without_failures(batch: Evaluated) -> Evaluated:
    rows = [row for row, id in enumerate(batch.ids.tolist()) if id not in batch.failures]

    def kept(column: Any) -> Any:
        return column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]

    outputs = {name: kept(column) for name, column in batch.outputs.items()}
    names = ("ids", "outcomes", "started", "finished", "workers", "nodes")
    return replace(batch, outputs=outputs, failures={}, **{n: kept(getattr(batch, n)) for n in names})


def as_list(column: Column) -> list[object]:
    return column.tolist() if isinstance(column, np.ndarray) else column
