"""The model's part in a descent: it keeps the latest results, rehearses the flight, and sends scouts."""

import math

import numpy as np

from raypso.swarm.auto.cloud import Cloud
from raypso.swarm.auto.coding import Coding
from raypso.swarm.auto.effort import Effort
from raypso.swarm.auto.merit import by_merit
from raypso.swarm.auto.model import Model
from raypso.swarm.auto.process import Tuning
from raypso.swarm.auto.scout import scout
from raypso.swarm.ordering import Array, failed
from raypso.swarm.state import Stateful

MOST_MODELLED = 600  # dimensions
MOST_SCOUTED = 60
MOST_UNSEEN = 80_000  # coordinates kept of the results that no model has seen
MOST_POINTS = 400  # in one model
POINTS_PER_TERM = 2.5  # of a quadratic
REHEARSALS = 12  # at most, for each real generation of 16
CAST = 4  # rehearsed particles for each real one
AGREEMENT = 0.8  # the rank correlation that the model's own error must leave
CONSTRAINED_AGREEMENT = 0.65  # ranks jump at a constraint's edge, even under a small error
SIGNAL = 1.5  # under noise, the draws must differ by this many errors


class Guide(Stateful):
    def __init__(self, coding: Coding, effort: Effort, rng: np.random.Generator, start: Array) -> None:
        self._coding, self._effort, self._rng = coding, effort, rng
        d, fewest = coding.dimensions, MOST_POINTS if coding.task.noisy else 80
        self._points = int(np.clip(POINTS_PER_TERM * (d + 1) * (d + 2) / 2, fewest, MOST_POINTS))
        self.designs, self.outcomes = np.empty((0, d)), coding.task.failures(0)
        self.news = 0  # results that no model has seen
        self.tunings = [Tuning(d), Tuning(d)]
        self.scouts = np.empty((0, d))  # waiting to be asked
        self.favourite = start  # the latest scout
        self.rehearsed = 0  # generations, on the last model

    def hear(self, designs: Array, outcomes: Array) -> None:
        self.news += len(designs)
        if self._coding.dimensions <= MOST_MODELLED:
            keep = max(2 * self._points, min(self.news, MOST_UNSEEN // self._coding.dimensions))
            self.designs = np.concatenate((self.designs, designs))[-keep:]
            self.outcomes = np.concatenate((self.outcomes, outcomes))[-keep:]

    def send(self, scouts: Array) -> None:
        self.scouts, self.favourite = scouts, scouts[0]

    def take_scouts(self, most: int) -> Array:
        taken, self.scouts = self.scouts[:most], self.scouts[most:]
        return taken

    def steer(self, cloud: Cloud, size: int, strictness: float) -> None:
        """Twice in a generation of this size, if it can be afforded, move the cloud by a new model."""
        if self.news < min(size / 2, 64):
            return
        coding, effort, self.rehearsed = self._coding, self._effort, 0
        points = min(self._points, int(np.count_nonzero(~failed(self.outcomes))))
        most = math.ceil(REHEARSALS * min(self.news / size, 1) * max(1, math.log2(size / 8)))
        cast = min(max(CAST * size, 48), 256)
        rehearsal = effort.rehearsal(points, cast)
        scouting = effort.scout(points, 0) if coding.dimensions <= MOST_SCOUTED else 0
        enough = points >= min(coding.dimensions + 3, 50)
        if not (enough and effort.spend(effort.fit(points), keeping=rehearsal * most / 2 + scouting)):
            return
        model = Model(self.designs, self.outcomes, cloud, coding.snap(cloud.mean), self._points, self.tunings)
        while self.rehearsed < most and effort.spend(rehearsal, keeping=scouting):
            if not self._rehearse(model, cloud, cast, strictness):
                break
            self.rehearsed += 1
        scouts = self._scout(model, cloud, points) if scouting else []
        self.send(np.array(scouts or [cloud.mean]))
        self.news = 0

    def _rehearse(self, model: Model, cloud: Cloud, cast: int, strictness: float) -> bool:
        """Fly one generation on the model, unless the model's own error would upset the ranking."""
        draws = self._rng.standard_normal((cast, self._coding.dimensions))
        u = cloud.place(draws)
        designs = self._coding.snap(u)
        rows = model.predict(designs)
        doubt = model.doubt(designs[:8])
        if self._coding.task.noisy and rows[:, 0].std() < SIGNAL * doubt[0]:
            cloud.widen(1.15)  # the draws differ by less than the noise, so they teach nothing
            return False
        blurred = rows + doubt * self._rng.standard_normal(rows.shape)
        if failed(outcomes := model.outcomes(rows)).mean() > 0.75:
            return False
        ranked = by_merit(outcomes, strictness)
        shifts = ranked.argsort() - by_merit(model.outcomes(blurred), strictness).argsort()
        needed = CONSTRAINED_AGREEMENT if model.limits and model.hazard is None else AGREEMENT
        if 1 - 6 * (shifts @ shifts) / (cast**3 - cast) < needed:  # Spearman's correlation
            return False
        cloud.learn(draws[ranked], u[ranked])
        return True

    def _scout(self, model: Model, cloud: Cloud, points: int) -> list[Array]:
        """One where the model is trusted. Limits and discrete values call for several, of varied daring."""
        coding, rng, scouts = self._coding, self._rng, []
        varied = model.limits or not coding.continuous
        cost = self._effort.scout(points, model.limits) * (1 if coding.continuous else 2)
        for _ in range(
            min(1 + self.news // 8, 6) if varied else int(self.rehearsed > 0 or coding.task.noisy)
        ):
            if self._effort.spend(cost):
                reach = math.sqrt(coding.dimensions) * (4 ** rng.uniform(-1, 0.5) if varied else 1)
                scouts.append(scout(model, cloud, coding, reach, rng))
        return scouts
