"""Checking a study's formulas against its variables, and the order in which to compute them."""

import contextlib
import graphlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import suggest
from raypso.study import limits
from raypso.study.formula import Formula, FormulaError
from raypso.study.formula.alignment import REORDERING
from raypso.study.formula.evaluation import names_in, walk
from raypso.study.formula.operations import REDUCTIONS
from raypso.study.formula.parsing import CONSTANTS, Node
from raypso.study.variables import Variable
from raypso.text.decoding import printable

FUNCTION = "<function>"  # among a study's rules, the record of one that was given as a Python function

Variables = Mapping[str, Variable]


def names_function(rule: str) -> bool:
    """Whether a rule is such as "model.py:radial". A formula has a colon only within brackets or quotes."""
    return bool(re.fullmatch(r"\s*(?:[^\n]+\.py|[\w.]+)\s*:\s*[^\W\d][\w.]*\s*", rule, re.IGNORECASE))


def derived_formulas(
    texts: Mapping[str, str], variables: Variables, masks: Mapping[str, Formula] | None = None
) -> dict[str, Formula]:
    """The formulas of [derived] and of the `masks`, in order. One that is true or false can select."""
    formulas, types = _in_order(texts, "derived", masks), _types(variables)
    for name in (name for name in formulas if name in texts):
        formulas[name] = Formula(texts[name], types)
        types[name] = formulas[name].type(types)
    return formulas


def variable_formulas(variables: Variables) -> dict[str, Formula]:
    """The `expr` or the `when` of each variable that has one, in order.

    A variable that is off and has no default holds an arbitrary value, so a `when` cannot be true by it.
    """
    formulas = _in_order(
        {name: text for name, v in variables.items() if (text := v.expr or v.when)}, "variables"
    )
    switches: dict[str, list[_Switch]] = {}  # those on which each such value depends
    for name, formula in formulas.items():
        variable, inherited = variables[name], _switches(formula.tree, switches)
        if variable.expr:
            switches[name] = inherited
            continue
        if any(read in switches for read in formula.names):
            formulas[name] = formula = Formula(formula.text, tree=_guarded(formula.tree, switches))
        if variable.default is None and variable.type != "bool":
            switches[name] = [_Switch(formula.tree, formula.names, bool(variable.size))]
    return formulas


def formula_input(variable: Variable, numbers: Array) -> Array:
    """A variable as formulas take it, from its (elements, designs) numbers."""
    numbers = numbers if variable.size else numbers[0]
    if variable.choices is None:
        return numbers
    table = _choice_table(variable)
    if table.ndim == 1 and table.dtype == float:  # also between two choices, where rules relax them
        return np.interp(numbers, np.arange(len(table)), table)
    return table[..., numbers.astype(int)]


def resolve_variables(given: Variables) -> dict[str, Variable]:
    """The variables, with the size and the type of each computed one filled in."""
    variables = dict(given)
    for name, formula in variable_formulas(variables).items():
        variable = variables[name]
        with _blaming(f"variables.{name}.{'expr' if variable.expr else 'when'}"):
            size = _tried(formula := Formula(formula.text), variables)
            gives = formula.type(_types(variables, formula))
            if variable.when:
                _require_condition(gives)
                if size not in (None, variable.size) or (size and variable.kind == "permutation"):
                    raise FormulaError(f"it has {size} elements. Reduce them with any() or all()")
            else:
                variables[name] = _computed(variable, size, gives)
    return variables


def check_derived(derived: Mapping[str, str], variables: Variables, masks: Mapping[str, Formula]) -> None:
    """Check the derived outputs. A name that is not a variable is assumed to be an output."""
    for name, formula in derived_formulas(derived, variables, masks).items():
        with _blaming(f"derived.{name}" if name in derived else f"constraints.{name.rpartition('.')[0]}"):
            if name in masks and name in derived:
                raise FormulaError("that is the name of a mask's margins. Rename it")
            if name in variables:
                raise FormulaError("a variable has the same name. Rename one")
            for read in sorted(formula.names - variables.keys()):
                if read.partition(".")[0] in variables:
                    raise FormulaError(f"{read} is not allowed in a formula: a variable has no attributes")
            if formula.names <= variables.keys() and not formula.selects:
                _tried(formula, variables)
            _check_words(formula, variables)


def check_scenario_values(texts: Mapping[str, str], values: Mapping[str, Sequence[Any] | None]) -> None:
    """Check formulas, by their keys, against the values that each name has in the scenarios."""
    for key, text in texts.items():
        with _blaming(key):
            _check_comparisons(Formula(text), values, "scenarios' values")


def check_rules(rules: Sequence[str], variables: Variables) -> None:
    if len(rules) > limits.FORMULAS:
        raise ValueError(f"problem.rules: {len(rules):,} rules are past the limit of {limits.FORMULAS:,}")
    for index, text in enumerate(rules):
        if text != FUNCTION and not names_function(text):
            with _blaming(f"problem.rules[{index}]", " To limit an output, use [constraints]."):
                _tried(formula := Formula(text), variables)
                _require_condition(formula.type(_types(variables, formula)))


def _in_order(
    texts: Mapping[str, str], table: str, others: Mapping[str, Formula] | None = None
) -> dict[str, Formula]:
    """The formulas by name, each after those that it reads."""
    if len(texts) > limits.FORMULAS:
        raise ValueError(f"{table}: {len(texts):,} formulas are past the limit of {limits.FORMULAS:,}")
    formulas = {name: Formula(text) for name, text in texts.items()} | dict(others or {})
    reads = {name: sorted(formula.names & formulas.keys()) for name, formula in formulas.items()}
    try:
        return {name: formulas[name] for name in graphlib.TopologicalSorter(reads).static_order()}
    except graphlib.CycleError as error:
        cycle = " needs ".join(reversed(error.args[1]))
        raise ValueError(f"{table}: the formulas form a cycle: {printable(cycle, 300)}") from None


class _Switch(NamedTuple):
    condition: Node
    names: frozenset[str]
    is_vector: bool


def _switches(tree: Node, switches: Mapping[str, list[_Switch]]) -> list[_Switch]:
    """Those of the values that it reads, but for any that it heeds itself, as on * mw does."""
    names = names_in(tree)
    reduces = any(node.operation in (*REDUCTIONS, *REORDERING, "index") for node in walk(tree))
    found = (switch for name in sorted(names) for switch in switches.get(name, ()))
    return [switch for switch in found if not (switch.names & names or (switch.is_vector and reduces))]


def _guarded(condition: Node, switches: Mapping[str, list[_Switch]]) -> Node:
    """The condition, with each comparison unknown where it reads a value that means nothing."""
    if condition.operation in ("and", "or", "not"):
        return condition._replace(operands=tuple(_guarded(part, switches) for part in condition.operands))
    for switch in _switches(condition, switches):
        condition = Node("where", (switch.condition, condition, Node("constant", value=np.nan)))
    return condition


class _UnknownName(FormulaError):
    pass


@contextlib.contextmanager
def _blaming(key: str, advice_on_a_name: str = "") -> Iterator[None]:
    try:
        yield
    except _UnknownName as error:
        raise ValueError(f"{key}: {error}{advice_on_a_name}") from None
    except FormulaError as error:
        raise ValueError(f"{key}: {error}") from None


def _tried(formula: Formula, variables: Variables) -> int | None:
    """Evaluate a formula on one design, to find faults of shape or type. Returns a vector's size."""
    for name in sorted(formula.names - variables.keys()):
        raise _UnknownName(f"{printable(name)} is not a variable. {suggest(name, variables)}")
    _check_words(formula, variables)
    if Formula(formula.text, _types(variables, formula)).selects:
        raise FormulaError("an index can be true or false only in [derived]. Write where(v > 0, v, 0)")
    inputs = {
        name: formula_input(variables[name], variables[name].bounds()[0][:, None]) for name in formula.names
    }
    lists = [len(node.operands) for node in walk(formula.tree) if node.operation == "list"]
    formula.check_cost(max([1, *lists, *map(len, inputs.values())]))
    if (value := formula.values(inputs)).dtype == object:
        raise FormulaError("it gives text, but must give numbers, or true or false")
    if not value.size:
        raise FormulaError("it has no elements")
    return len(value) if value.ndim > 1 else None


def _check_words(formula: Formula, variables: Variables) -> None:
    """Refuse what would be read without an error, but not as it was meant."""
    for name in CONSTANTS.keys() & variables.keys():
        if re.search(rf"(?<![\w.`'\"]){name}(?![\w.`'\"])", formula.text):
            raise FormulaError(f"{name} is a constant. For the variable, write `{name}` in backquotes")
    _check_comparisons(formula, {name: variables[name].choices for name in formula.names & variables.keys()})


def _check_comparisons(
    formula: Formula, choices: Mapping[str, Sequence[Any] | None], noun: str = "choices"
) -> None:
    """Refuse a comparison with a constant that a name can never equal. None stands for any number."""
    for node in walk(formula.tree):
        named = [part.value for part in node.operands if part.operation == "name" and part.value in choices]
        if node.operation not in ("==", "!=", "in") or len(named) != 1:
            continue
        name, known = named[0], choices[named[0]] or []
        words = [choice for choice in known if isinstance(choice, str)]
        for constant in (part.value for part in node.operands if part.operation == "constant"):
            if {*map(type, known)} <= {int, float}:
                if isinstance(constant, str):
                    raise FormulaError(
                        f"{name} is not text, so it never equals {constant!r}. Remove the quotes"
                    )
            elif constant not in known and not isinstance(known[0], list):
                raise FormulaError(
                    f"{constant!r} is not one of the {noun} of {name}. {suggest(constant, words)}"
                )


def _require_condition(gives: str) -> None:
    if gives != "bool":
        raise FormulaError("it gives a number, but must be true or false. Compare it, as in w / l >= 2")


def _computed(variable: Variable, size: int | None, gives: str) -> Variable:
    if variable.size not in (None, size):
        raise FormulaError(f"it has {size or 'no'} elements, but size is {variable.size}")
    wanted = variable.type if "type" in variable.model_fields_set else gives
    if wanted == "bool":
        _require_condition(gives)
    if wanted == "int" and gives == "real":
        raise FormulaError('type = "int" needs a whole number. Use round(), floor() or ceil()')
    return variable.model_copy(update={"size": size, "type": wanted})


def _types(variables: Variables, formula: Formula | None = None) -> dict[str, str]:
    def type_of(variable: Variable) -> str:
        if variable.choices is None:
            return "int" if variable.type == "permutation" else variable.type
        types = set(map(type, variable.choices))
        return "bool" if types == {bool} else "int" if types == {int} else "real"

    return {
        name: type_of(variables[name])
        for name in (formula.names & variables.keys() if formula else variables)
    }


def _choice_table(variable: Variable) -> Array:
    """The choices along the last axis: as numbers if they are, and as vectors if they are equal lists."""
    with contextlib.suppress(ValueError):
        table = np.array(variable.choices)
        if table.dtype.kind in "fib" and table.ndim <= (1 if variable.size else 2):
            return table.T.astype(float)
    return np.fromiter(variable.choices or (), object)
