"""Rules that are Python functions: given as such, or named."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import InputError
from raypso.study.references import describe, resolve
from raypso.study.space import Space

RuleFunction = Callable[[Any], Any]


class NamedFunction:
    """A rule such as "model.py:radial". It runs in the study's folder, and is imported when first called."""

    def __init__(self, reference: str, folder: Path, key: str) -> None:
        self._reference, self._folder, self._key = reference, folder, key

    def __call__(self, design: Any) -> Any:
        with contextlib.chdir(self._folder):
            return self._function(design)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedFunction, (self._reference, self._folder, self._key)

    @functools.cached_property
    def _function(self) -> RuleFunction:
        return resolve(self._reference, self._folder, self._key)


class Functions:
    """Each is given a design as the objective is, and returns True if it is allowed.

    `functions` is by position in problem.rules, with None for one that a resumed run was not given again.
    """

    def __init__(self, space: Space, functions: Mapping[int, RuleFunction | None], vector: bool) -> None:
        self.positions = list(functions)
        self._space, self._functions, self._vector = space, dict(functions), vector

    def allow(self, values: Array) -> Array:
        """A column for each function."""
        allowed = np.empty((len(values), len(self.positions)), bool)
        for column, (position, function) in enumerate(self._functions.items()):
            key = f"problem.rules[{position}]"
            if function is None:
                raise InputError(
                    f"{key} is a Python function, which a run cannot keep. "
                    "Pass the same rules again: raypso.resume(run_dir, rules=[...])"
                )
            with np.errstate(all="ignore"):
                designs = values.copy() if self._vector else self._space.params(values)
                allowed[:, column] = [_allows(function, design, key) for design in designs]
        return allowed


def _allows(function: RuleFunction, design: Any, key: str) -> bool:
    try:
        answer = function(design)
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, ArithmeticError) or "math domain" in str(error):
            return False  # as a formula that gives NaN
        raise InputError(f"{key} failed: {describe(error)}") from error
    if isinstance(answer, bool | np.bool_):
        return bool(answer)
    if np.asarray(answer).dtype != bool:
        raise InputError(
            f"{key} must return True for a design that is allowed and False for one that is not, "
            f"but it returned {str(answer)[:40]}"
        )
    return bool(np.all(answer))
