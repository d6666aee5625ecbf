"""A formula that is true or false, as a measure of how far from true it is.

A condition maps a formula's inputs to an *excess*, laid out as any value of a formula. It is at most 0 where
the condition holds, and is divided by its spread over the box, so that all conditions are alike in scale.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.formula.evaluation import Expression, Inputs, names_in
from raypso.study.formula.operations import ROUNDING
from raypso.study.formula.parsing import Node

UNDEFINED = 1e3  # the excess of a NaN: worse than any but an extreme design
YES_OR_NO = 0.5  # the size of an excess that has no distance to it

_TINY = 1e-300
_TERMS_QUANTILE = 0.25  # over the box; a low one, so that a pole does not loosen an equality everywhere
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}

Condition = Callable[[Inputs], Array]


class Sample(NamedTuple):
    """What is known of the box."""

    inputs: Inputs  # random designs
    nudged: Inputs  # the same, with each number changed by a share `nudge` or less
    nudge: float
    continuous: frozenset[str]  # the variables that are not on a grid, or depend on one that is not
    logarithmic: frozenset[str]  # likewise, those on a log scale


class Comparison(NamedTuple):
    """left <= right, left < right or left == right."""

    left: Node
    relation: str
    right: Node


class Comparisons:
    """The excess of each element of each of several comparisons, in one pass for speed.

    That of an equality is signed, and 0 where it holds.
    """

    def __init__(self, comparisons: Sequence[Comparison], sample: Sample) -> None:
        sides = [(Expression(left), Expression(right)) for left, _, right in comparisons]
        shapes = [np.broadcast(left(sample.inputs), right(sample.inputs)).shape for left, right in sides]
        self.widths = [shape[0] if shape[1:] else 1 for shape in shapes]
        self._is_scalar = [len(shape) for shape in shapes] == [1]
        self._sides = [(*pair, span) for pair, span in zip(sides, spans(self.widths), strict=True)]

        def each(flags: Iterable[bool]) -> Array:
            return np.repeat(np.array(list(flags), bool), self.widths)[:, None]

        names = [names_in(left) | names_in(right) for left, _, right in comparisons]
        self.equalities = each(relation == "==" for _, relation, _ in comparisons)
        self._at_the_limit = ROUNDING * each(relation == "<" for _, relation, _ in comparisons)
        # Decimals on a grid meet a limit as written, whatever floats make of them: 0.1 + 0.2 <= 0.3.
        self._tolerance = ROUNDING * (self.equalities | each(not read & sample.continuous for read in names))
        a, b = self._values(sample.inputs)
        # On log scales, ratios and products are then linear in the cube.
        self._in_logs = each(bool(read & sample.logarithmic) for read in names)
        self._in_logs &= ((a > 0) & (b > 0)).all(axis=1, keepdims=True)
        self._any_in_logs = bool(self._in_logs.any())
        gaps = _finite(self._gap(a, b))
        spread = np.median(np.abs(gaps - np.median(gaps, axis=1, keepdims=True)), axis=1, keepdims=True)
        widest = np.abs(gaps).max(axis=1, keepdims=True)
        self._scale = np.where(spread > ROUNDING * widest, spread, np.where(widest > 0, widest, 1))
        # The size of the terms, which sets the rounding error where they cancel, as in sum(p) - demand == 0.
        moved = _finite(np.subtract(*self._values(sample.nudged)) - (a - b))
        self._terms = np.quantile(np.abs(moved), _TERMS_QUANTILE, axis=1, keepdims=True) / sample.nudge

    def __call__(self, inputs: Inputs) -> Array:
        a, b = self._values(inputs)
        excess = self._gap(a, b) / self._scale
        at_the_limit = (a == b) | (np.abs(a - b) < self._tolerance * (np.abs(a) + np.abs(b) + self._terms))
        excess = np.where(at_the_limit, self._at_the_limit, excess)
        if not np.isfinite(excess).all():
            excess = np.nan_to_num(excess, nan=UNDEFINED, posinf=UNDEFINED, neginf=-1)
        return excess[0] if self._is_scalar else excess

    def _values(self, inputs: Inputs) -> tuple[Array, Array]:
        designs = next(iter(inputs.values())).shape[-1] if inputs else 1
        a, b = np.empty((2, len(self.equalities), designs))
        for left, right, span in self._sides:
            a[span], b[span] = left.unchecked(inputs, {}), right.unchecked(inputs, {})
        return a, b

    def _gap(self, a: Array, b: Array) -> Array:
        gap = a - b
        if not self._any_in_logs:
            return gap
        logs = np.where(np.minimum(a, b) > _TINY, np.log(a / b), np.sign(gap) * -np.log(_TINY))
        return np.where(self._in_logs, logs, gap)


@dataclass
class Truth:
    """Any other formula. It gives no hint of the way to meet it."""

    expression: Expression
    negated: bool

    def __call__(self, inputs: Inputs) -> Array:
        size = np.abs(self.expression(inputs))
        return np.where(size == 0 if self.negated else size > 0, -YES_OR_NO, YES_OR_NO)


@dataclass
class Combination:
    """`and` is the greatest excess, and `or` the least: of several parts, or of the elements of one."""

    pick: np.ufunc
    parts: list[Condition]

    def __call__(self, inputs: Inputs) -> Array:
        excess = functools.reduce(self.pick, (_unsigned(part, inputs) for part in self.parts))
        return excess if self.parts[1:] else self.pick.reduce(np.atleast_2d(excess))


@dataclass
class Branches:
    """a if test else b."""

    test: Expression
    parts: list[Condition]

    def __call__(self, inputs: Inputs) -> Array:
        test = self.test(inputs)
        chosen = np.where(test != 0, *(_unsigned(part, inputs) for part in self.parts))
        return np.where(np.isnan(test), UNDEFINED, chosen)


def spans(widths: Sequence[int]) -> list[slice]:
    """Consecutive slices of these widths."""
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(widths)])]


def conditions(node: Node, sample: Sample, negated: bool = False) -> Iterator[Comparison | Condition]:
    """The conditions that must all hold, in every element. They are as many and as smooth as can be."""
    if node.operation == "not":
        yield from conditions(node.operands[0], sample, not negated)
    elif node.operation in (("or", "any") if negated else ("and", "all")):
        for part in node.operands:
            yield from conditions(part, sample, negated)
    elif (found := _compared(node, sample, negated)) and found.relation != "==":
        for left, right in _smooth_pairs(found.left, found.right, sample):
            yield Comparison(left, found.relation, right)
    else:
        yield found or _condition(node, sample, negated)


def _condition(node: Node, sample: Sample, negated: bool) -> Condition:
    name, operands = node.operation, node.operands
    if name == "not":
        return _condition(operands[0], sample, not negated)
    if name in ("and", "all", "or", "any"):
        pick = np.maximum if (name in ("and", "all")) != negated else np.minimum
        return Combination(pick, [_condition(part, sample, negated) for part in operands])
    if name == "in" and operands[2:] and not negated:
        options = [Node("==", (operands[0], option)) for option in operands[1:]]
        return Combination(np.minimum, [_condition(option, sample, False) for option in options])
    if name == "where":
        return Branches(Expression(operands[0]), [_condition(part, sample, negated) for part in operands[1:]])
    if found := _compared(node, sample, negated):
        return Comparisons([found], sample)
    return Truth(Expression(node), negated)


def _compared(node: Node, sample: Sample, negated: bool) -> Comparison | None:
    """A comparison of numbers, turned so that it is <, <= or ==."""
    if node.operation not in _NEGATED:
        return None
    relation, (left, right) = _NEGATED[node.operation] if negated else node.operation, node.operands
    if relation == "!=" or any(Expression(side)(sample.inputs).dtype == object for side in (left, right)):
        return None
    if ">" in relation:
        return Comparison(right, relation.replace(">", "<"), left)
    return Comparison(left, relation, right)


def _smooth_pairs(left: Node, right: Node, sample: Sample) -> Iterator[tuple[Node, Node]]:
    """max(a, b) <= c is a <= c and b <= c. So for abs on the left, and for min on the right."""

    def splits(side: Node, other: Node) -> bool:
        return bool(side.operands[1:]) or Expression(other)(sample.inputs).ndim == 1

    if left.operation == "abs":
        yield left.operands[0], right
        yield Node("negative", left.operands), right
    elif left.operation == "max" and splits(left, right):
        for part in left.operands:
            yield from _smooth_pairs(part, right, sample)
    elif right.operation == "min" and splits(right, left):
        yield from ((left, part) for part in right.operands)
    else:
        yield left, right


def _unsigned(condition: Condition, inputs: Inputs) -> Array:
    is_equality = isinstance(condition, Comparisons) and condition.equalities.all()
    return np.abs(condition(inputs)) if is_equality else condition(inputs)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)
