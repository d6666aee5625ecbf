"""The terms of a composite objective, and the components that each is reduced from.

A design's components travel as one row. It is a run of segments, each a header and then its values, so
rows need no agreed layout. Rows of different lengths are padded with NaN.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from raypso.surrogate.linalg import Array

# What a segment gives its term: a sum of v, v², max(v, 0)² or |v|. Or the term is the maximum of all its v.
SUM, SQUARES, HINGED_SQUARES, ABSOLUTE, MAXIMUM = range(5)
_TERM, _KIND, _CONDITION, _LENGTH, _HEADER = range(5)


def summands(kinds: Array | int, values: Array) -> Array:
    linear = np.where(kinds == ABSOLUTE, np.abs(values), values)
    return np.where(
        kinds == SQUARES, values**2, np.where(kinds == HINGED_SQUARES, values.clip(0) ** 2, linear)
    )


def segments(term: int, kind: int, condition: int, values: Array, room: int) -> Array:
    """The part of a row that holds these components, condensed to about `room` if there are more."""
    parts = _condensed(kind, values, room) if len(values) > room else [(kind, values)]
    return np.concatenate([np.append((term, kind, condition, len(part)), part) for kind, part in parts])


def _condensed(kind: int, values: Array, room: int) -> list[tuple[int, Array]]:
    """Fewer components, from which the term has the same value and nearly the same curvature."""
    if kind in (SUM, MAXIMUM):
        reduce = np.add if kind == SUM else np.maximum
        return [(kind, reduce.reduceat(values, _starts(len(values), room)))]
    if kind == SQUARES:
        # Means of blocks hold a smooth curve, and a CountSketch (Clarkson and Woodruff 2013) what they miss.
        starts = _starts(len(values), room // 2)
        sizes = np.diff(starts, append=len(values))
        means = np.add.reduceat(values, starts) / sizes
        buckets, signs = _sketch(len(values), room // 2)
        kept = np.append(means * np.sqrt(sizes), np.bincount(buckets, signs * (values - means.repeat(sizes))))
    else:
        weight = len(values) / room
        kept = values[_starts(len(values), room)] * (weight if kind == ABSOLUTE else np.sqrt(weight))
    return [(kind, kept), (SUM, np.array([summands(kind, values).sum() - summands(kind, kept).sum()]))]


def _starts(length: int, blocks: int) -> Array:
    return np.arange(blocks) * length // blocks


@functools.lru_cache(16)
def _sketch(length: int, buckets: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    return rng.permutation(length) % buckets, rng.choice([-1.0, 1.0], length)


def padded(rows: Sequence[Array]) -> Array:
    """Rows, or tables of rows, as one table."""
    tables = [np.atleast_2d(table) for table in rows]
    joined = np.full((sum(map(len, tables)), max((table.shape[1] for table in tables), default=0)), np.nan)
    for table, end in zip(tables, np.cumsum([len(table) for table in tables]), strict=True):
        joined[end - len(table) : end, : table.shape[1]] = table
    return joined


def joined(parts: Iterable[Array]) -> Array:
    """Rows, or parts of one, end to end."""
    row = np.concatenate([np.empty(0), *parts])
    return row[~np.isnan(row)]


class Layout:
    """Which term and kind each component has, in the rows that are laid out like this one."""

    def __init__(self, row: Array, terms: int) -> None:
        self._count, self._end = terms, int(np.count_nonzero(~np.isnan(row)))
        starts, at = [], 0
        while at < self._end:
            starts.append(at)
            at += _HEADER + int(row[at + _LENGTH])
        self._at = np.add.outer(np.array(starts, int), np.arange(_HEADER))
        self._headers = row[self._at].astype(int)
        self._columns = np.delete(np.arange(self._end), self._at.ravel())
        self.terms, self.kinds = self._headers[:, [_TERM, _KIND]].repeat(self._headers[:, _LENGTH], axis=0).T
        self.maxima = {
            int(term): np.flatnonzero(self.terms == term)
            for term in np.unique(self.terms[self.kinds == MAXIMUM])
        }
        self.is_whole = len(np.unique(self.terms)) == terms

    def fits(self, rows: Array) -> Array:
        same = (rows[:, self._at] == self._headers).all(axis=(1, 2))
        return same & np.isnan(rows[:, self._end : self._end + 1]).all(axis=1)

    def components(self, rows: Array) -> Array:
        return rows[..., self._columns]

    def reduce(self, components: Array) -> Array:
        """The value of each term, for one design."""
        values = np.bincount(self.terms, summands(self.kinds, components), self._count).astype(float)
        for term, columns in self.maxima.items():
            values[term] = components[columns].max()
        return values
