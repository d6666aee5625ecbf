"""From a formula's text to a tree of allowed operations. Python's parser reads it, but nothing runs it."""

import ast
import keyword
import math
import re
import warnings
from typing import Any, NamedTuple

from raypso.errors import FormulaError, suggest
from raypso.study import limits
from raypso.study.formula.operations import FUNCTIONS
from raypso.text.decoding import printable
from raypso.text.numbers import parse_quantity

CONSTANTS = {"pi": math.pi, "inf": math.inf, "true": True, "false": False, "True": True, "False": False}


class Node(NamedTuple):
    """An operation on its `operands`; or a leaf, `name` or `constant`, with its `value`."""

    operation: str
    operands: tuple["Node", ...] = ()
    value: Any = None


_TOKEN = re.compile(
    r"""(?P<text>'[^'\n]*'|"[^"\n]*")
    |`(?P<quoted>[^`]+)`
    |(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\w*)
    |(?P<name>[^\W\d]\w*(?:\.\w+)*)
    |(?P<other>&&|\|\||\*\*|//|[<>=!]=|\S)""",
    re.VERBOSE,
)
_WORDS = {"and", "or", "not", "in", "if", "else", "for", "is"}  # any other keyword may be a variable's name
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "·": "*"}
_ADVICE = {
    **dict.fromkeys(("&&", "&"), "Write and"),
    **dict.fromkeys(("||", "|"), "Write or"),
    **dict.fromkeys(("!", "~"), "Write not"),
    **dict.fromkeys("{}$", "Write a name alone"),
    "=": "Write == to compare",
    "?": "Write a if condition else b",
    "for": "Arithmetic and functions apply to whole vectors, as in sum(cost * units)",
    "is": "Write ==",
    ".": "Write a function, such as sum(x), in place of a method or an attribute",
}
_SYMBOLS = {*"+-*/%<>()[],:", "<=", ">=", "==", "!=", "**", "//"}
_OPERATORS: dict[type, str] = {
    **{ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
}


def parse(text: str) -> Node:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"{len(text):,} characters are past the limit of {limits.FORMULA_CHARACTERS:,}")
    if not text.strip():
        raise FormulaError("the formula is empty")
    leaves: list[Node] = []
    source = "".join(_python_token(token, leaves) for token in _TOKEN.finditer(text))
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source.strip(), mode="eval").body
    except SyntaxError as error:
        if re.search(r"\blambda\b.*:", text):
            raise FormulaError("lambda is not allowed in a formula") from None
        if "too many" not in error.msg:
            advice = "Check its brackets and operators, and put a name such as `v(out)` in backquotes"
            raise FormulaError(f"{printable(text, 80)} is not a formula. {advice}") from None
    except (RecursionError, MemoryError):
        pass
    else:
        return _Converter(leaves).convert(tree, 0)
    raise _too_deep()


def _python_token(token: re.Match[str], leaves: list[Node]) -> str:
    """Every leaf becomes a plain name, so that Python's parser sees none of the user's text."""
    word = _SPELLINGS.get(token[0], token[0])
    if token["other"] or word in _WORDS:
        if word in _ADVICE or not (word in _SYMBOLS or word in _WORDS):
            raise FormulaError(
                f"{printable(word)} is not allowed in a formula. {_ADVICE.get(word, '')}".strip()
            )
        return f" {word} "
    if token["text"]:
        leaves.append(Node("constant", value=word[1:-1]))
    elif token["number"]:
        leaves.append(Node("constant", value=_number(word)))
    elif word in CONSTANTS:
        leaves.append(Node("constant", value=CONSTANTS[word]))
    elif token["name"] and re.search(r"(^|\.)__", word):
        raise FormulaError(f"{word} is not allowed in a formula")
    else:
        leaves.append(Node("name", value=token["quoted"] or word))
    return f" _{len(leaves) - 1} "


def _number(word: str) -> float:
    try:
        number = parse_quantity(word, ".")
    except ValueError as error:
        raise FormulaError(str(error)) from None
    return int(number) if word.isdecimal() and number <= limits.LARGEST_INTEGER else number


def _too_deep() -> FormulaError:
    return FormulaError(f"it is nested past the limit of {limits.FORMULA_DEPTH} levels. Split it up")


class _Converter:
    def __init__(self, leaves: list[Node]) -> None:
        self._leaves = leaves

    def convert(self, tree: ast.expr, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise _too_deep()

        def each(*trees: ast.expr) -> tuple[Node, ...]:
            return tuple(self.convert(part, depth + 1) for part in trees)

        match tree:
            case ast.Name(id=name):
                return self._leaves[int(name[1:])]
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = []  # flat, so that a long sum is not a deep one
                while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
                    term = each(tree.right)
                    terms.append(Node("negative", term) if isinstance(tree.op, ast.Sub) else term[0])
                    tree = tree.left
                return Node("+", (*each(tree), *reversed(terms)))
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return Node(_OPERATORS[type(operator)], each(tree.left, tree.right))
            case ast.UnaryOp(op=ast.UAdd()):
                return each(tree.operand)[0]
            case ast.UnaryOp(op=operator):
                return Node(_OPERATORS[type(operator)], each(tree.operand))
            case ast.BoolOp(op=operator):
                return Node(_OPERATORS[type(operator)], each(*tree.values))
            case ast.Compare():
                if (
                    isinstance(last := tree.comparators[-1], ast.Tuple)
                    and type(tree.ops[-1]) not in _OPERATORS
                ):
                    tree.comparators[-1] = ast.List(last.elts)  # x in (1, 2)
                sides = each(tree.left, *tree.comparators)
                parts = tuple(map(_comparison, tree.ops, sides, sides[1:]))
                return Node("and", parts) if parts[1:] else parts[0]
            case ast.IfExp():
                return Node("where", each(tree.test, tree.body, tree.orelse))
            case ast.Tuple():
                raise FormulaError("it has a stray comma. Write a decimal as 1.5, and a list as [1, 5]")
            case ast.List() if tree.elts:
                return Node("list", each(*tree.elts))
            case ast.Subscript(slice=ast.Slice() as cut):
                ends = [end and _whole(each(end)[0]) for end in (cut.lower, cut.upper, cut.step)]
                if ends[2] == 0:
                    raise FormulaError("the step of a slice cannot be 0")
                return Node("slice", each(tree.value), tuple(ends))
            case ast.Subscript(slice=index) if not isinstance(index, ast.Tuple):
                return Node("index", each(tree.value, index))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return _call(str(self._leaves[int(name[1:])].value), each(*tree.args))
        shown = re.sub(r"_(\d+)", lambda leaf: str(self._leaves[int(leaf[1])].value), ast.unparse(tree))
        raise FormulaError(f"{printable(shown, 60)} is not allowed in a formula")


def _comparison(operator: ast.cmpop, left: Node, right: Node) -> Node:
    if type(operator) in _OPERATORS:
        return Node(_OPERATORS[type(operator)], (left, right))
    if right.operation != "list":
        raise FormulaError("in needs a list, as in topology in ['miller', 'cascode']")
    among = Node("in", (left, *right.operands))
    return Node("not", (among,)) if isinstance(operator, ast.NotIn) else among


def _call(name: str, arguments: tuple[Node, ...]) -> Node:
    if name not in FUNCTIONS:
        advice = "" if keyword.iskeyword(name) else suggest(name.rpartition(".")[2], FUNCTIONS)
        raise FormulaError(
            f"{printable(name, 60)} is not a function that a formula may use. {advice}".strip()
        )
    fewest, most = FUNCTIONS[name].arguments
    if not fewest <= len(arguments) <= most:
        wanted = (
            fewest if fewest == most else f"{fewest} or more" if most > fewest + 1 else f"{fewest} or {most}"
        )
        raise FormulaError(f"{name} takes {wanted} in its brackets, but has {len(arguments)} arguments")
    return Node(name, arguments)


def _whole(node: Node) -> int:
    if node.operation == "negative":
        return -_whole(node.operands[0])
    if node.operation != "constant" or type(node.value) is not int:
        raise FormulaError("the ends of a slice must be whole numbers, as in x[1:-1]")
    return node.value
