"""A complex output h is recorded as the real outputs h.real and h.imag, and joined again for formulas."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

REAL, IMAG = ".real", ".imag"


def is_complex(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, complex)


def split(outputs: Mapping[str, Any]) -> dict[str, Any]:
    """A batch's columns, with two in the place of each that is complex."""
    columns = {}
    for name, column in outputs.items():
        if not (isinstance(column, list) and any(map(is_complex, column))):
            columns[name] = column
            continue
        if any(value is not None and not is_complex(value) for value in column):
            columns[name] = [None if is_complex(value) else value for value in column]
        for suffix, part in ((REAL, np.real), (IMAG, np.imag)):
            columns[name + suffix] = [part(np.array(v)).tolist() if is_complex(v) else None for v in column]
    return columns


def joined(outputs: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """The inverse of `split`, for these names."""
    columns = dict(outputs)
    for name in names:
        if name + REAL in columns and name + IMAG in columns:
            real, imag = columns.pop(name + REAL), columns.pop(name + IMAG)
            rows = zip(columns.get(name, [None] * len(real)), real, imag, strict=True)
            columns[name] = [
                whole if a is None or b is None else (np.array(a) + 1j * np.array(b)).tolist()
                for whole, a, b in rows
            ]
    return columns
