"""Starting guesses, as rows of values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from raypso.errors import InputError, suggest
from raypso.study.fields import plain, to_number, to_whole
from raypso.study.space import Space
from raypso.study.variables import Variable, choice_text
from raypso.swarm.ordering import Array

_BOOLS = {"true": 1, "yes": 1, "on": 1, "1": 1, "1.0": 1, "false": 0, "no": 0, "off": 0, "0": 0, "0.0": 0}


def encode(space: Space, guess: Any, where: str) -> Array:
    """The row of values for a dict of variables. One that is left out takes the middle of its range."""
    if not isinstance(guess, Mapping):
        raise InputError(f"{where}: a guess is a table such as {{ {space.columns[0]} = 1 }}, not {guess!r}")
    row = space.decode(np.full((1, space.free.sum()), 0.5))[0]
    for name, given in guess.items():
        if name not in space.variables:
            raise InputError(f"{where}: {name} is not a variable. {suggest(name, space.variables)}")
        try:
            row[space.spans[name]] = _elements(space.variables[name], plain(given))
        except ValueError as error:
            raise InputError(f"{where}: {name} {error}") from None
    return row


def _elements(variable: Variable, given: Any) -> list[float]:
    if variable.size and not (isinstance(given, list) and len(given) == variable.size):
        raise ValueError(f"needs a list of {variable.size} values, but it is {str(given)[:60]}")
    numbers = [_element(variable, item) for item in (given if variable.size else [given])]
    if variable.kind == "permutation" and sorted(numbers) != list(range(variable.width)):
        raise ValueError(f"needs each of 0 to {variable.width - 1} once")
    for number, low, high in zip(numbers, *variable.bounds(), strict=True):
        if not low <= number <= high:
            raise ValueError(f"= {number!r} is outside its range, {low:g} to {high:g}")
    return numbers


def _element(variable: Variable, given: Any) -> float:
    if variable.choices is not None:
        return _choice(variable.choices, given)
    if variable.type == "bool":
        if (word := str(given).strip().lower()) not in _BOOLS:
            raise ValueError(f"needs true or false, but it is {given!r}")
        return _BOOLS[word]
    return to_number(given) if variable.type == "real" else to_whole(given)


def _choice(choices: list[Any], given: Any) -> int:
    """The closest match wins: the same value, then the same text, then the same number or word."""
    text = choice_text(given)
    tests = (
        lambda choice: type(choice) is type(given) and choice == given,
        lambda choice: choice_text(choice) == text,
        lambda choice: type(choice) in (int, float) and _same_number(choice, given),
        lambda choice: choice_text(choice).casefold() == text.strip().casefold(),
    )
    for test in tests:
        if len(matches := [index for index, choice in enumerate(choices) if test(choice)]) == 1:
            return matches[0]
    raise ValueError(f"= {given!r} is not one of its choices, {str(choices)[:200]}")


def _same_number(choice: float, given: Any) -> bool:
    try:
        return math.isclose(choice, to_number(given), rel_tol=1e-12)
    except ValueError:
        return False
