import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raypso.algorithms.variants.moves import MOVES


@pytest.mark.parametrize(
    ("kind", "moved", "matched"),
    [
        ("reversal", [0, 4, 3, 2, 1, 5], [0, 1, 4, 3, 2, 5]),
        ("insertion", [0, 3, 4, 5, 1, 2], [0, 1, 4, 2, 3, 5]),
        ("swap", [0, 4, 2, 3, 1, 5], [0, 1, 4, 3, 2, 5]),
    ],
)
def test_one_move(kind, moved, matched):
    order = list(range(6))
    MOVES[kind].apply(order, 1, 4, 2)
    assert order == moved
    order = list(range(6))
    MOVES[kind].approach(order, [5, 1, 4, 0, 2, 3], 2, 1)
    assert order == matched


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.permutations(range(7)), st.permutations(range(7)))
def test_enough_moves_reach_the_target(start, target):
    for kind in ("insertion", "swap"):
        order = list(start)
        MOVES[kind].approach(order, target, 0, 7)
        assert order == target
