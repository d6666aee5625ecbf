"""Whatever an objective returns, as outputs that can be recorded: numbers, bools, text and vectors."""

import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from raypso.errors import EvaluationError
from raypso.study import limits
from raypso.study.evaluated import Evaluated
from raypso.study.goal import Column, Goal
from raypso.swarm.ordering import Array


class Attempt(NamedTuple):
    """One evaluation, before it is scored."""

    id: int
    started: float
    finished: float
    outputs: dict[str, Any]
    failure: tuple[str, str] | None = None  # status and error


def named(returned: Any, bare: Sequence[str] = ("value",)) -> dict[str, Any]:
    """The outputs of one evaluation. What is not a mapping holds those named in `bare`, in order."""
    if isinstance(returned, float):
        return {bare[0]: float(returned)}
    if not hasattr(returned, "items"):
        value = _recordable(returned)
        fits = isinstance(value, list) and len(value) == len(bare)
        return dict(zip(bare, value, strict=True)) if fits else {bare[0]: value}
    if len(returned) > limits.OUTPUTS:
        raise EvaluationError(f"{len(returned):,} outputs are past the limit of {limits.OUTPUTS:,}")
    outputs: dict[str, Any] = {}
    for name, value in returned.items():
        if isinstance(value, Mapping):
            outputs |= {f"{clip(name)}.{inner}": item for inner, item in named(value).items()}
        else:
            outputs[clip(name)] = _recordable(value)
    return outputs


def named_columns(returned: Any, count: int, bare: Sequence[str] = ("value",)) -> dict[str, Column]:
    """The outputs of a vectorised call on `count` points."""
    columns: dict[str, Column] = {}
    if not hasattr(returned, "items"):
        fits = len(bare) > 1 and np.shape(returned) == (count, len(bare))
        returned = dict(zip(bare, _unmasked(returned).T, strict=True)) if fits else {bare[0]: returned}
    for name, given in returned.items():
        array = _unmasked(given)
        if array.shape[:1] != (count,):
            raise EvaluationError(
                f"{name} needs a value for each of {count} points, but its shape is {array.shape}"
            )
        if array.dtype.kind in "fiu" and array.size == count:
            columns[clip(name)] = array.astype(float).reshape(count)
        else:
            columns[clip(name)] = [_recordable(item) for item in given]
    return columns


def scored(goal: Goal, attempts: Sequence[Attempt], worker: str = "", node: str = "") -> Evaluated:
    ids, started, finished, rows, failures = zip(*attempts, strict=True)
    columns: dict[str, Column] = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        column = [row.get(name) for row in rows]
        columns[name] = np.array(column) if set(map(type, column)) == {float} else column
    batch = scored_columns(goal, np.array(ids), columns, np.array(started), np.array(finished), worker, node)
    for row, failure in enumerate(failures):
        if failure:
            batch.outcomes[row] = np.inf
            batch.failures[ids[row]] = failure
    return batch


def scored_columns(
    goal: Goal,
    ids: Array,
    columns: dict[str, Column],
    started: Array,
    finished: Array,
    worker: str,
    node: str,
) -> Evaluated:
    outcomes, reasons = goal.score(columns, len(ids))
    failures = {int(ids[row]): ("failed", reason) for row, reason in reasons.items()}
    return Evaluated(
        ids, outcomes, columns, started, finished, [worker] * len(ids), [node] * len(ids), failures
    )


def clip(text: object) -> str:
    """Text of bounded length that Arrow can hold."""
    return str(text)[: limits.TEXT_CHARACTERS].encode(errors="replace").decode()


def _unmasked(value: Any) -> Array:
    """As an array, with NaN for what a masked array hides."""
    return np.ma.filled(value * 1.0, np.nan) if hasattr(value, "filled") else np.asarray(value)


def _recordable(value: Any) -> Any:
    if value is None or type(value) in (float, bool):
        return value
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real | Decimal):
        return float(value)
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        try:
            array = _unmasked(value)
        except (ValueError, TypeError, RuntimeError):
            return clip(value)
        if array.dtype.kind in "fiub" and array.size <= limits.OUTPUT_ELEMENTS:
            return array.astype(float).ravel().tolist() if array.ndim else float(array)
    return clip(value)
