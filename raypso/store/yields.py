"""A design's yield: the share of random samples in which it meets every constraint."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from raypso.store.columns import outputs_of
from raypso.study.goal import Goal, Outputs
from raypso.study.study import Study

OPTIMISED_ON = "optimistic, as these samples were optimised on; `raypso verify` gives a fresh estimate"
NEVER_DIFFER = (
    "The samples never differ, so there is no yield: they all gave the same outputs. Give the simulator "
    "each sample's seed, as in .option seed={{seed}} or context().seed, or use scenarios.random's values."
)

_CONFIDENCE = 0.95
_SAME = 1e-12  # a relative difference that threads can cause, by another order of summation
_MOST_COMPARED = 20_000  # rows

Sample = tuple[Hashable, Outputs | None]  # its design and case, and its outputs unless it failed


class Yield(NamedTuple):
    passed: int  # samples that meet every constraint in every case
    samples: int

    @property
    def share(self) -> float:
        return self.passed / self.samples

    @property
    def interval(self) -> tuple[float, float]:
        """The exact 95% interval (Clopper and Pearson 1934)."""
        from scipy.special import betaincinv

        missed, tail = self.samples - self.passed, (1 - _CONFIDENCE) / 2
        low = betaincinv(self.passed, missed + 1, tail) if self.passed else 0.0
        high = betaincinv(self.passed + 1, missed, 1 - tail) if missed else 1.0
        return float(low), float(high)


def yield_of(study: Study, table: pa.Table | None) -> Yield | None:
    """The yield of the design in a `scenario_table`, or None without samples."""
    if table is None or not (study.scenarios and study.scenarios.samples):
        return None
    samples = table["sample"].to_numpy()
    count = len(np.unique(samples))
    return Yield(count - len(np.unique(samples[~table["feasible"].to_numpy()])), count)


def samples_never_differ(goal: Goal, samples: Iterable[Sample]) -> bool:
    """Whether samples of one design and case were compared, and all were alike, as under a fixed seed.

    Only outputs that the study judges count, since a run time always differs. But a limited count or flag can
    stay the same by chance, and then any output or a failure shows that the samples do differ.
    """
    firsts: dict[Hashable, Outputs] = {}
    compared = any_failed = by_chance = False
    for key, outputs in itertools.islice(samples, _MOST_COMPARED):
        any_failed |= outputs is None
        if outputs is None or (first := firsts.setdefault(key, outputs)) is outputs:
            continue
        if not compared:
            limited = goal.tightest(outputs).values()
            compared, by_chance = True, not limited or any(margin.value.is_integer() for margin in limited)
        names = (n for n in {*first, *outputs} if by_chance or n in goal.objectives or goal.sides_of(n))
        if not all(_is_same(first.get(name), outputs.get(name)) for name in names):
            return False
    return compared and not (by_chance and any_failed)


def samples_in(study: Study, tables: Iterable[pa.Table]) -> Iterator[Sample]:
    """The rows of these tables, none of which may be in two."""
    if not (study.scenarios and study.scenarios.samples > 1):
        return
    for table in tables:
        outputs, cases = outputs_of(table), table["scenario_index"].to_numpy() % study.scenarios.cases
        for row, (design, error) in enumerate(
            zip(*table.select(["design", "error"]).to_pydict().values(), strict=True)
        ):
            found = {name: column[row] for name, column in outputs.items() if column[row] is not None}
            yield (design, cases[row]), found if error is None else None


def _is_same(one: Any, other: Any) -> bool:
    try:
        return np.shape(one) == np.shape(other) and np.allclose(one, other, _SAME, 0, equal_nan=True)
    except TypeError:  # text, or an absent one
        return bool(one == other)
