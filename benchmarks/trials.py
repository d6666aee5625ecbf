"""Seeded runs of a named algorithm on a test function, and tables of their results."""

from collections.abc import Iterable
from functools import partial

import raypso


def trial(function, bounds, algorithm, evaluations, seed, particles=None, **transform) -> float:
    """The best value of one inline, vectorised, sync run."""
    return raypso.minimize(
        partial(function, **transform),
        bounds,
        algorithm=algorithm,
        particles=particles,
        max_evals=evaluations,
        seed=seed,
        vectorized=True,
        workers=0,
        mode="sync",
    ).fun


def figure(value: float) -> str:
    """Anything under 1e-12 counts as solved: the unit cube holds a point to about 1e-16 of its range."""
    if value < 1e-12:
        return "0"
    text = f"{value:.1e}" if value < 0.01 or value >= 1e5 else f"{float(f'{value:.3g}'):g}"
    return text.replace("e-0", "e-").replace("e+0", "e")


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    """A Markdown table, a row at a time as each is measured."""
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header)]:
        print("|", " | ".join(row), "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
