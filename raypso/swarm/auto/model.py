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


class Model:
    """Predicts rows of the warped objective, then each limit that is in play (met when <= 0)."""

    def __init__(self, x: Array, outcomes: Array, cloud: Cloud, size: int, tunings: list[Tuning]) -> None:
        self.frame = copy.copy(cloud)
        self.centre = cloud.mean.clip(0, 1)
        z = cloud.whiten(x - self.centre)
        distances = np.linalg.norm(z, axis=1)
        nearest = distances.argsort(kind="stable")
        lost = failed(outcomes)
        used = nearest[~lost[nearest]][:size][::-1]
        self.radius = max(float(distances[used[len(used) // 2]]), 1e-9)
        used = used[distances[used] <= 1e3 * self.radius]

        warped, log_slopes = _warp_objective(outcomes[used, VALUE])
        limits, limit_slopes, self.units = _warp_constraints(outcomes[used, VALUE + 1 :])
        warped, log_slopes = np.dstack((warped, limits)), np.dstack((log_slopes, limit_slopes))
        self.process = Process(z[used] / self.radius, warped, log_slopes, tunings[0])

        self.hazard = None
        around = nearest[: len(used)][::-1]
        if lost[around].sum() > 1:
            signs = np.where(lost[around], 1.0, -1.0)[:, None, None]
            self.hazard = Process(z[around] / self.radius, signs, np.zeros_like(signs), tunings[1])

    def predict(self, x: Array) -> Array:
        z = self._local(x)
        rows = self.process.predict(z)
        return rows if self.hazard is None else np.hstack((rows, self.hazard.predict(z)))

    def doubt(self, x: Array) -> Array:
        """The typical error in each column of a prediction near these points."""
        doubt = self.process.doubt(self._local(x))
        return doubt if self.hazard is None else np.append(doubt, 0.0)

    def outcomes(self, rows: Array) -> Array:
        """Predictions as outcomes, fit for ordering."""
        units = self.units if self.hazard is None else np.append(self.units, 1e6)
        return np.column_stack((np.maximum(rows[:, 1:], 0) @ units, rows[:, 0]))

    def _local(self, x: Array) -> Array:
        return self.frame.whiten(x - self.centre) / self.radius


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
