import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from raypso.algorithms.pareto.archive import Archive
from raypso.algorithms.pareto.dominance import hypervolume, nondominated
from raypso.algorithms.task import Block, Task


def filled(rows, capacity=10):
    outcomes = np.array(rows, float)
    archive = Archive(Task((Block("real", 1),), objectives=outcomes.shape[1] - 1), capacity)
    archive.add(np.arange(len(rows))[:, None], outcomes)
    return archive


@given(arrays(float, st.tuples(st.integers(0, 12), st.integers(1, 5)), elements=st.integers(0, 3)))
def test_nondominated_follows_the_definition(points):
    expected = [not any((b <= a).all() and (b < a).any() for b in points) for a in points]
    assert nondominated(points).tolist() == expected


def test_hypervolume_by_hand():
    assert hypervolume(np.array([[1.0, 3], [2, 1], [9, 0]]), np.array([4.0, 4])) == pytest.approx(1 + 6)
    assert hypervolume(np.empty((0, 2)), np.full(2, -np.inf)) == 0
    assert hypervolume(np.eye(6)[:2], np.full(6, 2.0)) == pytest.approx(32 + 32 - 16, rel=0.1)


def test_feasible_beats_infeasible_beats_failed():
    lost, far, near, feasible = [np.inf] * 3, [2, 0, 0], [1, 5, 5], [0, 9, 9]
    assert len(filled([lost])) == 0
    assert filled([lost, far, near]).outcomes.tolist() == [near]
    assert filled([lost, feasible, far, near]).outcomes.tolist() == [feasible]


def test_a_full_archive_keeps_the_ends_and_drops_the_crowded():
    rows = [[0, a, 10 - a] for a in (0, 0.1, 5, 5.1, 9.9, 10)]
    assert filled(rows, 3).outcomes[:, 1].round().tolist() == [0, 5, 10]
    assert filled(rows, 2).outcomes[:, 1].tolist() == [0, 10]


def test_an_equal_point_replaces_the_older():
    assert filled([[0, 1, 2], [0, 2, 1], [0, 1, 2]]).x.ravel().tolist() == [1, 2]
