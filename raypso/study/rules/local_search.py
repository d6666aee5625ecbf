"""Moving points until they obey the rule formulas. It is quick and moves little, but may fail.

Newton steps solve the problem with integers and grids relaxed. After rounding, greedy steps of the discrete
elements, each followed by Newton steps of the continuous ones, remove what violation is left.
"""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.rules.excess import Excess
from raypso.study.rules.projection import project

# Ours. Chosen on budgets, mixtures, orderings, balls, knapsacks and unit commitment, for few failures.
_NEWTON_STEPS = 25
_NEAREST_STEPS = 2  # the first ones seek the point nearest to the start; later ones only a point that obeys
_NEWTON_PATIENCE = 3  # steps that do not halve the violation
_ROUNDED_AWAY = 1e-6  # a violation that is not worth a step before rounding
_INSIDE = 1e-12  # how far inside an inequality a step aims, in scaled excess, so that rounding leaves it met
_WITHIN_ROUNDING = 2e-15  # and one that an equality holds at its limit
_PARALLEL = 1 - 1e-9  # a cosine
_CURVATURE = 0.05  # for a curved one, this share of its violation further
_ON_BOUNDARY_EVERY = 3  # steps: one of them aims at the boundary itself
_OVERSHOOT = 0.1  # a slack of this share of the first violation is worth another step
_GREEDY_STEPS = 100
_GREEDY_PATIENCE = 4
_ONE_LEVEL, _ANYWHERE = 0.6, 0.2  # the chances that a random move is by just one level, and to any value
MOVES = 64  # tried in one greedy step
_MOVES_WITH_ELEMENTS = MOVES, MOVES * 3 // 4, MOVES // 3  # random moves with at least 1, 2 and 3 elements


class LocalSearch:
    def __init__(self, excess: Excess) -> None:
        self._excess = excess
        self._coordinates = coordinates = excess.space.coordinates
        ends = coordinates.locate(np.array([coordinates.low, coordinates.high]))
        self._low, self._high = np.where(coordinates.discrete, ends, [[0], [1]])

    def repair(self, start: Array, excess: Array) -> tuple[Array, Array]:
        """New points, and the violation that each has left. `excess` is that of `start`."""
        measure, x, target = self._excess, start.copy(), start
        if measure.relaxable.any():
            x = np.where(measure.relaxable, start.clip(self._low, self._high), start)
            self._newton(x, relax=True)
            target, excess = x.copy(), measure(x)
        violation = self.repair_continuous(x, excess)
        if measure.discrete.any():
            self._greedy(x, violation, target)
        return x, violation

    def repair_continuous(self, x: Array, excess: Array) -> Array:
        """Repair x in place by its continuous elements. Returns each point's remaining violation."""
        violation = self._excess.violation(excess)
        if self._excess.continuous.any() and len(rows := violation.nonzero()[0]):
            violation[rows] = self._newton(broken := x[rows], relax=False, excess=excess[rows])
            x[rows] = broken
        return violation

    def _newton(self, x: Array, relax: bool, excess: Array | None = None) -> Array:
        """In place: each step projects onto the rules as they are linearised at the last."""
        measure, rows = self._excess, np.arange(len(x))
        columns = (measure.continuous | (measure.relaxable & relax)).nonzero()[0]
        start, low, high = x[:, columns], self._low[columns], self._high[columns]
        curved, inequalities = measure.curved.any(), ~measure.equalities
        further = _CURVATURE * (measure.curved & measure.smooth & inequalities)
        excess, slopes = measure.linearised(x, columns, relax, excess)
        first, violation = excess, measure.violation(excess)
        least, stalls, going = violation.copy(), np.zeros(len(x), int), violation > 0
        for step in range(_NEWTON_STEPS):
            if not going.all():
                if not len(rows := rows[going]):
                    break
                excess, slopes = excess[going], slopes[going] if curved else slopes
            points = x[rows]
            here = points[:, columns]
            # Some steps aim at the boundary itself, for rules that leave no inside.
            inside = _INSIDE * inequalities + further * excess if (step + 1) % _ON_BOUNDARY_EVERY else 0
            inside = np.where(excess > 0, inside, np.minimum(_INSIDE, -excess) * inequalities)
            normals = slopes
            if measure.equalities.any() and inequalities.any():
                normals, inside = _without_implied(slopes, excess, inside, measure.equalities)
            limits = (normals @ here[:, :, None])[:, :, 0] - excess - inside
            origin = start[rows] if curved and step < _NEAREST_STEPS else here
            points[:, columns] = project(origin, normals, limits, measure.equalities, low, high)
            x[rows] = points
            if relax and not curved:  # it is exact, and rounding follows anyway
                break
            excess, slopes = measure.linearised(points, columns, relax)
            violation[rows] = now = measure.violation(excess)
            going = now > (_ROUNDED_AWAY if relax else 0)
            if step:
                stalls[rows] += now > least[rows] / 2
                going &= stalls[rows] < _NEWTON_PATIENCE
                least[rows] = np.minimum(least[rows], now)
            elif curved:
                going |= ((first[rows] > 0) & (excess < -_OVERSHOOT * first[rows])).any(axis=1)
        return violation

    def _greedy(self, x: Array, violation: Array, target: Array) -> None:
        """In place. Single steps while they help, and otherwise the best of some wider random moves."""
        stalls, least = np.zeros(len(x), int), violation.copy()
        for step in range(_GREEDY_STEPS):
            if not len(rows := np.flatnonzero((violation > 0) & (stalls < _GREEDY_PATIENCE))):
                return
            moved, excess = self._best(self._single_moves(x[rows], target[rows]), target[rows])
            if (stuck := self._excess.violation(excess) >= least[rows]).any():
                wider = self._random_moves(x[rows[stuck]], np.random.default_rng(step))
                moved[stuck], excess[stuck] = self._best(wider, target[rows[stuck]])
            violation[rows] = now = self.repair_continuous(moved, excess)
            x[rows], stalls[rows] = moved, np.where(now < least[rows], 0, stalls[rows] + 1)
            least[rows] = np.minimum(least[rows], now)

    def _best(self, candidates: Array, target: Array) -> tuple[Array, Array]:
        """Of each row's candidates, the least violating and then the nearest; and its excess."""
        count, moves, width = candidates.shape
        excess = self._excess(candidates.reshape(-1, width)).reshape(count, moves, -1)
        violation = self._excess.violation(excess)
        tied = violation <= violation.min(axis=1, keepdims=True) * (1 + 1e-9)
        chosen = np.where(tied, ((candidates - target[:, None]) ** 2).sum(axis=2), np.inf).argmin(axis=1)
        return candidates[np.arange(count), chosen], excess[np.arange(count), chosen]

    def _single_moves(self, x: Array, target: Array) -> Array:
        """One element, one level up or down: those that stay nearest to the target."""
        columns, values = np.flatnonzero(self._excess.discrete), self._coordinates.values(x)
        places = np.hstack([self._coordinates.neighbours(values, way)[:, columns] for way in (-1, 1)])
        columns = np.concatenate((columns, columns))
        order = np.broadcast_to(np.arange(len(columns)), places.shape)
        if len(columns) > MOVES:
            here, aim = self._coordinates.neighbours(values, 0)[:, columns], target[:, columns]
            cost = np.where(places == here, np.inf, (places - aim) ** 2 - (here - aim) ** 2)
            order = cost.argsort(axis=1, kind="stable")[:, :MOVES]
        rows, candidates = np.arange(len(x))[:, None], np.repeat(x[:, None], order.shape[1], axis=1)
        candidates[rows, np.arange(order.shape[1]), columns[order]] = places[rows, order]
        return candidates

    def _random_moves(self, x: Array, rng: np.random.Generator) -> Array:
        """Up to three elements at once: by a few levels, or to anywhere. Each row has the same moves."""
        shape, measure = (MOVES, x.shape[1]), self._excess
        moving = np.zeros(shape, bool)
        for count in _MOVES_WITH_ELEMENTS:
            moving[np.arange(count), rng.choice(np.flatnonzero(measure.discrete), count)] = True
        levels = rng.geometric(_ONE_LEVEL, shape) * rng.choice([-1, 1], shape)
        values = np.repeat(self._coordinates.values(x), MOVES, axis=0)
        near = self._coordinates.neighbours(values, np.tile(levels, (len(x), 1))).reshape(len(x), *shape)
        anywhere = measure.unordered | (rng.random(shape) < _ANYWHERE)
        return np.where(moving, np.where(anywhere, rng.random(shape), near), x[:, None])


def _without_implied(slopes: Array, excess: Array, inside: Array, equalities: Array) -> tuple[Array, Array]:
    """An equality may hold an inequality at its limit, as with a store that must end as empty as it began.

    That inequality has no inside to aim at. It is left out, and the equality leans its way, within rounding.
    """
    units = slopes / (np.linalg.norm(slopes, axis=2, keepdims=True) + 1e-300)
    cosines = units @ units[:, equalities].transpose(0, 2, 1)
    sides = np.sign(cosines) * (np.abs(cosines) > _PARALLEL) * ~equalities[:, None]
    lean = (sides * (excess > -_ROUNDED_AWAY)[..., None]).sum(axis=1)
    inside = inside.copy()
    inside[:, equalities] = _WITHIN_ROUNDING * np.sign(lean)
    return slopes * ~sides.any(axis=2, keepdims=True), inside
