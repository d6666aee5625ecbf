"""A named algorithm: a class, and the components and defaults that it is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from raypso.algorithms.algorithm import Algorithm


@dataclass(frozen=True)
class Preset:
    summary: str
    algorithm: type[Algorithm]
    defaults: Mapping[str, Any] = field(default_factory=dict)
