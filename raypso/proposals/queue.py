"""From proposals to designs worth evaluating: starting guesses first, rules obeyed, and no repeats."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Rules
from raypso.proposals.slots import ANSWERED, DUPLICATE, ISSUED, PROPOSED, Slots
from raypso.study.space import Space
from raypso.trials.cache import Cache, design_keys
from raypso.trials.ids import Ids

# None of these is tuned. They only bound the work of a swarm that has stopped finding new designs.
_REPEATS_FOR_EACH_DESIGN = 3
_REPEATS_OF_A_SWEEP = 1_000_000  # a sweep's points are fixed, so none should be replaced
_NEIGHBOUR_ROUNDS = 60  # each redraws one more coordinate, on average
_FIRST_NEIGHBOURS = 4  # drawn in the first round; their number doubles in every second one
_NEIGHBOUR_COORDINATES = 100_000  # drawn in one round, at most
_NEIGHBOURS_REPAIRED = 32  # in one round, since a repair is slow


class Domain(NamedTuple):
    """The designs that a search may choose from."""

    space: Space
    size: float  # how many there are, at most
    rules: Rules | None
    guesses: Array  # as points; design i is guess i
    values: Callable[[Array, Array], Array]  # of designs, given their ids and points


class DesignQueue(Stateful):
    """A repeat is answered from the cache for free. A swarm that does little but repeat itself would
    never end, so past a few repeats for each new design, an unvisited design nearby takes its place."""

    def __init__(
        self, domain: Domain, slots: Slots, ids: Ids, seed: int, caching: bool, adaptive: bool
    ) -> None:
        self.cache = Cache(slots.outcome.shape[1])
        self.rng = np.random.default_rng([seed, 0, 1])
        self.moves = 0  # of particles, whether evaluated or found in the cache
        self.repeats = 0
        self._most_repeats = _REPEATS_FOR_EACH_DESIGN * len(slots.stage) if adaptive else _REPEATS_OF_A_SWEEP
        self.repeats_allowed = self._most_repeats
        self.exhausted = False
        self._domain, self._slots, self._ids, self._caching = domain, slots, ids, caching
        self._pending: set[int] = set()  # keys of the designs that are issued

    def admit(self, count: int, moves: int) -> Array:
        """Take up to `count` proposals, of which `moves` may be particles'. Returns the slots whose designs
        need evaluating."""
        slots, ids = self._slots, self._ids
        taken = slots.proposed[:count]
        taken = taken[slots.is_particle(taken).cumsum() <= moves]
        slots.proposed = slots.proposed[len(taken) :]
        self.moves += int(np.count_nonzero(slots.is_particle(taken)))
        guessed, others = np.split(taken, [ids.free_below(len(self._domain.guesses))])
        if len(guessed):
            self.issue(guessed, ids.take(len(guessed)))
        if self._domain.rules and len(others):
            slots.x[others] = self._domain.rules.repair(slots.x[others])
        fresh = self._unknown(others) if self._caching else others
        slots.stage[fresh], slots.id[fresh] = ISSUED, ids.take(len(fresh))
        return np.concatenate((guessed, fresh))

    def issue(self, chosen: Array, ids: Array) -> None:
        """Give these slots these ids, and for a guess's id, the guess."""
        slots, guesses = self._slots, self._domain.guesses
        slots.stage[chosen], slots.id[chosen] = ISSUED, ids
        guessed = ids < len(guesses)
        slots.x[chosen[guessed]] = guesses[ids[guessed]]
        if self._caching:
            self._pending.difference_update(slots.key[chosen].tolist())
            slots.key[chosen] = keys = design_keys(self._domain.values(ids, slots.x[chosen]))
            self._pending.update(keys)

    def answer(self, chosen: Array, outcomes: Array) -> None:
        slots = self._slots
        slots.stage[chosen], slots.outcome[chosen] = ANSWERED, outcomes
        if self._caching:
            self._pending.difference_update(slots.key[chosen].tolist())
            self._add(slots.id[chosen], slots.key[chosen], outcomes)
            for duplicate in slots.at(DUPLICATE).tolist():
                if int(slots.key[duplicate]) not in self._pending:
                    self._recall(duplicate)

    def remember(self, ids: Array, values: Array, outcomes: Array) -> None:
        """Cache designs that no slot holds."""
        if self._caching:
            self._add(ids, np.array(design_keys(values), np.int64), outcomes)

    def withdraw_repeats(self, unstarted: Array) -> Array:
        """Of these issued slots, those whose designs prove to be known no longer need evaluating."""
        if not self._caching:
            return unstarted[:0]
        slots = self._slots
        unstarted = unstarted[slots.id[unstarted] >= len(self._domain.guesses)]
        self._pending = set(slots.key[np.setdiff1d(slots.at(ISSUED), unstarted)].tolist())
        return np.array([slot for slot in unstarted.tolist() if self._is_repeat(slot)], int)

    def take_back(self, unstarted: Array) -> None:
        """These issued slots are proposals again."""
        slots = self._slots
        slots.stage[unstarted], slots.proposed = PROPOSED, np.concatenate((unstarted, slots.proposed))
        self.moves -= int(np.count_nonzero(slots.is_particle(unstarted)))

    def reindex(self) -> None:
        self.cache.reindex()
        self._pending = set(self._slots.key[self._slots.at(ISSUED)].tolist())

    def _add(self, ids: Array, keys: Array, outcomes: Array) -> None:
        self.cache.add(ids, keys, outcomes)
        self.exhausted |= len(self.cache) >= self._domain.size

    def _unknown(self, taken: Array) -> Array:
        slots, fresh = self._slots, []
        for slot, key in zip(taken.tolist(), self._keys(slots.x[taken]), strict=True):
            if self._known(key) and self.repeats_allowed <= 0 and not self.exhausted:
                if neighbour := self._unvisited_near(slots.x[slot]):
                    slots.x[slot], key = neighbour
                self.exhausted = neighbour is None
            slots.key[slot] = key
            if self._is_repeat(slot):
                self.repeats += 1
                self.repeats_allowed -= 1
            else:
                fresh.append(slot)
        earned = self.repeats_allowed + _REPEATS_FOR_EACH_DESIGN * len(fresh)
        self.repeats_allowed = min(earned, self._most_repeats)
        return np.array(fresh, int)

    def _is_repeat(self, slot: int) -> bool:
        """A repeat is answered from the cache, or waits for its twin. Any other design is now pending."""
        if not self._known(key := int(self._slots.key[slot])):
            self._pending.add(key)
            return False
        self._slots.stage[slot] = DUPLICATE
        if key not in self._pending:
            self._recall(slot)
        return True

    def _unvisited_near(self, x: Array) -> tuple[Array, int] | None:
        """A design that is neither known nor pending, and its key: near x at first, then anywhere."""
        if len(self.cache) + len(self._pending) >= self._domain.size:
            return None
        for attempt in range(_NEIGHBOUR_ROUNDS):
            count = min(_FIRST_NEIGHBOURS * 2 ** (attempt // 2), math.ceil(_NEIGHBOUR_COORDINATES / len(x)))
            redrawn = self.rng.random((count, len(x))) < (1 + attempt) / len(x)
            candidates = self._obeying(np.where(redrawn, self.rng.random(redrawn.shape), x))
            for candidate, key in zip(candidates, self._keys(candidates), strict=True):
                if not self._known(key):
                    return candidate, key
        return None

    def _obeying(self, x: Array) -> Array:
        """Those of these points that obey the rules, and a few of the others, repaired."""
        if not (rules := self._domain.rules):
            return x
        excess = rules.excess(x)
        obeys = np.where(rules.equalities, excess == 0, excess <= 0).all(axis=1)
        return rules.repair(np.concatenate((x[obeys], x[~obeys][:_NEIGHBOURS_REPAIRED])))

    def _keys(self, x: Array) -> list[int]:
        return design_keys(self._domain.space.decode(x))

    def _known(self, key: int) -> bool:
        return key in self._pending or key in self.cache

    def _recall(self, slot: int) -> None:
        self._slots.stage[slot] = ANSWERED
        self._slots.outcome[slot] = self.cache.outcome(int(self._slots.key[slot]))
