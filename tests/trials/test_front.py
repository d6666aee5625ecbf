import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

from raypso.algorithms.task import Block, Task
from raypso.trials.front import Front


def front_of(objectives, batches, ids, outcomes):
    front = Front(Task((Block("real", 1),), objectives))
    for rows in batches:
        front.offer(ids[rows], ids[rows, None], outcomes[rows])
    return front


@given(st.integers(1, 3), st.integers(1, 200), st.integers(0, 1000))
def test_the_members_are_those_that_no_other_beats_in_any_order_of_arrival(objectives, count, seed):
    rng = np.random.default_rng(seed)
    outcomes = np.column_stack(
        (rng.choice([0, 1, 2, np.inf], count), rng.integers(6, size=(count, objectives)))
    )
    ids = rng.permutation(np.r_[-2 - np.arange(count // 3), np.arange(count - count // 3)])
    front = front_of(objectives, np.array_split(rng.permutation(count), 7), ids, outcomes)

    level = [
        (*o, id < 0, id) for id, o in zip(ids, outcomes, strict=True) if o[0] == outcomes[:, 0].min() < np.inf
    ]
    points = np.array([row[1:-2] for row in level])
    expected = sorted(r for r in level if not ((points <= r[1:-2]).all(1) & (points < r[1:-2]).any(1)).any())
    expected = [row[-1] for row in expected[: 1 if objectives == 1 else None]]
    assert front.members()[0].tolist() == expected
    assert [front.id] * front.found == front.x.tolist() * front.found == expected[:1]


def test_a_thinned_front_is_bounded_and_blind_to_the_order_of_arrival(monkeypatch):
    monkeypatch.setattr("raypso.trials.front.FRONT_POINTS", 20)
    a = np.random.default_rng(0).random(300).round(2)
    outcomes, states = np.column_stack((0 * a, a, 1 - a + np.arange(300) % 3)), []
    for seed in (1, 2):
        batches = np.array_split(np.random.default_rng(seed).permutation(300), 9 * seed)
        (front := front_of(2, batches, np.arange(300), outcomes)).thin()
        states.append(front.state())
    assert_equal(*states)
    assert len(front.ids) <= 20 and front.outcomes[0, 1] == a.min()
