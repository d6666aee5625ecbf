"""Monotone maps that make outputs easier to model. The constants are ours, tuned on BBOB and the examples."""

import numpy as np

from raypso.surrogate.linalg import Array

# Box-Cox warpings ((1 + k·u)^p - 1) / (k·p) of an objective u, which is 0 at its least and 1 at its median.
POWERS = np.array([1.0, 2.0, 2.0, 0.5, 1e-3, 1e-3])
KNEES = np.array([1.0, 1.0, 4.0, 4.0, 1.0, 8.0])
# Warpings asinh(k·g) / k of a constraint g, whose median size is 1. They keep its sign.
BENDS = np.array([1e-9, 0.03, 0.1, 0.3, 1.0, 3.0])
# Warpings log(1 + k·g) / k, where k·g falls to minus each of these shares. They make a product a sum.
SKEWS = np.array([0.5, 0.8, 0.95])
_OUTLIER = 5.0  # times the size that four values in five stay under
_CLIFF = 100.0  # how many times wider a gap must be than the range below it, to mark penalties
_FEWEST_BELOW_A_CLIFF = 9
_HUGE = 1e30  # guards the arithmetic


def excess_over_least(values: Array, quantile: float = 0.5) -> Array:
    """The values shifted and scaled, to be 0 at their least and 1 at this quantile."""
    excess = values / 2 - values.min() / 2  # halved, so that no difference overflows
    unit = np.quantile(excess, quantile) or excess.max() or 1.0
    return np.minimum(excess / _HUGE, unit) / unit * _HUGE


def objective_warpings(values: Array) -> tuple[Array, Array]:
    """Points × warpings: the warped values, and the logarithm of each warping's derivative."""
    logs = np.log1p(excess_over_least(values)[:, None] * KNEES)
    return np.expm1(POWERS * logs) / (POWERS * KNEES), (POWERS - 1) * logs


def constraint_units(constraints: Array, quantile: float = 0.5) -> Array:
    """The typical size of each column. It is never 0."""
    sizes = np.abs(constraints)
    return np.maximum(np.quantile(sizes, quantile, axis=0), 1e-12 * sizes.max(axis=0) + 1e-300)


def in_play(constraints: Array) -> Array:
    """The columns that are neither constant nor far from being broken."""
    high, middle = constraints.max(axis=0), np.median(constraints, axis=0)
    return np.flatnonzero((high > constraints.min(axis=0)) & (2 * high > middle))


def constraint_warpings(scaled: Array) -> tuple[Array, Array]:
    """The same for constraints in their units, as points × warpings × columns."""
    bent = scaled[:, None, :] * BENDS[:, None]
    return np.arcsinh(bent) / BENDS[:, None], -np.log1p(bent * bent) / 2


def skewed_warpings(scaled: Array) -> tuple[Array, Array]:
    """Points × warpings (× columns) of constraints: those above, and logarithms that bend either way."""
    columns = scaled.reshape(len(scaled), -1)
    k = skews(columns)
    logs, (warped, log_slopes) = np.log1p(columns[:, None] * k), constraint_warpings(columns)
    shape = len(scaled), -1, *scaled.shape[1:]
    return np.hstack((warped, logs / k)).reshape(shape), np.hstack((log_slopes, -logs)).reshape(shape)


def skews(scaled: Array) -> Array:
    """The k of each logarithm, for each column."""
    shares = SKEWS[:, None]
    return np.vstack((shares / (-scaled.min(axis=0)).clip(0.1), -shares / scaled.max(axis=0).clip(0.1)))


def without_outliers(scaled: Array) -> Array:
    """Values in units of their 0.8 quantile stay as they are, but far larger ones grow as a logarithm."""
    beyond = np.maximum(np.abs(scaled) / _OUTLIER, 1)
    return scaled.clip(-_OUTLIER, _OUTLIER) * (1 + np.log(beyond))


def penalised(values: Array) -> Array:
    """Which values lie beyond a cliff, such as the 1e20 that an objective returns in place of failing."""
    rising = np.sort(values[np.isfinite(values)]) / 2
    if (
        len(rising) > _FEWEST_BELOW_A_CLIFF
        and (edge := np.diff(rising).argmax()) + 1 >= _FEWEST_BELOW_A_CLIFF
    ):
        below, gap, above = np.diff(rising[[0, edge, edge + 1, -1]])
        if gap > above and gap / _CLIFF > below > 0:
            return values / 2 > rising[edge]
    return np.zeros(len(values), bool)
