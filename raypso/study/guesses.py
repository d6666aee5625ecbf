"""Starting guesses, as rows of values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import InputError, suggest
from raypso.study.fields import plain
from raypso.study.space import Space

_ON_THE_GRID = 1e-6  # of a step: a guess that is this close to a grid value was only rounded


def encode(space: Space, guess: Any, where: str) -> Array:
    """The row of values for a dict of variables. One that is left out takes the middle of its range.

    What is given for a variable that is computed, or switched off, is passed over.
    """
    if not isinstance(guess, Mapping):
        raise InputError(f"{where}: a guess is a table such as {{ {space.columns[0]} = 1 }}, not {guess!r}")
    row = space.middle.copy()
    for name, given in _with_vectors(space, guess).items():
        if name not in space.variables:
            raise InputError(f"{where}: {name} is not a variable. {suggest(name, space.variables)}")
        try:
            if space.variables[name].expr is None:
                row[space.spans[name]] = space.variables[name].numbers(plain(given))
        except ValueError as error:
            raise InputError(f"{where}: {name} {error}") from None
    design = space.completed(row[None])[0]
    moved = np.abs(row - design) > np.where(
        space.gridded, space.coordinates.spacing(design) * _ON_THE_GRID, 0
    )
    if moved.any() and (moved := moved & space.active(design[None])[0] & ~space.computed).any():
        column = moved.argmax()
        name = next(name for name, span in space.spans.items() if column < span.stop)
        value, low, high = float(row[column]), space.low[column], space.high[column]
        value = int(value) if space.variables[name].type == "int" else value
        if not low <= value <= high:
            raise InputError(f"{where}: {name} = {value!r} is outside its range, {low:g} to {high:g}")
        grid = f"in {space.variables[name].series}" if space.variables[name].series else "on its grid"
        raise InputError(f"{where}: {name} = {value!r} is not {grid}. The nearest is {design[column]:.15g}")
    return design


def _with_vectors(space: Space, guess: Mapping[str, Any]) -> Mapping[str, Any]:
    """The guess with gains[0], gains[1] and so on, as a flat table has them, gathered into gains."""
    if guess.keys() <= space.variables.keys():
        return guess
    guess, columns = dict(guess), space.columns
    for name, span in space.spans.items():
        if name not in guess and all(column in guess for column in columns[span]):
            guess[name] = [guess.pop(column) for column in columns[span]]
    return guess
