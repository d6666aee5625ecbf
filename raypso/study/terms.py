"""Splitting an objective's formula into terms, such as a sum of squares or a maximum, and a smooth rest."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.formula import Formula
from raypso.study.formula.evaluation import names_in
from raypso.study.formula.parsing import Node
from raypso.surrogate.terms import ABSOLUTE, HINGED_SQUARES, MAXIMUM, SQUARES, SUM

_SMOOTH = {"+", "negative", "*", "/", "**", "pow", "sqrt", "cbrt", "exp", "float", "db"}
_SMOOTH |= {"log", "ln", "log10", "log2", "log1p"}
_GREATEST = {1: ("max", "maximum"), -1: ("min", "minimum")}  # by the sign that makes them a maximum
_MOST_NAMES = 2000  # that are looked up, as derived outputs that each read the last twice double the work
_DEEPEST = 40  # of derived outputs within each other
_ONE, _TWO = Node("constant", value=1), Node("constant", value=2)

Term = tuple[tuple[int, Node], ...]  # its parts: the kind of each, and the formula of its components


class Split(NamedTuple):
    outer: Node  # of the variables, of derived outputs that read only those, and of each `term_name`
    terms: list[Term]


def term_name(index: int) -> str:
    return f"`{index}"  # no formula can spell it


def split(objective: str, derived: Mapping[str, Formula], known: Collection[str]) -> Split | None:
    """`known` names need no simulation. None if the formula shows nothing that its value does not.

    It goes by the form alone, and takes weights to be positive. So its result must be checked on values.
    """
    splitter = _Splitter(derived, frozenset(known))
    outer, terms = splitter.outer(Node("name", value=objective)), list(splitter.terms)
    is_plain = terms and all(kind == SUM for term in terms for kind, _ in term)
    return None if is_plain else Split(outer, terms)


class _Splitter:
    def __init__(self, derived: Mapping[str, Formula], known: frozenset[str]) -> None:
        self.terms: dict[Term, int] = {}
        self._known, self._names_left = known, _MOST_NAMES
        self._trees: dict[str, Node] = {}
        depths: dict[str, int] = {}
        for name, formula in derived.items():
            depths[name] = 1 + max((depths.get(read, 0) for read in formula.names), default=0)
            if name not in known and depths[name] <= _DEEPEST:
                self._trees[name] = formula.tree

    def outer(self, node: Node) -> Node:
        """A single value's formula, with a name in the place of each term."""
        if names_in(node) <= self._known:
            return node
        name, operands, _ = opened = self._opened(node)
        if name == "sum" and (parts := self._summed(operands[0], _ONE)):
            return self._term(*parts)
        if name == "integral" and (
            parts := self._summed(operands[1], Node("call", operands[:1], _trapezoids))
        ):
            return self._term(*parts)
        if name == "mean" and (parts := self._summed(operands[0], _node("/", _ONE, _node("len", *operands)))):
            return self._term(*parts)
        if name == "dot" and (parts := self._summed(_node("*", *operands), _ONE)):
            return self._term(*parts)
        if name in ("rms", "norm", "std", "var"):
            vector = operands[0]
            if name in ("std", "var"):
                vector = _node("+", vector, _signed(_node("mean", vector), -1))
            squares = self.outer(_node("sum" if name == "norm" else "mean", _node("**", vector, _TWO)))
            return squares if name == "var" else _node("sqrt", squares)
        if _base(opened) and (parts := self._summed(opened, _ONE)):
            return self._term(*parts)
        if name in _SMOOTH:
            return opened._replace(operands=tuple(map(self.outer, operands)))
        if name in ("abs", *_GREATEST[1], *_GREATEST[-1]):
            sign = -1 if name in _GREATEST[-1] else 1
            return _signed(self._term(*((MAXIMUM, part) for part in self._branches(opened, sign))), sign)
        return self._term((SUM, node))

    def _term(self, *parts: tuple[int, Node]) -> Node:
        return Node("name", value=term_name(self.terms.setdefault(parts, len(self.terms))))

    def _opened(self, node: Node) -> Node:
        """The formula that a derived output's name stands for."""
        while node.operation == "name" and node.value in self._trees and self._names_left:
            node, self._names_left = self._trees[node.value], self._names_left - 1
        return node

    def _summed(self, node: Node, weight: Node) -> list[tuple[int, Node]]:
        """The parts of sum(weight * node). There are none if it is a plain sum."""
        name, operands, _ = opened = self._opened(node)
        if names_in(node) <= self._known:
            return []
        if base := _base(opened):
            inner = self._opened(base)
            kind, base = (HINGED_SQUARES, hinged) if (hinged := _hinged(inner)) else (SQUARES, base)
            base = inner.operands[0] if inner.operation == "abs" else base
            return [(kind, _times(base, weight if weight == _ONE else _node("sqrt", weight)))]
        if name == "abs":
            return [(ABSOLUTE, _times(operands[0], weight))]
        if name in _GREATEST[1] and (hinged := _hinged(opened)):  # max(v, 0) is (|v| + v) / 2
            half = _node("/", _times(hinged, weight), _TWO)
            return [(ABSOLUTE, half), (SUM, half)]
        if name == "*":
            left, right = operands
            return self._summed(right, _times(left, weight)) or self._summed(left, _times(right, weight))
        if name == "/":
            return self._summed(operands[0], _node("/", weight, operands[1]))
        if name == "+" and any(found := [self._summed(operand, weight) for operand in operands]):
            pairs = zip(found, operands, strict=True)
            return [part for parts, each in pairs for part in parts or [(SUM, _times(each, weight))]]
        return []

    def _branches(self, node: Node, sign: int) -> list[Node]:
        """Formulas without kinks, whose greatest element is that of sign * node."""
        name, operands, _ = opened = self._opened(node)
        if name in _GREATEST[sign]:
            return [branch for operand in operands for branch in self._branches(operand, sign)]
        if name == "abs" and sign > 0:
            return self._branches(operands[0], 1) + self._branches(operands[0], -1)
        inner: list[Node] = []
        if name == "negative":
            inner = self._branches(operands[0], -sign)
        is_flipped = name != "+" and any(operand.operation == "negative" for operand in operands)
        for at, operand in enumerate(operands if name in ("+", "*") else operands[: name == "/"]):
            if not (inner or is_flipped) and len(found := self._branches(operand, sign)) > 1:
                others = [_signed(other, sign) if name == "+" else other for other in operands]
                inner = [opened._replace(operands=(*others[:at], each, *others[at + 1 :])) for each in found]
        # A name is kept where it can be, as its recorded value outlives the long curves that it came from.
        return inner if len(inner) > 1 else [_signed(node, sign)]


def _node(operation: str, *operands: Node) -> Node:
    return Node(operation, operands)


def _signed(node: Node, sign: int) -> Node:
    return node if sign > 0 else _node("negative", node)


def _times(node: Node, weight: Node) -> Node:
    return node if weight == _ONE else _node("*", node, weight)


def _base(node: Node) -> Node | None:
    """What it is the square of."""
    name, operands, _ = node
    is_square = (name in ("**", "pow") and operands[1] == _TWO) or (
        name == "*" and operands[0] == operands[1]
    )
    return operands[0] if is_square else None


def _hinged(node: Node) -> Node | None:
    """The v of max(v, 0), or the -v of min(v, 0)."""
    others = [operand for operand in node.operands if operand != Node("constant", value=0)]
    for sign, names in _GREATEST.items():
        if node.operation in names and (len(node.operands), len(others)) == (2, 1):
            return _signed(others[0], sign)
    return None


def _trapezoids(x: Array) -> Array:
    """The weight of each point in an integral over x."""
    halves = np.diff(x, axis=0, prepend=x[:1], append=x[-1:]) / 2
    return halves[:-1] + halves[1:]
