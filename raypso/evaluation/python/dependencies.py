"""What an objective that was given as an object depends on: the user's code, and the values that it reads."""

import contextlib
import dis
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from raypso.evaluation.python.modules import is_users, source_of

_SCALARS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_MOST_OBJECTS = 100_000  # bounds the walk through a large object


class Dependencies:
    """A walk from an objective through the functions, classes and objects that the user wrote.

    `digest` covers their bytecode and the constants that they read, but no file names or line numbers.
    Lists, dicts and sets that a function reads are left out, since they often collect its calls.
    """

    def __init__(self, objective: Any) -> None:
        self.modules: dict[str, ModuleType] = {}  # the user's, but for the running script
        self.in_script: dict[str, Any] = {}  # the functions and classes that the running script defines
        self.imported: list[str] = []  # names that its functions import as they run
        self._hash = hashlib.sha256()
        seen: dict[int, Any] = {}
        pending = [objective]
        while pending and len(seen) < _MOST_OBJECTS:
            item = pending.pop()
            if isinstance(item, _SCALARS):
                self._hash.update(repr(item).encode(errors="replace"))
            elif id(item) not in seen:
                seen[id(item)] = item  # held, so that its id is not used again
                pending += self._parts(item)
        self.digest = self._hash.hexdigest()

    def _parts(self, item: Any) -> Iterator[Any]:
        if isinstance(item, CodeType):
            self.imported += [i.argval for i in dis.get_instructions(item) if i.opname == "IMPORT_NAME"]
            yield from (item.co_code, *item.co_names, *item.co_consts)
        elif isinstance(item, tuple):
            yield from item
        elif isinstance(item, frozenset):
            yield from sorted(map(repr, item))
        elif isinstance(item, np.ndarray) and item.dtype.kind != "O":
            self._hash.update(np.asarray(item).tobytes())
        elif hasattr(type(item), "iloc"):  # pandas
            yield from [item.to_numpy()] if item.ndim == 1 else (column for _, column in item.items())
        elif isinstance(item, list | dict):
            members = item.values() if isinstance(item, dict) else item
            yield from (member for member in members if inspect.isroutine(member) or inspect.isclass(member))
        elif isinstance(item, functools.partial):
            yield from (item.func, item.args, *item.keywords.items())
        elif isinstance(item, MethodType):
            yield from (item.__func__, item.__self__)
        elif isinstance(item, staticmethod | classmethod | property):
            yield item.fget if isinstance(item, property) else item.__func__
        elif isinstance(item, ModuleType):
            self._note_module(item.__name__)
        elif isinstance(item, FunctionType):
            yield from self._function_parts(item)
        elif isinstance(item, type):
            if self._is_defined_by_user(item):
                yield from (*item.__bases__, *_members(vars(item)))
        elif isinstance(item, SimpleNamespace) or self._is_defined_by_user(type(item)):
            yield from (type(item), *_members(getattr(item, "__dict__", {})))
        elif callable(item):  # a wrapper, such as lru_cache or np.vectorize
            yield from (getattr(item, "__dict__", {}).get(name) for name in ("__wrapped__", "pyfunc"))

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield vars(function).get("__wrapped__")
        if not self._is_defined_by_user(function):
            return
        code, namespace = function.__code__, function.__globals__
        yield from (code, function.__defaults__, *(function.__kwdefaults__ or {}).items())
        names, assigned = _names(code), _assigned(code)
        read = [namespace[name] for name in names if name in namespace and name not in assigned]
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it is not set yet
                read += [] if name in assigned else [cell.cell_contents]
        yield from read
        for module in filter(source_of, read):  # plant.TARGET
            yield from (vars(module)[name] for name in names if name in vars(module))

    def _is_defined_by_user(self, definition: Any) -> bool:
        name = getattr(definition, "__module__", None)
        if name == "__main__":
            if "." not in definition.__qualname__ and "<" not in definition.__qualname__:
                self.in_script[definition.__qualname__] = definition
            return True
        if isinstance(definition, FunctionType) and name not in sys.modules:
            return is_users(definition.__code__.co_filename)
        return self._note_module(name)

    def _note_module(self, name: Any) -> bool:
        if name != "__main__" and name not in self.modules and source_of(sys.modules.get(name)):
            self.modules[name] = sys.modules[name]
        return name in self.modules


def _members(namespace: Mapping[str, Any]) -> Iterator[Any]:
    for name, value in namespace.items():
        if callable(value) or not str(name).startswith("_"):
            yield name, value


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _codes(constant) if isinstance(constant, CodeType) else ()


def _names(code: CodeType) -> list[str]:
    return list(dict.fromkeys(name for each in _codes(code) for name in each.co_names))


def _assigned(code: CodeType) -> set[str]:
    """The globals and closure variables that the code itself sets, such as counters."""
    stores = ("STORE_GLOBAL", "STORE_DEREF")
    return {i.argval for each in _codes(code) for i in dis.get_instructions(each) if i.opname in stores}
