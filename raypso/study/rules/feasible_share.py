"""The share of the unit cube that rules leave, even where it is one point in billions."""

from collections.abc import Callable

import numpy as np

from raypso.algorithms.ordering import Array

_ENOUGH_HITS = 200  # for a plain count, whose error is then about 7%
_LEVEL_SHARE = 0.1  # of the points that pass to the next level, as the paper advises
_LEVELS = 20
_SWEEPS = 12  # Metropolis steps at each level
_ACCEPTANCE = 0.3  # that their size is tuned for


def estimate_share(violation: Callable[[Array], Array], dimensions: int, count: int) -> float | None:
    """By subset simulation (Au and Beck, 2001) with `count` points. None if it is too small to measure.

    The share is a product of shares, each of the points under a lower violation than the last.
    """
    rng, share, size = np.random.default_rng(0), 1.0, 1.0
    x = rng.random((count, dimensions))
    broken = violation(x)
    for _ in range(_LEVELS):
        if np.count_nonzero(broken == 0) >= min(_ENOUGH_HITS, _LEVEL_SHARE * count):
            break
        level = np.sort(broken)[int(_LEVEL_SHARE * count)]
        if level == broken.max():  # a plateau
            if level == broken.min():
                break
            level = broken[broken < level].max()
        share *= (passed := broken <= level).mean()
        chosen = np.resize(np.flatnonzero(passed), count)
        x, broken = x[chosen], broken[chosen]
        for _ in range(_SWEEPS):
            moved = x + size * np.maximum(x.std(axis=0), 1e-9) * rng.standard_normal(x.shape)
            moved = np.abs((moved + 1) % 2 - 1)  # reflected at the faces, which keeps the step symmetric
            accepted = (there := violation(moved)) <= level
            x[accepted], broken[accepted] = moved[accepted], there[accepted]
            size *= np.exp(accepted.mean() - _ACCEPTANCE)
    return float(share * np.mean(broken == 0)) or None
