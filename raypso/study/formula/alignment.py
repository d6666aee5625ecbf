"""Pairing the elements of labelled vectors, so that a formula means what it would in pandas."""

import itertools
from collections.abc import Collection, Mapping
from typing import Any

from raypso.errors import FormulaError
from raypso.study.formula.operations import REDUCTIONS
from raypso.study.formula.parsing import Node
from raypso.study.labels import Labelled

REORDERING = {"slice", "select", "list", "sort", "diff", "interp", "call"}  # these lose labels


def paired_names(tree: Node) -> set[frozenset[str]]:
    """The groups of names whose elements meet one to one, as a and b do in sum(a * b) + max(c)."""
    groups = set()

    def reaching(node: Node) -> frozenset[str]:
        if node.operation == "name":
            return frozenset([node.value])
        parts = list(map(reaching, node.operands))
        if node.operation == "select":
            groups.add(frozenset().union(*parts))
        if node.operation in (*REORDERING, "index"):
            return frozenset()
        groups.add(names := frozenset().union(*parts))
        compares = node.operation in ("min", "max") and len(parts) > 1
        return names if compares or node.operation not in REDUCTIONS else frozenset()

    reaching(tree)
    return {group for group in groups if len(group) > 1}


def aligned(values: Mapping[str, Any], paired: Collection[frozenset[str]]) -> dict[str, Any]:
    """Vectors that have the same labels in different orders are put in one order."""
    values = dict(values)
    orders: dict[frozenset[str], tuple[str, ...]] = {}
    for name, value in values.items():
        if isinstance(value, Labelled) and len(known := frozenset(value.labels)) == len(value):
            order = orders.setdefault(known, value.labels)
            by_label = dict(zip(value.labels, value, strict=True))
            values[name] = Labelled([by_label[label] for label in order], order)
    for group in paired if orders else ():
        vectors = {_labels(values[name]): name for name in sorted(group) if isinstance(values[name], list)}
        for (these, one), (those, other) in itertools.combinations(vectors.items(), 2):
            if _clash(values[one], values[other], set(these), set(those)):
                raise FormulaError(f"the labels of {one} and {other} do not match. Give them the same index")
    return values


def _labels(vector: list[float]) -> tuple[str, ...]:
    """A plain vector may have been a Series with the index 0, 1, 2."""
    return vector.labels if isinstance(vector, Labelled) else tuple(map(str, range(len(vector))))


def _clash(one: list[float], other: list[float], these: set[str], those: set[str]) -> bool:
    """Whether pairing by position would differ from pairing by label, where either could be meant."""
    if isinstance(one, Labelled) and isinstance(other, Labelled):
        return not these.isdisjoint(those)
    return these == those
