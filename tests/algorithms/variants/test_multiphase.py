import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.algorithms.by_hand import feasible, step, told

AWAY, TOWARD = "phase 1: away from the best", "phase 2: toward the best"


def test_a_group_apart_moves_by_the_shared_best():
    for group, description, end in [(0, AWAY, 0.45), (1, TOWARD, 0.55)]:
        swarm = told("mppso", [0.5], [1], group=group)
        swarm.share(np.array([0.6]), feasible([0])[0])
        assert swarm.describe() == description
        assert_allclose(step(swarm), [end])


@pytest.mark.parametrize(("schedule", "changes"), [("fixed", [0, 1, 1, 0, 0]), ("adaptive", [0, 0, 0, 0, 1])])
def test_phases_change_on_time_or_without_gain(schedule, changes):
    swarm = told("mppso", [0.5, 0.6], [5, 6], phase_change=schedule, phase_every=2)
    seen = []
    for value in [4, 3, 3, 3, 3]:
        seen.append(swarm.describe())
        step(swarm, [value])
    assert seen == [f"{TOWARD}; {AWAY}" if changed else f"{AWAY}; {TOWARD}" for changed in changes]


def test_groups_apart_stay_in_opposite_phases():
    groups = [told("mppso", [0.5], [5], group=k, phase_change="adaptive", phase_every=2) for k in (0, 1)]
    best, seen = 5, []
    for value in [4, 9, 3, 9, 9, 9, 9, 9]:
        for swarm, own in zip(groups, (value, 9), strict=True):
            swarm.share(np.array([0.5]), feasible([best])[0])
            step(swarm, [own])
        best = min(best, value)
        seen.append(tuple(swarm.describe() for swarm in groups))
    assert set(seen) == {(AWAY, TOWARD), (TOWARD, AWAY)}


@pytest.mark.parametrize(("schedule", "resets"), [("fixed", [True]), ("adaptive", [False, False, True])])
def test_velocities_are_drawn_again_on_time_or_without_gain(schedule, resets):
    swarm = told("mppso", [0.5, 0.5], [5, 6], velocity_reset=schedule, reset_every=2)
    for reset in resets:
        step(swarm, [4])
        assert swarm.v.any() == reset


def test_a_sweep_moves_each_coordinate_once_in_blocks_of_up_to_ten():
    swarm = told("mppso", np.full((20, 25), 0.5), range(20), v=0.1, r=None, reset_every=99)
    moved = np.array([step(swarm) != 0.5 for _ in range(25)])
    lengths = moved[0].sum(axis=1)
    assert lengths.min() >= 1 and 5 < lengths.max() <= 10
    for particle, length in enumerate(lengths):
        assert_array_equal(moved[: -(-25 // length), particle].sum(axis=0), 1)


def test_the_binary_form_has_unit_coefficients():
    swarm = told("mppso", [1, 0, 0], [1, 2, 3], v=0.25, kind="bool")
    assert_array_equal(step(swarm), [1, 1, 0])
    assert_allclose(swarm.v.ravel(), [0.25, 1.25, -0.75])


def test_independent_magnitudes_move_a_particle_that_is_on_the_best():
    for independent in (False, True):
        swarm = told("mppso", [0.8, 0.8], [1, 2], r=None, independent=independent)
        assert (step(swarm) != 0.8).all() == independent
