"""When each worker was busy."""

import numpy as np

from raypso.algorithms.ordering import Array

_SHORTEST_PAUSE = 10.0  # seconds
_PAUSE_SHARE = 0.1  # of the time at work: a shorter gap is no pause either
_MOST_PAUSES = 0.1  # as a share of the evaluations


class Timeline:
    """Times are seconds from the first evaluation, less long pauses, such as the one before a resume."""

    def __init__(self, names: list[str], worker: Array, started: Array, finished: Array) -> None:
        self.names, self.worker = names, worker
        order = started.argsort(kind="stable")
        latest_finish = np.maximum.accumulate(finished[order])
        gaps = (started[order] - np.r_[started[order[:1]], latest_finish[:-1]]).clip(0)
        active = latest_finish[-1] - started.min() - gaps.sum() if len(order) else 0
        pauses = np.where(gaps > max(_SHORTEST_PAUSE, _PAUSE_SHARE * active), gaps, 0)
        if np.count_nonzero(pauses) > _MOST_PAUSES * len(pauses):  # then they are the run's own pace
            pauses[:] = 0
        origin = np.empty(len(order))
        origin[order] = started[order[:1]] + pauses.cumsum()
        self.started, self.finished = started - origin, finished - origin
        self.paused = float(pauses.sum())
        self.seconds = max(float(self.finished.max(initial=0)), 1e-6)
        self.workers = self._most_at_once()
        self.utilisation = float((finished - started).sum() / (self.seconds * max(1, self.workers)))

    def busy(self, chosen: Array, rows: int, columns: int) -> Array:
        """The workers' time on the chosen evaluations, in cells: a row for a worker or a few, by time."""
        row = self.worker[chosen] * rows // len(self.names)
        steps = np.zeros((rows, columns + 2))
        for times, sign in ((self.started, 1), (self.finished, -1)):
            part, whole = np.modf(times[chosen] * (columns / self.seconds))
            np.add.at(steps, (row, whole.astype(int)), sign * (1 - part))
            np.add.at(steps, (row, whole.astype(int) + 1), sign * part)
        return steps.cumsum(axis=1)[:, :columns]

    def _most_at_once(self) -> int:
        """A worker that replaces a lost one does not count again."""
        came, went = np.full(len(self.names), np.inf), np.zeros(len(self.names))
        np.minimum.at(came, self.worker, self.started)
        np.maximum.at(went, self.worker, self.finished)
        present = np.arange(1, len(came) + 1) - np.sort(went).searchsorted(np.sort(came))
        return int(present.max(initial=0))
