"""A study's rules, as the driver and the algorithms use them."""

import functools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import InputError
from raypso.study.formula import Formula
from raypso.study.formula_checks import FUNCTION, names_function
from raypso.study.rules.distance import YES_OR_NO
from raypso.study.rules.excess import CELLS, Excess
from raypso.study.rules.feasible_share import estimate_share
from raypso.study.rules.functions import Functions, NamedFunction, RuleFunction
from raypso.study.rules.local_search import MOVES, LocalSearch
from raypso.study.space import Space
from raypso.text.decoding import printable

# None of these is tuned. They bound the work, or only guard the arithmetic.
_FEASIBLE_POINTS = 128  # kept, as ends for bisection
_ROUNDS = 60  # of the search for them
_ROUNDS_AFTER_A_FIND = 7  # one for each kind of start
_SECONDS = 3.0  # of CPU, after which a search that has found nothing gives up
_FUNCTION_TRIES = 2_000  # points in one round, where the rules are all functions
_BISECTIONS = 8
_QUICK_TRIES = 4  # random points that `check` repairs before it searches in earnest
_SHARE_POINTS = 10_000
_SURFACE_POINTS = 16  # if each of these breaks an equality once it is nudged, they are on a surface
_SURFACE_NUDGE = 1e-6
_REPAIR_SECONDS = 4e-5, 9e-8  # for each point and each number measured, on one core of an AMD EPYC
_BARELY_BROKEN = 1e-9  # the violation of a point that only a function forbids


class Rules:
    """Points are in the unit cube. Nothing is computed, and no function is called, until it is used.

    `functions` are those of the `texts` that stand for one, in order. `guesses` are rows of values.
    A function that a text names is looked for in `folder`.
    """

    def __init__(
        self,
        space: Space,
        texts: Sequence[str],
        functions: Sequence[RuleFunction] = (),
        vector: bool = False,
        guesses: Array | None = None,
        folder: Path = Path(),
    ) -> None:
        self._space, self._texts, self._guesses = space, list(texts), guesses
        given = iter(functions)
        called = {
            at: next(given, None) if text == FUNCTION else NamedFunction(text, folder, f"problem.rules[{at}]")
            for at, text in enumerate(texts)
            if text == FUNCTION or names_function(text)
        }
        self._functions = Functions(space, called, vector)
        self._formulas = {at: Formula(text) for at, text in enumerate(texts) if at not in called}

    @functools.cached_property
    def equalities(self) -> Array:
        """For each column of `excess`, whether it must be 0, and not merely at most 0."""
        return np.concatenate((self._excess.equalities, np.zeros(len(self._functions.positions), bool)))

    def excess(self, x: Array) -> Array:
        """A row for each point: by how much, signed and scaled, it breaks each element of each rule."""
        return self._excess_of(self._space.decode(x))

    def relaxed_excess(self, x: Array) -> Array:
        """As `excess`, for the formulas alone, and with no rounding to grids, so that it has slopes."""
        return self._excess(self._space.widened(x), relax=True)

    def obeys(self, values: Array) -> Array:
        """Whether each row of values obeys every rule."""
        obeyed = self._excess.violation(self._excess.of_values(values)) == 0
        if self._functions.positions:
            obeyed[obeyed] = self._functions.allow(values[obeyed]).all(axis=1)
        return obeyed

    def broken_by(self, values: Array) -> list[str]:
        """The rules that one row of values breaks, as a message would name them."""
        excess = self._excess_of(values[None])[0]
        positions = (
            np.array([*self._formulas], int)[self._excess.formula_of].tolist() + self._functions.positions
        )
        broken = sorted(
            set(np.compress(np.where(self.equalities, excess != 0, excess > 0), positions).tolist())
        )
        return [
            f"rules[{at}]" if self._texts[at] == FUNCTION else f'"{printable(self._texts[at], 100)}"'
            for at in broken
        ]

    def repair(self, x: Array) -> Array:
        """Nearby points that obey every rule. A point that already does is returned as it is."""
        wide = self._space.widened(x).astype(float)
        for start in range(0, len(x), self._batch):
            part = wide[start : start + self._batch]
            if (failed := self._repair_locally(part) > 0).any():
                part[failed] = self._sparsify(part[failed], self._bisect(part[failed]))
        return wide[:, self._space.free]

    @functools.cached_property
    def repair_seconds(self) -> float:
        """About how long a point takes. The work is counted and not timed, so that every process agrees."""
        measure, count = self._excess, min(self._batch, _QUICK_TRIES)
        measure.curved  # noqa: B018  (what is worked out only once does not count)
        before = measure.measured
        self._repair_locally(np.random.default_rng(0).random((count, len(self._space.free))))
        numbers = (measure.measured - before) / count * (len(self.equalities) + measure.read.sum())
        return float(np.dot(_REPAIR_SECONDS, (1, numbers)))

    def check(self) -> None:
        """Raise InputError unless some design obeys."""
        x = np.random.default_rng(0).random((min(self._batch, _QUICK_TRIES), len(self._space.free)))
        if self._repair_locally(x).all():
            self._feasible_points  # noqa: B018

    def share(self) -> float | None:
        """The feasible share of the box: 0 for a surface, and None if it is too small to measure."""
        measure, space = self._excess, self._space
        if measure.equalities.any() and measure.continuous.any() and self._is_a_surface():
            return 0.0

        def violation(x: Array) -> Array:
            broken = measure.violation(measure(x))
            return broken + self._forbidden(x, broken == 0) * _BARELY_BROKEN

        width = max(len(space.free), len(self.equalities))
        return estimate_share(violation, len(space.free), min(_SHARE_POINTS, CELLS // 10 // width + 10))

    @functools.cached_property
    def _excess(self) -> Excess:
        return Excess(self._space, list(self._formulas.values()))

    @functools.cached_property
    def _search(self) -> LocalSearch:
        return LocalSearch(self._excess)

    @functools.cached_property
    def _batch(self) -> int:
        """How many points may be repaired at once."""
        neighbours = max(MOVES * self._excess.discrete.any(), self._excess.read.sum(), len(self.equalities))
        return max(1, CELLS // int(max(1, neighbours) * max(len(self._space.free), len(self.equalities))))

    def _is_a_surface(self) -> bool:
        space, count = self._space, min(self._batch, _SURFACE_POINTS)
        x = self.repair(np.random.default_rng(0).random((count, int(space.free.sum()))))
        inwards = x - (x - 0.5) * x * _SURFACE_NUDGE  # unevenly, so that it leaves a plane through the centre
        nudged = np.where(space.discrete[space.free], x, inwards)
        return bool(self.excess(nudged)[:, self.equalities].any(axis=1).all())

    def _excess_of(self, values: Array) -> Array:
        excess = self._excess.of_values(values)
        if not self._functions.positions:
            return excess
        return np.hstack((excess, np.where(self._functions.allow(values), -YES_OR_NO, YES_OR_NO)))

    def _forbidden(self, wide: Array, among: Array) -> Array:
        """Those of these points that a function forbids."""
        forbidden = np.zeros(len(wide), bool)
        if self._functions.positions and among.any():
            values = self._space.with_formulas(self._space.before_formulas(wide[among]))
            forbidden[among] = ~self._functions.allow(values).all(axis=1)
        return forbidden

    def _repair_locally(self, wide: Array) -> Array:
        """Repair by local search, in place. Returns each point's remaining violation."""
        violation = self._excess.violation(excess := self._excess(wide))
        if len(rows := np.flatnonzero(violation)):
            wide[rows], violation[rows] = self._search.repair(wide[rows], excess[rows])
        return violation + self._forbidden(wide, violation == 0) * YES_OR_NO

    def _bisect(self, wide: Array) -> Array:
        """Bisection between each point and the nearest that is known to obey, which cannot fail."""
        measure = self._excess
        read = measure.read | bool(self._functions.positions)
        known = self._feasible_points[:, read]
        nearest = ((known**2).sum(axis=1) - 2 * np.einsum("pn,an->pa", wide[:, read], known)).argmin(axis=1)
        feasible = np.where(read, self._feasible_points[nearest], wide)
        # An element in no order has no values between two, so each changes over at its own share of the way.
        unordered, changeover = ~self._space.ordered, np.random.default_rng(0).random(len(read))
        best, far = feasible.copy(), np.ones((len(wide), 1))
        for halving in range(1, _BISECTIONS + 1):
            share = far - 0.5**halving
            x = np.where(
                unordered, np.where(share > changeover, feasible, wide), wide + share * (feasible - wide)
            )
            obeyed = self._search.repair_continuous(x, measure(x)) == 0
            obeyed &= ~self._forbidden(x, obeyed)
            best[obeyed], far[obeyed] = x[obeyed], share[obeyed]
        return best

    def _sparsify(self, wide: Array, fallback: Array) -> Array:
        """Each point with its smallest elements at 0, as sum(x > 0) <= 3 needs; or a nearer `fallback`."""
        measure, coordinates = self._excess, self._space.coordinates
        if not len(columns := np.flatnonzero(measure.read & self._space.ordered & coordinates.has_zero)):
            return fallback
        zero = coordinates.zero[columns]
        ranks = np.abs(wide[:, columns] - zero).argsort(axis=1, kind="stable").argsort(axis=1)
        x = wide[:, None].repeat(len(columns), axis=1)  # candidate k has its k + 1 smallest at 0
        x[..., columns] = np.where(ranks[:, None] <= np.arange(len(columns))[:, None], zero, x[..., columns])
        obeyed = measure.violation(measure(x.reshape(-1, wide.shape[1]))).reshape(x.shape[:2]) == 0
        sparse = x[np.arange(len(x)), obeyed.argmax(axis=1)]
        nearer = np.linalg.norm(sparse - wide, axis=1) < np.linalg.norm(fallback - wide, axis=1)
        better = obeyed.any(axis=1) & nearer
        better &= ~self._forbidden(sparse, better)
        return np.where(better[:, None], sparse, fallback)

    @functools.cached_property
    def _feasible_points(self) -> Array:
        """Points that obey the rules, the same in every process. The clock ends only a failed search."""
        found, closest = np.empty((0, len(self._space.free))), (np.inf, self._space.middle)
        deadline, rounds_left = time.process_time() + _SECONDS, _ROUNDS_AFTER_A_FIND
        for x in self._starts():
            violation = self._repair_locally(x)
            found = np.vstack((found, x[violation == 0]))
            if violation.min() < closest[0]:
                closest = violation.min(), x[violation.argmin()]
            rounds_left -= bool(len(found))
            if (
                len(found) >= _FEASIBLE_POINTS // 2
                or not rounds_left
                or (not len(found) and time.process_time() > deadline)
            ):
                break
        if not len(found):
            broken = self.broken_by(self._space.decode(closest[1][None, self._space.free])[0])
            advice = (
                "Check the rules against each other and against the variables' ranges. If one does obey, "
            )
            advice += "give it as run.x0" + ", or write the functions as formulas" * bool(
                self._functions.positions
            )
            raise InputError(
                f"problem.rules: no design was found that obeys them all. The closest breaks "
                f"{' and '.join(broken[:5])}. {advice}."
            )
        return found[:_FEASIBLE_POINTS]

    def _starts(self) -> Iterator[Array]:
        """Batches of wide points: the guesses, then random ones of several kinds, or a whole small space."""
        space, rng = self._space, np.random.default_rng(0)
        count = min(self._batch, _FEASIBLE_POINTS if self._formulas else _FUNCTION_TRIES)
        if self._guesses is not None and len(self._guesses):
            yield space.widened(space.locate(self._guesses[:count])).copy()
        for round in range(_ROUNDS):
            x, shrink = rng.random((count, len(space.free))), rng.random((count, 1)) ** 2
            # Where a function's few designs tend to lie: small totals, large ones, the centre, in order.
            small, ascending = x * shrink, np.sort(x)
            sparse = np.where(rng.random(x.shape) < shrink, x, space.coordinates.zero)
            kinds = (x, small, 1 - small, sparse, 0.5 + (x - 0.5) * shrink, ascending, 1 - ascending)
            yield kinds[round % len(kinds)].copy()
            if round == 0 and (every := space.all_points()) is not None:
                allowed = every[self.obeys(space.decode(every))]
                yield space.widened(rng.permutation(allowed if len(allowed) else every)[:count]).copy()
                return
