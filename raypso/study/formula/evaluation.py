"""Evaluating a formula's tree over a batch of designs. Each node becomes a small function, once."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import FormulaError, suggest
from raypso.study.formula.operations import FOLDED, ON_COMPLEX, OPERATIONS, element, selected
from raypso.study.formula.parsing import Node

Inputs = Mapping[str, Array]  # values by name, laid out as operations.py says
Labels = Mapping[str, Sequence[str]]  # of the elements of those vectors that have them
_Function = Callable[[Inputs, Labels], Array]

_ON_NUMBERS = OPERATIONS.keys() - {"==", "!=", "where"}  # the others take text too


class Expression:
    """A tree that is ready to evaluate. Its value's last axis has length 1 if it reads no input."""

    def __init__(self, tree: Node) -> None:
        self.tree = tree
        self.unchecked = _function(tree)  # for inputs that are known to fit, where NumPy's warnings are off

    def __call__(self, inputs: Inputs, labels: Labels | None = None) -> Array:
        try:
            with np.errstate(all="ignore"):
                return self.unchecked(inputs, labels or {})
        except FormulaError:
            raise
        except (ValueError, TypeError) as error:
            lengths = dict.fromkeys(re.findall(r"\((\d+), ?\d+\)", str(error)))
            vectors = f"vectors of {' and '.join(lengths)} elements"
            raise FormulaError(f"it combines {vectors if len(lengths) > 1 else 'unlike values'}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.tree,)


def walk(node: Node) -> Iterator[Node]:
    """Every node once, though a chained comparison shares its middle operands."""
    seen, waiting = set(), [node]
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            waiting += reversed(node.operands)
            yield node


def names_in(node: Node) -> frozenset[str]:
    return frozenset(part.value for part in walk(node) if part.operation == "name")


def _function(node: Node) -> _Function:
    name, operands, given = node
    if name == "name":
        return lambda inputs, _: inputs[given]
    if name == "constant":
        return _constant(np.array([given], object if isinstance(given, str) else float))
    if name in FOLDED and len(operands) > 1:
        return _folded(FOLDED[name], [_numbers(operand, name) for operand in operands])
    if name in OPERATIONS:
        each = functools.partial(_numbers, taker=name) if name in _ON_NUMBERS else _function
        return _applied(OPERATIONS[name].apply, [each(operand) for operand in operands])
    parts = [_function(operand) for operand in operands]
    if name == "index":
        at = _applied(functools.partial(_positions, operands[1]), parts) if given else parts[1]
        return functools.partial(_indexed, operands[0], parts[0], at, not names_in(operands[1]))
    if name == "call":
        return _applied(given, parts)
    if name == "select":
        return _applied(functools.partial(_selection, operands[0], given), parts)
    if name == "slice":
        return _applied(lambda value: _vector(operands[0], value)[slice(*given)], parts)
    if name == "in":
        return functools.partial(_among, parts[0], parts[1:])
    if all(operand.operation == "constant" for operand in operands):
        return _constant(_listed(*(part({}, {}) for part in parts)))
    return _applied(_listed, parts)


def _constant(value: Array) -> _Function:
    value.setflags(write=False)
    return lambda *_: value


def _applied(apply: Callable[..., Array], parts: list[_Function]) -> _Function:
    match parts:
        case [only]:
            return lambda inputs, labels: apply(only(inputs, labels))
        case [left, right]:
            return lambda inputs, labels: apply(left(inputs, labels), right(inputs, labels))
    return lambda inputs, labels: apply(*[part(inputs, labels) for part in parts])


def _folded(apply: Callable[[Array, Array], Array], parts: list[_Function]) -> _Function:
    """Apply an operation to one operand at a time, so that memory does not grow with their number."""
    first, *others = parts

    def folded(inputs: Inputs, labels: Labels) -> Array:
        result = first(inputs, labels)
        for other in others:
            result = apply(result, other(inputs, labels))
        return result

    return folded


def _numbers(node: Node, taker: str) -> _Function:
    """As `_function`, but it refuses text, and complex numbers unless the operation `taker` takes them."""
    function, name = _function(node), node.value if node.operation == "name" else None
    refused = "O" if taker in ON_COMPLEX else "Oc"
    if node.operation == "constant" and not isinstance(node.value, str):
        return function
    if node.operation in _ON_NUMBERS and (taker in ON_COMPLEX or node.operation not in ON_COMPLEX):
        return function

    def numbers(inputs: Inputs, labels: Labels) -> Array:
        if (value := inputs[name] if name else function(inputs, labels)).dtype.kind not in refused:
            return value
        if value.dtype.hasobject:
            raise FormulaError(f"{_called(node)} is text, which only ==, != and in can take")
        raise FormulaError(f"{_called(node)} is complex, which {taker} cannot take. Use abs, db or real")

    return numbers


def _among(subject: _Function, options: list[_Function], inputs: Inputs, labels: Labels) -> Array:
    value = subject(inputs, labels)
    equal = (OPERATIONS["=="].apply(value, option(inputs, labels)) for option in options)
    return functools.reduce(FOLDED["or"], equal)


def _listed(*values: Array) -> Array:
    if any(value.ndim > 1 for value in values):
        raise FormulaError("a list holds single values, not vectors")
    return np.stack(np.broadcast_arrays(*values))


def _indexed(of: Node, whole: _Function, at: _Function, fixed: bool, inputs: Inputs, labels: Labels) -> Array:
    """Index a vector: by label where it has such labels, as in pandas, and otherwise by position."""
    vector, index = _vector(of, whole(inputs, labels)), at(inputs, labels)
    known = labels.get(of.value, ()) if of.operation == "name" else ()
    if index.dtype == object or (known and all(label.isdecimal() for label in known) and index.min() >= 0):
        wanted = [item if isinstance(item, str) else f"{item:.15g}" for item in index.flat]
        for label in wanted:
            if label not in known:
                raise FormulaError(f"{_called(of)} has no element labelled {label}. {suggest(label, known)}")
            if known.count(label) > 1:
                raise FormulaError(f"{_called(of)} has several elements labelled {label}")
        index = np.reshape([float(known.index(label)) for label in wanted], index.shape)
    elif fixed:
        positions = index.ravel().tolist()
        if not all(position % 1 == 0 and -len(vector) <= position < len(vector) for position in positions):
            raise FormulaError(f"an index is out of range: {_called(of)} has elements 0 to {len(vector) - 1}")
        return vector[int(positions[0])] if index.ndim == 1 else vector[index[:, 0].astype(int)]
    return element(vector, index)


def _positions(index: Node, vector: Array, positions: Array) -> Array:
    """An output as an index. A simulator's trues and falses arrive as 1 and 0, and are no positions."""
    if positions.ndim > 1 and 2 < len(positions) == len(vector) and np.isin(positions, (0, 1)).all():
        raise FormulaError(f"{index.value} holds only 0 and 1. To select by it, write [{index.value} > 0]")
    return positions


def _selection(of: Node, may_be_empty: bool, vector: Array, condition: Array) -> Array:
    if not len(chosen := selected(_vector(of, vector), condition)) and not may_be_empty:
        raise FormulaError(f"the condition selects no element of {_called(of)}")
    return chosen


def _vector(node: Node, value: Array) -> Array:
    if value.ndim < 2:
        raise FormulaError(f"{_called(node)} is not a vector, so it has no elements")
    return value


def _called(node: Node) -> str:
    return (
        node.value
        if node.operation == "name"
        else repr(node.value)
        if node.operation == "constant"
        else "a part of it"
    )
