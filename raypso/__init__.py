"""Particle swarm optimisation for expensive simulations, on Ray.

result = raypso.minimize(lambda x: (x**2).sum(), [(-5, 5)] * 10, max_evals=1000)
result.x, result.fun
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from raypso.algorithms.algorithm import Algorithm
    from raypso.algorithms.registry import register
    from raypso.api.explain import explain
    from raypso.api.optimizer import Optimizer
    from raypso.api.result import Result
    from raypso.api.runs import load, maximize, minimize, resume, run
    from raypso.api.scipy import scipy_method
    from raypso.errors import InputError, RaypsoError
    from raypso.evaluation.context import context

__version__ = "0.3.0"
__all__ = [
    "Algorithm",
    "InputError",
    "Optimizer",
    "RaypsoError",
    "Result",
    "context",
    "explain",
    "load",
    "maximize",
    "minimize",
    "register",
    "resume",
    "run",
    "scipy_method",
]

# Loaded on first use, so that a worker or `raypso --help` pays only for what it needs.
_HOMES = {
    "api.explain": ["explain"],
    "api.optimizer": ["Optimizer"],
    "api.result": ["Result"],
    "api.runs": ["load", "maximize", "minimize", "run"],
    "api.scipy": ["scipy_method"],
    "errors": ["InputError", "RaypsoError"],
    "evaluation.context": ["context"],
    "launch.local_copy": ["resume"],
    "algorithms.algorithm": ["Algorithm"],
    "algorithms.registry": ["register"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"raypso.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'raypso' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
