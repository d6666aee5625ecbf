"""What the designs of experiments share."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.ordering import Array
from raypso.algorithms.task import Rules

_ROUNDING = 1e-9  # of a rule's scale: an equality that holds in decimal may miss by this much in binary


@dataclass(eq=False)
class Sampler(Algorithm):
    is_sampling_plan: ClassVar[bool] = True
    several_objectives: ClassVar[bool] = True
    handles_noise: ClassVar[bool] = True
    uses_blas: ClassVar[bool] = False


def obeying(rules: Rules, x: Array) -> Array:
    """Which of these points obey every rule."""
    excess = rules.excess(x)
    return np.where(rules.equalities, np.abs(excess), excess).max(axis=1, initial=0) <= _ROUNDING
