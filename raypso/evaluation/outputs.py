"""Whatever an objective returns, as outputs that can be recorded: numbers, bools, text and vectors."""

import contextlib
import dataclasses
import datetime
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import EvaluationError, Failure
from raypso.evaluation.context import warn
from raypso.study import limits
from raypso.study.goal import Column, Goal, as_column
from raypso.study.labels import Labelled


class Attempt(NamedTuple):
    """One evaluation, before it is scored."""

    id: int
    started: float
    finished: float
    outputs: dict[str, Any]
    failure: Failure | None = None
    warnings: str = ""  # one on each line


def named(returned: Any, goal: Goal, bare: Sequence[str]) -> dict[str, Any]:
    """The outputs of one evaluation. What has no names of its own holds those in `bare`, in order."""
    if isinstance(returned, float):
        return {bare[0]: float(returned)}
    if (fields := _fields(returned, bare, goal)) is None:
        value = _recordable(bare[0], returned)
        fits = isinstance(value, list) and len(value) == len(bare)
        fields = dict(zip(bare, value, strict=True)) if fits else {bare[0]: value}
        if not isinstance(value, str):
            return fields
    outputs: dict[str, Any] = {}
    for name, value in _flattened(fields):
        if len(outputs) == limits.OUTPUTS:
            count = max(len(fields), limits.OUTPUTS + 1)
            raise EvaluationError(f"{count:,} outputs are past the limit of {limits.OUTPUTS:,}")
        outputs[name] = _output(name, value, goal, bare)
    return outputs


def named_columns(returned: Any, count: int, goal: Goal, bare: Sequence[str]) -> dict[str, Column]:
    """The outputs of a vectorised call on `count` points."""
    columns: dict[str, Column] = {}
    if _is_series(returned) or (fields := _fields(returned, bare, goal)) is None:
        if isinstance(returned, list) and returned and _fields(returned[0], bare, goal) is not None:
            return as_columns([named(row, goal, bare) for row in _for_each("it", returned, count)])
        if hasattr(returned, "_fields") and len(returned) == len(bare):
            returned = np.transpose(returned)
        fits = len(bare) > 1 and np.shape(returned) == (count, len(bare))
        fields = dict(zip(bare, _unmasked(returned).T, strict=True)) if fits else {bare[0]: returned}
    for name, given in _flattened(fields):
        array = _for_each(name, _unmasked(given), count)
        if array.dtype.kind in "fiu" and array.size == count:
            columns[name] = array.astype(float).reshape(count)
        else:
            rows = given if isinstance(given, list | tuple) else array
            columns[name] = [_output(name, item, goal, bare) for item in rows]
    return columns


def clip(text: object) -> str:
    """Text of bounded length that Arrow can hold."""
    return str(text)[: limits.TEXT_CHARACTERS].encode(errors="replace").decode()


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Column]:
    """Several evaluations' outputs as a column for each name, with None where one lacks it."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: as_column([row.get(name) for row in rows]) for name in names}


def _output(name: str, value: Any, goal: Goal, bare: Sequence[str]) -> Any:
    if isinstance(value, str | bytes) and (name in bare or goal.judges(name)):
        with contextlib.suppress(ValueError):
            return float(value)
    if value is None and name not in goal.keys and goal.judges(name):
        return math.nan  # a wildcard would pass over an absent one
    return _recordable(name, value)


def _for_each(name: str, values: Any, count: int) -> Any:
    shape = values.shape if isinstance(values, np.ndarray) else (len(values),)
    if shape[:1] != (count,):
        raise EvaluationError(f"{name} needs a value for each of {count} points, but its shape is {shape}")
    return values


def _fields(returned: Any, bare: Sequence[str], goal: Goal) -> Mapping[Any, Any] | None:
    """A returned object's outputs by name, or None if it is to be read as a number or in order."""
    if isinstance(returned, Mapping):
        return returned
    if returned is np.ma.masked or isinstance(returned, datetime.timedelta):
        return None
    wanted = [*bare, *goal.keys]
    if _is_series(returned) or hasattr(returned, "_asdict"):
        fields = dict(returned.items()) if _is_series(returned) else returned._asdict()
        names = {str(name).casefold() for name in fields}
        in_order = len(returned) == len(bare) and not any(name.casefold() in names for name in wanted)
        # Labels that are not the study's could be in any order, which does not matter for one alone.
        unlabelled = not _is_series(returned) or len(bare) == 1 or list(fields) == list(range(len(bare)))
        if in_order and len(bare) > 1 and not _is_series(returned):
            theirs, ours = ", ".join(fields), ", ".join(bare)
            warn(f"The fields {theirs} are not the study's, so they are read in order as {ours}.")
        return None if in_order and unlabelled else fields
    if hasattr(returned, "items") and callable(returned.items):
        return dict(returned.items())
    if columns := getattr(getattr(returned, "dtype", None), "names", None):  # a structured array
        return {name: returned[name] for name in columns}
    if hasattr(returned, "__array__") or isinstance(returned, int | float | str | list | tuple | None):
        return None
    found = {name: getattr(returned, name) for name in wanted if hasattr(returned, name)}  # properties too
    if hasattr(returned, "__float__") and found.keys() <= {"value"}:
        return None
    return _attributes(returned) | found if found or _is_record(returned) else None


def _is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", 0) == 1


def _is_record(value: Any) -> bool:
    return isinstance(value, SimpleNamespace) or (dataclasses.is_dataclass(value) and not callable(value))


def _attributes(record: Any) -> dict[str, Any]:
    slots = [name for kind in type(record).__mro__ for name in vars(kind).get("__slots__", ())]
    names = [*getattr(record, "__dict__", ()), *slots]
    return {name: getattr(record, name) for name in names if name[0] != "_" and hasattr(record, name)}


def _flattened(fields: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if type(value) is float:
            yield prefix + clip(name), value
        elif isinstance(value, Mapping) or (_is_record(value) and not hasattr(value, "__float__")):
            inner = value if isinstance(value, Mapping) else _attributes(value)
            yield from _flattened(inner, f"{prefix}{clip(name)}.")
        else:
            yield prefix + clip(name), value


def _unmasked(value: Any) -> Array:
    """As an array, with NaN for what a masked array hides."""
    return np.ma.filled(value * 1.0, np.nan) if hasattr(value, "filled") else np.asarray(value)


def _recordable(name: str, value: Any) -> Any:
    if value is None or type(value) in (float, bool, complex):
        return value
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, list | tuple | range) or hasattr(value, "__array__"):
        try:
            array = _unmasked(value)
            if array.dtype.kind == "O":
                array = np.array([_element(item) for item in array.flat]).reshape(array.shape)
        except (ValueError, TypeError, RuntimeError):  # ragged, or a tensor that only float() takes
            array = np.array("")
        if array.dtype.kind in "fiubc":
            if array.size > limits.OUTPUT_ELEMENTS:
                raise EvaluationError(
                    f"{name} has {array.size:,} elements, past the limit of {limits.OUTPUT_ELEMENTS:,} for "
                    "one output. Return what the study needs of it, such as its largest"
                )
            numbers = array.astype(complex if array.dtype.kind == "c" else float).ravel().tolist()
            return _labelled(numbers, value) if array.ndim else numbers[0]
    if not isinstance(value, str | bytes | complex | np.ndarray | np.generic):
        with contextlib.suppress(TypeError, ValueError, RuntimeError, OverflowError):
            return float(value)
    return clip(value.decode(errors="backslashreplace") if isinstance(value, bytes) else value)


def _labelled(numbers: list[float], source: Any) -> list[float]:
    """The numbers, labelled by a pandas Series' index or a DataFrame's rows and columns."""
    if not hasattr(source, "iloc"):
        return numbers
    labels = list(itertools.product(*source.axes)) if source.ndim > 1 else list(source.index)
    if labels == list(range(len(numbers))):
        return numbers
    texts = (", ".join(map(str, label)) if isinstance(label, tuple) else label for label in labels)
    return Labelled(numbers, map(clip, texts))


def _element(item: Any) -> float:
    if isinstance(item, str | bytes | complex):
        raise TypeError
    return math.nan if item is None or type(item).__name__ == "NAType" else float(item)  # pandas.NA
