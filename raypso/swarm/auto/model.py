"""What the points near the cloud say about the objective, the constraints and where evaluations fail."""

import copy

import numpy as np

from raypso.swarm.auto.cloud import Cloud
from raypso.swarm.auto.process import Process, Tuning
from raypso.swarm.ordering import VALUE, Array, failed

# Box-Cox warpings ((1 + k·u)^p - 1) / (k·p) of the objective u, which is 0 at its least and 1 at its median.
POWERS = np.array([1.0, 2.0, 2.0, 0.5, 1e-3, 1e-3])
KNEES = np.array([1.0, 1.0, 4.0, 4.0, 1.0, 8.0])
# Warpings asinh(k·g) / k of a constraint g, whose median size is 1. They keep its sign.
BENDS = np.array([1e-9, 0.03, 0.1, 0.3, 1.0, 3.0])
MOST_CONSTRAINTS = 60
FEW_DIMENSIONS = 3
RANDOM = 0.7  # failures are taken to strike at random if noise explains this share of their variance


class Model:
    """Predicts rows of the warped objective, then each limit that is in play (met when <= 0)."""

    def __init__(
        self, x: Array, outcomes: Array, cloud: Cloud, centre: Array, size: int, tunings: list[Tuning]
    ) -> None:
        self.frame = copy.copy(cloud)
        self.centre = centre
        z = cloud.whiten(x - self.centre)
        distances = np.linalg.norm(z, axis=1)
        nearest = distances.argsort(kind="stable")
        lost = failed(outcomes) | _penalised(outcomes[:, VALUE])
        used = nearest[~lost[nearest]][:size][::-1]
        self.radius = max(float(distances[used[len(used) // 2]]), 1e-9)
        used = used[distances[used] <= 1e3 * self.radius]

        self.span = max(float(np.median(np.linalg.norm((x[used] - self.centre) / cloud.width, axis=1))), 1e-9)
        warped, log_slopes = _warp_objective(outcomes[used, VALUE])
        if _is_plane(z[used] / self.radius, warped[:, 0]):
            log_slopes[:, POWERS > 1] = -np.inf  # squared, a plane fits as well, and seems to have a valley
        limits, limit_slopes, self.units = _warp_constraints(outcomes[used, VALUE + 1 :])
        warped, log_slopes = np.dstack((warped, limits)), np.dstack((log_slopes, limit_slopes))
        self.process = Process(self._local(x[used]), warped, log_slopes, tunings[0])

        self.hazard = None
        around = nearest[:size][::-1]
        if lost[around].sum() > 1:
            signs = np.where(lost[around], 1.0, -1.0)[:, None, None]
            self.hazard = Process(self._local(x[around]), signs, np.zeros_like(signs), tunings[1])
            if self.hazard.scale[0] ** 2 * self.hazard.noise > RANDOM * signs.var() > 0:
                self.hazard = None

    @property
    def limits(self) -> int:
        return len(self.units) + (self.hazard is not None)

    def predict(self, x: Array) -> Array:
        z = self._local(x)
        rows = self.process.predict(z)
        return rows if self.hazard is None else np.hstack((rows, self.hazard.predict(z)))

    def doubt(self, x: Array) -> Array:
        """The typical error in each column of a prediction near these points."""
        doubt = self.process.doubt(self._local(x))
        return doubt if self.hazard is None else np.append(doubt, self.hazard.doubt(self._local(x)))

    def outcomes(self, rows: Array) -> Array:
        """Predictions as outcomes, fit for ordering."""
        violation = np.maximum(rows[:, 1 : 1 + len(self.units)], 0) @ self.units
        if self.hazard is not None:
            violation[rows[:, -1] > 0] = np.inf
        return np.column_stack((violation, rows[:, 0]))

    def _local(self, x: Array) -> Array:
        """The two views of these points that a `Process` takes."""
        steps = x - self.centre
        views = self.frame.whiten(steps) / self.radius, steps / (self.frame.width * self.span)
        return np.clip(views, -1e3, 1e3)


def _penalised(values: Array) -> Array:
    """Values beyond a cliff, such as the 1e20 that an objective returns in place of failing."""
    rising = np.sort(values[np.isfinite(values)]) / 2
    if len(rising) > 9 and (at := np.diff(rising).argmax()) >= 8:
        below, jump, above = np.diff(rising[[0, at, at + 1, -1]])
        if jump > above and jump / 100 > below > 0:
            return values / 2 > rising[at]
    return np.zeros(len(values), bool)


def _is_plane(z: Array, values: Array) -> bool:
    """Asked only in few dimensions: in more, the cloud has crossed a plane before a square can be fitted."""
    if z.shape[1] > FEW_DIMENSIONS or len(z) <= z.shape[1] + 2:
        return False
    terms = np.column_stack((np.ones(len(z)), z))
    return bool(np.std(values - terms @ np.linalg.lstsq(terms, values)[0]) < 1e-6 * np.std(values))


def _warp_objective(values: Array) -> tuple[Array, Array]:
    excess = values / 2 - values.min() / 2
    unit = np.median(excess) or excess.max() or 1.0
    logs = np.log1p((np.minimum(excess / 1e30, unit) / unit * 1e30)[:, None] * KNEES)
    return np.expm1(POWERS * logs) / (POWERS * KNEES), (POWERS - 1) * logs


def _warp_constraints(limits: Array) -> tuple[Array, Array, Array]:
    """Leaves out those that are constant or far from being broken."""
    limits = limits.clip(-1e100, 1e100)
    high, middle = limits.max(axis=0), np.median(limits, axis=0)
    live = np.flatnonzero((high > limits.min(axis=0)) & (2 * high - middle > 0))
    live = live[np.argsort(-(limits[:, live] > 0).sum(axis=0), kind="stable")[:MOST_CONSTRAINTS]]
    sizes = np.abs(limits[:, live])
    units = np.maximum(np.median(sizes, axis=0), 1e-12 * sizes.max(axis=0))
    bent = (limits[:, live] / units)[:, None, :] * BENDS[:, None]
    return np.arcsinh(bent) / BENDS[:, None], -np.log1p(bent * bent) / 2, units
