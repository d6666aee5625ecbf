"""Checkpointing: an object's state as named arrays, plain scalars and generator states."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

State = dict[str, Any]

_DATA = (np.ndarray, np.generic, np.random.Generator, bool, int, float, str, type(None))


class Stateful:
    """Saves and restores its attributes without being told their names.

    Arrays, scalars, None and generators are state, as is the state of nested `Stateful` objects and of
    lists of them. Dataclass fields are options, and names with a leading underscore are things that
    can be rebuilt: neither is saved. Every attribute must exist from the start.
    """

    def state(self) -> State:
        return {key: _snapshot(getattr(owner, name)) for key, owner, name in self._leaves()}

    def restore(self, state: State) -> None:
        """Raises KeyError, and changes nothing, if the state is of something else."""
        leaves = list(self._leaves())
        if differing := {key for key, _, _ in leaves} ^ state.keys():
            raise KeyError(f"the saved state differs in {sorted(differing)}")
        for key, owner, name in leaves:
            if isinstance(current := getattr(owner, name), np.random.Generator):
                current.bit_generator.state = state[key]
            else:
                setattr(owner, name, _snapshot(state[key]))

    def _leaves(self, prefix: str = "") -> Iterator[tuple[str, "Stateful", str]]:
        options = getattr(self, "__dataclass_fields__", ())
        for name, value in vars(self).items():
            if name in options or name.startswith("_"):
                continue
            if isinstance(value, _DATA):
                yield prefix + name, self, name
            elif isinstance(value, Stateful):
                yield from value._leaves(f"{prefix}{name}.")
            elif isinstance(value, list) and all(isinstance(item, Stateful) for item in value):
                for index, item in enumerate(value):
                    yield from item._leaves(f"{prefix}{name}.{index}.")
            elif not _is_frozen(value):
                raise TypeError(
                    f"{type(self).__name__}.{name} is a {type(value).__name__}, which cannot be saved. "
                    "Keep state in NumPy arrays and plain scalars."
                )


def _is_frozen(value: object) -> bool:
    return dataclasses.is_dataclass(value) and value.__dataclass_params__.frozen  # type: ignore[union-attr]


def _snapshot(value: Any) -> Any:
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, np.ndarray):
        return value.copy()
    return value.item() if isinstance(value, np.generic) else value
