"""Test functions from the PSO literature, each with a minimum of 0, to use as objectives.

    raypso.minimize(rastrigin, rastrigin.bounds(10), max_evals=5000)

In a study: `objective = "raypso.functions:rastrigin"` and, if wanted, `args = { shift = 1, rotate = 1 }`.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raypso.errors import InputError

Array = NDArray[np.float64]


class Function:
    """Takes a vector, an array of them along the last axis, or a study's variables (joined in order).

    `shift` and `rotate` are seeds, where true means 1 and 0 or false means none. A shift puts the minimum
    at a random point in the middle 80% of the usual box. A rotation turns the function about its minimum.
    """

    def __init__(self, formula: Callable[[Array], Array], limit: float, centre: float) -> None:
        self._formula, self._limit, self._centre = formula, limit, centre
        self.__name__ = self.__qualname__ = formula.__name__
        self.__doc__ = formula.__doc__

    def __call__(self, x: ArrayLike | Mapping[str, Any], shift: int = 0, rotate: int = 0) -> Any:
        if isinstance(x, Mapping):
            x = _join(x)
        z = np.atleast_1d(np.asarray(x, float))
        if shift or rotate:
            z = z - self.minimum(z.shape[-1], shift)
            if rotate:
                z = np.einsum("...j,ij->...i", z, _rotation(z.shape[-1], _seed("rotate", rotate)))
            z += self._centre
        return self._formula(z)

    def bounds(self, dimensions: int) -> list[tuple[float, float]]:
        """The usual box."""
        return [(-self._limit, self._limit)] * dimensions

    def minimum(self, dimensions: int, shift: int = 0) -> Array:
        """Where the function is 0."""
        if shift:
            return self._limit * _shift(dimensions, _seed("shift", shift))
        return np.full(dimensions, self._centre)

    def __reduce__(self) -> str:
        return self.__name__


def _join(variables: Mapping[str, Any]) -> Array:
    """One design, or a vectorised batch, which shows as such only if some variable is a vector."""
    values = list(variables.values())
    return np.column_stack(values) if any(np.ndim(value) > 1 for value in values) else np.hstack(values)


def _seed(name: str, value: object) -> int:
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{name} = {value!r}: it should be true, false or a seed, which is a whole number")
    return int(value)


@functools.lru_cache(16)
def _shift(dimensions: int, seed: int) -> Array:
    return np.random.default_rng([seed, 1]).uniform(-0.8, 0.8, dimensions)


@functools.lru_cache(4)
def _rotation(dimensions: int, seed: int) -> Array:
    q, r = np.linalg.qr(np.random.default_rng([seed, 2]).normal(size=(dimensions, dimensions)))
    return q * np.sign(r.diagonal())


def _within(limit: float, centre: float = 0.0) -> Callable[[Callable[[Array], Array]], Function]:
    return lambda formula: Function(formula, limit, centre)


def _counting(x: Array) -> Array:
    return np.arange(1.0, x.shape[-1] + 1)


@_within(32)
def ackley(x: Array) -> Array:
    """A funnel with a rippled, almost flat rim."""
    funnel = -20 * np.expm1(-0.2 * np.sqrt((x * x).mean(-1)))
    return funnel - np.e * np.expm1(np.cos(2 * np.pi * x).mean(-1) - 1)


@_within(10)
def alpine(x: Array) -> Array:
    """Separable, with kinks and many equal minima."""
    return np.abs(x * np.sin(x) + 0.1 * x).sum(-1)


@_within(5.12)
def rastrigin(x: Array) -> Array:
    """Separable, with a local minimum near every whole point."""
    return (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(-1)


@_within(500, centre=420.96874635998205)
def schwefel_2_26(x: Array) -> Array:
    """Separable, with the second-best minimum far from the best.

    Beyond ±500, where a shift or a rotation can reach, the formula would fall lower: a wall rises there.
    """
    inside = x.clip(-500, 500)
    return (418.9828872724337 - inside * np.sin(np.sqrt(np.abs(inside))) + (x - inside) ** 2 / 1000).sum(-1)


@_within(600)
def griewank(x: Array) -> Array:
    """A bowl with fine ripples that couple the coordinates."""
    return (x * x).sum(-1) / 4000 + 1 - np.cos(x / np.sqrt(_counting(x))).prod(-1)


@_within(100)
def salomon(x: Array) -> Array:
    """Concentric ridges."""
    radius = np.sqrt((x * x).sum(-1))
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


@_within(100)
def sphere(x: Array) -> Array:
    """A round bowl."""
    return (x * x).sum(-1)


@_within(30, centre=1.0)
def rosenbrock(x: Array) -> Array:
    """A narrow, curved valley."""
    return (100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (x[..., :-1] - 1) ** 2).sum(-1)


@_within(10)
def schwefel_2_22(x: Array) -> Array:
    """The sum of the magnitudes plus their product."""
    with np.errstate(over="ignore"):
        return np.abs(x).sum(-1) + np.abs(x).prod(-1).clip(max=1e300)


@_within(1)
def different_powers(x: Array) -> Array:
    """Each coordinate is flatter near the minimum than the one before."""
    return (np.abs(x) ** (_counting(x) + 1)).sum(-1)


@_within(100)
def bohachevsky(x: Array) -> Array:
    """A rippled bowl in two coordinates, summed over neighbouring pairs where there are more."""
    a, b = x[..., :-1], x[..., 1:]
    return (a * a + 2 * b * b - 0.3 * np.cos(3 * np.pi * a) - 0.4 * np.cos(4 * np.pi * b) + 0.7).sum(-1)
