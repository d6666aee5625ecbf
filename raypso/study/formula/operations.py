"""What a formula can do.

A value is an array whose last axis runs over designs: (designs,) for a scalar and (elements, designs) for a
vector, so that the two broadcast. Numbers are floats or complex, which bounds the cost of every operation.
True is 1 and false is 0. NaN is unknown: no comparison or reduction hides it, except the `nan...` functions.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import FormulaError
from raypso.study.formula import curves

ROUNDING = 1e-14  # numbers this close, relatively, compare as equal: 0.1 + 0.2 == 0.3
_CANCELLED = 1e-15  # of its largest term: a few roundings
_WHOLE_TIMES = 1e12  # past this, any quotient is within ROUNDING of a whole number


class Operation(NamedTuple):
    apply: Callable[..., Array]
    arguments: tuple[float, float] = (1, 1)  # the fewest and the most
    gives: Literal["real", "int", "bool", "same"] = "real"  # `same`: whole if its operands are


def truth(value: Array) -> Array:
    """1 or 0, and NaN for NaN."""
    return np.sign(np.abs(value))


def _order(a: Array, b: Array) -> Array:
    """-1, 0 or 1, as a is below, at or above b."""
    close = (a == b) | (np.abs(a - b) < ROUNDING * np.abs(a))
    return np.where(close, 0.0, np.sign(a - b))


def _equal(a: Array, b: Array) -> Array:
    return np.asarray(a == b, float) if object in (a.dtype, b.dtype) else 1 - np.abs(_order(a, b))


def _both(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), 0.0, truth(a) * truth(b))


def _either(a: Array, b: Array) -> Array:
    return 1 - _both(1 - truth(a), 1 - truth(b))


def _where(condition: Array, a: Array, b: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _reduction(reduce: Callable[[Array], Array], empty: float = math.nan) -> Callable[[Array], Array]:
    """A reduction over a vector's elements. A scalar is a vector of one."""
    return lambda value: reduce(np.atleast_2d(value)) if len(value) else np.full(value.shape[1], empty)


# In order, where NumPy's own sum would round differently for one design than for a batch.
_sum = _reduction(lambda value: value.cumsum(axis=0)[-1], 0)
_max = _reduction(lambda value: value.max(axis=0), -math.inf)
_min = _reduction(lambda value: value.min(axis=0), math.inf)


def _length(value: Array) -> Array:
    return np.full(value.shape[-1], float(len(np.atleast_2d(value))))


def _mean(value: Array) -> Array:
    return _sum(value) / _length(value)


def _nansum(value: Array) -> Array:
    return np.where(_known(value) > 0, _sum(np.where(np.isnan(value), 0, value)), np.nan)


def _known(value: Array) -> Array:
    return _sum(1.0 - np.isnan(value))


def _keeping_nan(function: Callable[..., Array]) -> Callable[[Array], Array]:
    return _reduction(lambda value: np.where(np.isnan(value).any(axis=0), np.nan, function(value, axis=0)))


def _round(value: Array, digits: Array | None = None) -> Array:
    if digits is None:
        return np.round(value)
    power = 10.0 ** np.abs(digits)
    return np.where(digits < 0, np.round(value / power) * power, np.round(value * power) / power)


def _whole(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """floor(0.3 / 0.1) is 3, as it is in decimals."""
    return lambda value: np.where(_order(value, np.round(value)) == 0, np.round(value), function(value))


_floor = _whole(np.floor)


def _remainder(a: Array, b: Array) -> Array:
    """0.3 % 0.1 is 0, as it is in decimals. That of a division by 0 is NaN."""
    times = np.round(a / b)
    return np.where(
        (_order(a / b, times) == 0) & (times != 0) & (np.abs(times) < _WHOLE_TIMES), 0.0, np.mod(a, b)
    )


def total(*terms: Array) -> Array:
    """A sum, but 0 where only rounding is left of it, as of 0.1 + 0.2 - 0.3."""
    result, size = terms[0], np.abs(terms[0])
    for term in terms[1:]:
        result, size = result + term, np.maximum(size, np.abs(term))
    return np.where(np.abs(result) < _CANCELLED * size, 0.0, result)


def _phase(value: Array) -> Array:
    """In degrees, and continuous along a vector."""
    return np.degrees(np.unwrap(np.angle(value), axis=0) if value.ndim > 1 else np.angle(value))


def of_curves(function: Callable[..., Any], x_at: int = 0) -> Callable[..., Array]:
    """A function of one design's curve, whose x and y are the arguments from `x_at` on, for each design."""

    def apply(*values: Array) -> Array:
        x, y = values[x_at : x_at + 2]
        if x.ndim < 2 or y.ndim < 2 or len(x) != len(y) or not len(x) or np.iscomplexobj(x):
            sizes = " and ".join(str(len(np.atleast_2d(part))) for part in (x, y))
            raise FormulaError(f"a curve is a real x and a y of one length, but they have {sizes} elements")
        designs = max(value.shape[-1] for value in values)
        each = (np.moveaxis(np.broadcast_to(v, (*v.shape[:-1], designs)), -1, 0) for v in values)
        results = np.stack(list(map(function, *each)), axis=-1)
        return np.where(np.isnan(x).any(axis=0), np.nan, results)

    return apply


def selected(vector: Array, condition: Array) -> Array:
    """The elements for which a condition holds. Where that is unknown, the element is NaN."""
    if condition.ndim < 2 or len(condition) != len(vector):
        sizes = f"{len(np.atleast_2d(condition))} elements cannot select among {len(vector)}"
        raise FormulaError(f"a condition of {sizes}")
    if ((chosen := condition != 0) != chosen[:, :1]).any():
        raise FormulaError("it selects other elements for each design")
    return np.where(np.isnan(condition), np.nan, vector)[chosen[:, 0]]


def element(vector: Array, index: Array) -> Array:
    """A vector's element at this index, or NaN where the index is not a position in it."""
    if not len(vector):
        return index * np.nan
    valid = (index % 1 == 0) & (index >= -len(vector)) & (index < len(vector))
    positions = np.where(valid, index, 0).astype(int)
    return np.where(valid, vector[positions, np.arange(vector.shape[1])], np.nan)


# These take any number of operands.
FOLDED: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "and": _both,
    "or": _either,
    "min": np.minimum,
    "max": np.maximum,
}
_ANY, _TWO, _THREE = (1, math.inf), (2, 2), (3, 3)

OPERATORS = {
    "negative": Operation(np.negative, gives="same"),
    "total": Operation(total, _ANY, "same"),
    "*": Operation(np.multiply, _TWO, "same"),
    "/": Operation(np.divide, _TWO),
    "//": Operation(lambda a, b: _floor(a / np.where(b == 0, np.nan, b)), _TWO, "same"),
    "%": Operation(_remainder, _TWO, "same"),
    "**": Operation(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, a**b), _TWO),
    "<": Operation(lambda a, b: np.maximum(-_order(a, b), 0), _TWO, "bool"),
    ">": Operation(lambda a, b: np.maximum(_order(a, b), 0), _TWO, "bool"),
    "<=": Operation(lambda a, b: 1 - np.maximum(_order(a, b), 0), _TWO, "bool"),
    ">=": Operation(lambda a, b: 1 + np.minimum(_order(a, b), 0), _TWO, "bool"),
    "==": Operation(_equal, _TWO, "bool"),
    "!=": Operation(lambda a, b: 1 - _equal(a, b), _TWO, "bool"),
    "not": Operation(lambda value: 1 - truth(value), gives="bool"),
}
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_ELEMENTARY = ("sqrt", "cbrt", "exp", "expm1", "log10", "log2", "log1p", "degrees", "radians")
FUNCTIONS = {
    **{name: Operation(getattr(np, name)) for name in (*_ELEMENTARY, *_TRIGONOMETRIC)},
    **{a + name: Operation(getattr(np, f"arc{name}")) for name in _TRIGONOMETRIC for a in ("a", "arc")},
    **dict.fromkeys(("atan2", "arctan2"), Operation(np.arctan2, _TWO)),
    "log": Operation(lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base), (1, 2)),
    "ln": Operation(np.log),
    "db": Operation(lambda value: 20 * np.log10(np.abs(value))),
    "pow": OPERATORS["**"],
    "hypot": Operation(np.hypot, _TWO),
    "abs": Operation(np.abs, gives="same"),
    "sign": Operation(np.sign, gives="int"),
    "floor": Operation(_floor, gives="int"),
    "ceil": Operation(_whole(np.ceil), gives="int"),
    "int": Operation(_whole(np.trunc), gives="int"),
    "float": Operation(np.positive),
    "round": Operation(_round, (1, 2), "int"),
    "clip": Operation(np.clip, _THREE, "same"),
    "where": Operation(_where, _THREE, "same"),
    "minimum": Operation(np.minimum, _TWO, "same"),
    "maximum": Operation(np.maximum, _TWO, "same"),
    "isnan": Operation(lambda value: 1.0 * np.isnan(value), gives="bool"),
    "isfinite": Operation(lambda value: 1.0 * np.isfinite(value), gives="bool"),
    "phase": Operation(_phase),
    **{name: Operation(getattr(np, name)) for name in ("real", "imag", "conj")},
    # From a vector to a vector.
    "interp": Operation(of_curves(curves.interp, 1), _THREE),
    "deriv": Operation(of_curves(curves.deriv), _TWO),
    "cumsum": Operation(lambda value: np.atleast_2d(value).cumsum(axis=0), gives="same"),
    "diff": Operation(lambda value: np.diff(np.atleast_2d(value), axis=0), gives="same"),
    "sort": Operation(_keeping_nan(np.sort), gives="same"),
}
# With several arguments, min and max compare them element by element.
REDUCTIONS = {
    "min": Operation(_min, _ANY, "same"),
    "max": Operation(_max, _ANY, "same"),
    "sum": Operation(_sum, gives="same"),
    "prod": Operation(_reduction(lambda value: value.cumprod(axis=0)[-1], 1), gives="same"),
    "mean": Operation(_mean),
    "median": Operation(_keeping_nan(np.median)),
    "std": Operation(lambda value: np.sqrt(_mean((value - _mean(value)) ** 2))),
    "var": Operation(lambda value: _mean((value - _mean(value)) ** 2)),
    "rms": Operation(lambda value: np.sqrt(_mean(value**2))),
    "norm": Operation(lambda value: np.sqrt(_sum(value**2))),
    "dot": Operation(lambda a, b: _sum(a * b), _TWO, "same"),
    "len": Operation(_length, gives="int"),
    "count_nonzero": Operation(lambda value: _sum(truth(value)), gives="int"),
    "any": Operation(lambda value: truth(_sum(truth(value))), gives="bool"),
    "all": Operation(lambda value: 1 - truth(_sum(1 - truth(value))), gives="bool"),
    "argmin": Operation(_keeping_nan(np.argmin), gives="int"),
    "argmax": Operation(_keeping_nan(np.argmax), gives="int"),
    "nanmin": Operation(_reduction(np.fmin.reduce, math.inf), gives="same"),
    "nanmax": Operation(_reduction(np.fmax.reduce, -math.inf), gives="same"),
    "nansum": Operation(_nansum, gives="same"),
    "nanmean": Operation(lambda value: _nansum(value) / _known(value)),
    "integral": Operation(of_curves(curves.integral), _TWO),
    "cross": Operation(of_curves(curves.cross), (3, 4)),
    "settle": Operation(of_curves(curves.settle), (3, 4)),
}
FUNCTIONS |= REDUCTIONS
OPERATIONS = OPERATORS | FUNCTIONS
# The others refuse complex numbers, which have no order.
ON_COMPLEX = {
    *("+", "total", "negative", "*", "/", "**", "pow", "sqrt", "exp", "log", "ln", "log10"),
    *("abs", "db", "phase", "real", "imag", "conj", "isnan", "isfinite"),
    *("sum", "prod", "mean", "dot", "len", "cumsum", "diff", "interp", "deriv", "integral"),
}
