"""One formula: the names that it reads, the type that it gives, and its value."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import FormulaError
from raypso.study import limits
from raypso.study.formula.alignment import REORDERING, aligned, paired_names
from raypso.study.formula.evaluation import Expression, Inputs, names_in, walk
from raypso.study.formula.operations import OPERATIONS, REDUCTIONS
from raypso.study.formula.parsing import Node, parse
from raypso.study.labels import Labelled

# These have a true answer for no elements. A limit on the max() of none would be met without any evidence.
_TAKE_NONE = {"sum", "prod", "dot", "norm", "len", "any", "count_nonzero"}
_TERMS = 20  # of a sum whose terms are all held at once, to see whether they cancel


class Formula:
    """>>> Formula("sum(cost * units) + 2k").value({"cost": [3, 5], "units": [1, 2]})
    2013.0
    """

    def __init__(self, text: str, types: Mapping[str, str] | None = None, tree: Node | None = None) -> None:
        """`types` tells which names are `bool`, `int` or `real`. Any other is then a simulator's output.

        With a `tree`, the text only stands for it in messages.
        """
        self.text = text
        self.steps = _steps(tree := tree or parse(text), limits.FORMULA_STEPS)
        self.tree = _with_selections(tree, types)
        self.names = names_in(self.tree)
        self.selects = any(node.operation == "select" for node in walk(self.tree))
        self._keeps_order = not REORDERING & {node.operation for node in walk(self.tree)}
        self._paired = paired_names(self.tree)
        is_short_sum = self.tree.operation == "+" and len(self.tree.operands) <= _TERMS
        self._expression = Expression(self.tree._replace(operation="total") if is_short_sum else self.tree)
        self._labels: Sequence[str] = ()

    @classmethod
    def calling(
        cls, function: Callable[..., Array], names: Sequence[str], text: str, labels: Sequence[str]
    ) -> Self:
        """A function of these names' values, which gives a vector with these labels."""
        formula = cls(text, tree=Node("call", tuple(Node("name", value=name) for name in names), function))
        formula._labels = labels
        return formula

    def values(self, inputs: Inputs) -> Array:
        """For a batch of designs: (designs,), or (elements, designs). One design if it reads no name."""
        return self._expression(inputs)

    def value(self, given: Mapping[str, Any]) -> Any:
        """For one design, whose values are numbers, text and lists: a float, text or a list."""
        if missing := sorted(name for name in self.names if given.get(name) is None):
            raise FormulaError(f"{missing[0]} has no value")
        values = aligned({name: given[name] for name in sorted(self.names)}, self._paired)
        labels = {name: value.labels for name, value in values.items() if isinstance(value, Labelled)}
        inputs = {name: _column(value) for name, value in values.items()}
        self.check_cost(max(map(len, inputs.values()), default=1))
        result = self._expression(inputs, labels)[..., 0].tolist()
        if self._labels:
            return Labelled(result, self._labels)
        if isinstance(result, list) and self._keeps_order:
            fitting = {names for names in labels.values() if len(names) == len(result)}
            return Labelled(result, fitting.pop()) if len(fitting) == 1 else result
        return result

    def holds(self, given: Mapping[str, Any]) -> bool:
        """Whether it is true for one design, in every element. NaN is not true."""
        if (value := _column(self.value(given))).dtype == object:
            raise FormulaError("it gives text, not true or false")
        return bool((np.abs(value) > 0).all())

    def type(self, types: Mapping[str, str]) -> str:
        """`bool`, `int` or `real`, given the same for the names that it reads."""
        return _type(self.tree, types)

    def check_cost(self, elements: int) -> None:
        """Refuse it if vectors of this length would make one design slow."""
        if self.steps * elements > limits.FORMULA_ARITHMETIC:
            raise FormulaError(
                f"{self.steps:,} operations on {elements:,} elements are past the limit of "
                f"{limits.FORMULA_ARITHMETIC:,} in all"
            )


def _steps(node: Node, most: int) -> int:
    """The operations of one evaluation. A chained comparison evaluates its middle operands twice."""
    count, waiting = 0, [node]
    while waiting:
        waiting += waiting.pop().operands
        if (count := count + 1) > most:
            raise FormulaError(f"it is past the limit of {most:,} operations. Split it up")
    return count


def _with_selections(node: Node, types: Mapping[str, str] | None, may_be_empty: bool = False) -> Node:
    """The tree with each index that is a condition, as in v[v > 0], as a selection."""
    may_be_empty = node.operation in _TAKE_NONE if node.operation in REDUCTIONS else may_be_empty
    operands = tuple(_with_selections(operand, types, may_be_empty) for operand in node.operands)
    if node.operation != "index":
        return node._replace(operands=operands)
    if _type(index := operands[1], types or {}) == "bool":
        return Node("select", operands, may_be_empty)
    return Node(
        "index", operands, index.operation == "name" and types is not None and index.value not in types
    )


def _column(value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.kind in "fiubc":
        return (array.ravel() if array.ndim else array).astype(np.result_type(array, float))[..., None]
    return np.asarray(value, object)[..., None]


def _type(node: Node, types: Mapping[str, str]) -> str:
    name, operands = node.operation, node.operands
    if name == "name":
        return types.get(node.value, "real")
    if name == "constant":
        return {bool: "bool", int: "int"}.get(type(node.value), "real")
    if name == "call":
        return "real"
    if name in ("and", "or", "in"):
        return "bool"
    if name in ("index", "select", "slice", "list", "where"):  # these pick among values
        picked = {"index": operands[:1], "select": operands[:1], "where": operands[1:]}.get(name, operands)
        found = {_type(operand, types) for operand in picked}
        return "real" if "real" in found else "int" if "int" in found else "bool"
    gives = OPERATIONS[name].gives if name in OPERATIONS else "same"
    if name == "round" and operands[1:]:
        gives = "real"
    if name in ("**", "pow") and operands[1].operation == "constant":
        gives = "same"
    if gives == "same":
        return "real" if any(_type(operand, types) == "real" for operand in operands) else "int"
    return gives
