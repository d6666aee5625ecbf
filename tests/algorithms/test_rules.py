"""Each variant's defining rule. Every check is also run on plain PSO, where it must fail."""

import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from raypso.algorithms.presets import PRESETS
from tests.algorithms.by_hand import CHI, Steady, step, told

STILL = {"inertia": 0, "c1": 0, "c2": 0}
COASTING = {"inertia": 1, "c1": 0, "c2": 0}
TO_G = {"inertia": 0, "c1": 0, "c2": 2, "vmax": False}  # with r = 0.5, a step ends on g
COVERED = {"pso", "mopso"}  # these have tests of their own


def plain_pso(x, values, kind="real", **options):
    shared = {key: options[key] for key in options.keys() & {"v", "r", "inertia", "c1", "c2", "vmax"}}
    return told("pso", x, values, kind=kind.replace("permutation", "real"), **shared)


def defines(name):
    COVERED.add(name)

    def wrap(check):
        def test():
            check(partial(told, name))
            with pytest.raises(AssertionError):
                check(plain_pso)

        return test

    return wrap


def test_every_variant_has_its_rule_checked():
    assert PRESETS.keys() <= COVERED


@defines("basic")
def test_basic_keeps_all_its_velocity(swarm_at):
    assert_allclose(step(swarm_at([0.5], [1], v=0.1)), [0.6])


@defines("lbest")
def test_lbest_follows_the_best_of_two_neighbours(swarm_at):
    swarm = swarm_at([0.1, 0.2, 0.3, 0.4, 0.5], [1, 5, 4, 3, 2], **TO_G)
    assert_allclose(step(swarm), [0.1, 0.1, 0.4, 0.5, 0.1])


@defines("constriction")
def test_constriction_scales_the_whole_velocity(swarm_at):
    swarm = swarm_at([0.5, 0.4], [1, 2], v=0.1)
    assert_allclose(step(swarm), [0.5 + CHI * 0.1, 0.4 + CHI * (0.1 + 2.05 * 0.5 * 0.1)])


@defines("tvac")
def test_tvac_shifts_the_pull_from_p_to_g(swarm_at):
    swarm = swarm_at([0.5, 0.4], [1, 2], inertia=0)
    assert_allclose(step(swarm, x=[0.5, 0.3])[1], 0.4 + 0.5 * 0.5 * 0.1)
    swarm.progress = 1
    swarm.vmax = False
    assert_allclose(step(swarm)[1], 0.3 + 0.5 * 0.5 * 0.1 + 2.5 * 0.5 * 0.2)


@defines("fuzzy")
def test_fuzzy_lowers_a_high_inertia(swarm_at):
    # w = 0.9 is "high" to 0.6. "Low" cut at 0.6 is a rectangle (area 0.024, centre -0.10) and a triangle.
    change = (0.024 * -0.10 + 0.018 * -0.06) / 0.042
    swarm = swarm_at([0.1, 0.2, 0.3], [0, 1, 2], v=0.1, c1=0, c2=0)
    assert_allclose(step(swarm)[0] - 0.1, 0.1 * 0.9 * (1 + change), rtol=1e-3)


@defines("selection")
def test_selection_moves_the_worse_half_but_not_its_bests(swarm_at):
    swarm = swarm_at([0.1, 0.2, 0.8, 0.9], [1, 2, 3, 4], v=[0.01, 0.02, 0.03, 0.04], **COASTING)
    assert_allclose(step(swarm), [0.11, 0.22, 0.11, 0.22])
    assert_allclose(swarm.p.ravel(), [0.1, 0.2, 0.8, 0.9])


@defines("breeding")
def test_breeding_blends_positions_keeps_speeds_and_resets_bests(swarm_at):
    x, v = [[0.9, 0.9], [0.2, 0.2], [0.6, 0.6]], [[0, 0], [0.03, 0], [0, 0.04]]
    swarm = swarm_at(x, [1, 2, 3], v=v, r=0.25, breeding_rate=1)
    assert_allclose(swarm.v[1:], [[0.018, 0.024], [0.024, 0.032]])
    assert_allclose(swarm.p[1:], [[0.5, 0.5], [0.3, 0.3]])
    assert_allclose(step(swarm)[1:], [[0.5, 0.5], [0.3, 0.3]])


@defines("spatial")
def test_spatial_neighbourhoods_grow_to_the_whole_swarm(swarm_at):
    x = [0.0, 0.1, 1.0]
    swarm = swarm_at(x, [3, 2, 1], **TO_G)
    assert_allclose(step(swarm, x=x), [0.1, 0.1, 1.0])
    swarm.progress = 0.11
    assert_allclose(step(swarm), [1.0, 1.0, 1.0])


@pytest.mark.parametrize(("stereotype", "pulls"), [("p", 0.05), ("g", 0.05), ("both", 0.1)])
def test_a_stereotype_stands_in_for_p_or_g_or_both(stereotype, pulls):
    swarm = told("stereotyping", [0.1, 0.2, 0.8, 0.9], [1, 2, 3, 4], clusters=2, stereotype=stereotype)
    assert_allclose(step(swarm)[0], 0.1 + CHI * 2.05 * 0.5 * pulls)


@defines("stereotyping")
def test_stereotyping_pulls_toward_the_cluster_centre(swarm_at):
    swarm = swarm_at([0.1, 0.2, 0.8, 0.9], [1, 2, 3, 4], clusters=2, vmax=False)
    assert_allclose(step(swarm)[3], 0.9 + CHI * 2.05 * 0.5 * ((0.85 - 0.9) + (0.1 - 0.9)))


@defines("binary")
def test_a_bit_is_one_with_probability_sigmoid_v(swarm_at):
    swarm = swarm_at([[0] * 4], [1], v=[[-1, 0, math.log(3), 9]], r=0.7, kind="bool", vmax=4)
    assert_array_equal(step(swarm), [[0, 0, 1, 1]])  # 0.7 against 0.27, 0.5, 0.75 and 0.98
    swarm.rng = Steady(0.99)
    assert_array_equal(step(swarm, x=[[0] * 4]), [[0, 0, 0, 0]])  # vmax keeps every bit able to flip


@defines("permutation")
def test_a_permutation_takes_reversals_toward_another_best(swarm_at):
    orders = np.array([range(8), [0, 2, 1, 3, 5, 4, 7, 6]])
    swarm = swarm_at((orders.argsort() + 0.5) / 8, [2, 1], kind="permutation", moves=["reversal"])
    assert_array_equal(step(swarm)[0].argsort(), [0, 1, 2, 3, 5, 4, 7, 6])  # two moves, from the middle


@defines("stretching")
def test_stretching_lifts_only_what_is_no_better_than_the_minimum(swarm_at):
    swarm = swarm_at([0.5, 0.7], [1, 2], restart_after=1)
    step(swarm)
    step(swarm, [2, 0.5], x=[0.6, 0.9])
    g = 2 + 5000 * 10 * 2
    assert_allclose(swarm.p_outcome[:, 1], [g + 0.5 * 2 / math.tanh(1e-10 * (g - 1)), 0.5])
    assert_array_equal(swarm.emigrants(2, "best")[1], [[0, 0.5]])


@defines("random-particle")
def test_a_random_particle_is_drawn_again_at_intervals(swarm_at):
    swarm = swarm_at([0.1, 0.2, 0.3], [3, 2, 1], redraw=1, redraw_every=2, **STILL)
    assert_allclose(step(swarm), [0.1, 0.2, 0.3])
    assert_allclose(step(swarm), [0.1, 0.5, 0.3])


@defines("multistart")
def test_multistart_restarts_only_a_collapsed_swarm(swarm_at):
    assert_allclose(step(swarm_at([0.3, 0.3001], [1, 2], **STILL)), [0.3, 0.3001])
    assert_allclose(step(swarm_at([0.3, 0.3 + 1e-7], [1, 2], **STILL)), [0.5, 0.5])


@defines("intelligent")
def test_intelligent_avoids_bad_regions_and_probes_its_model(swarm_at):
    x = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    proposed = step(swarm_at(x, (x - 0.42) ** 2, v=0.25 / CHI, vmax=False))
    assert_allclose(proposed[2], 0.7)  # not 0.75: the ball about 0.9 reaches half way to the best
    assert_allclose(proposed[5:], [0.42])


@defines("mppso")
def test_mppso_groups_move_oppositely_swap_and_keep_only_gains(swarm_at):
    swarm = swarm_at([0.5, 0.6, 0.4], [1, 2, 3], phase_every=2)
    assert_allclose(step(swarm), [0.5, 0.55, 0.35])
    assert_allclose(step(swarm), [0.5, 0.6 - 0.025 + 0.05, 0.4 - 0.025 + 0.05])


@defines("rlpso")
def test_rlpso_probes_the_line_through_the_two_best(swarm_at):
    swarm = swarm_at([0.5, 0.51, 0.9], [1, 2, 3], r=0.75, **STILL)
    assert_allclose(step(swarm, [9, 9, 9, 0.5]), [0.5, 0.51, 0.9, 0.5 + 0.5 * 40 * -0.01])
    assert_allclose(swarm.p.ravel(), [0.3, 0.51, 0.9])


@defines("rlpso")
def test_a_stalled_rlpso_flies_for_a_while_toward_the_worst(swarm_at):
    swarm = swarm_at([0.5, 0.6, 0.7, 0.9], [1, 2, 3, 4], reverse_after=1, reverse_for=1, **STILL)
    step(swarm, [1, 1.5, 3, 4], x=[0.5, 0.4, 0.7, 0.9])
    reversed_to = [0.5, 0.4 + 0.7 * 0.5 * 0.2 + 0.3 * 0.5 * 0.5, 0.7 + 0.3 * 0.5 * 0.2, 0.9]
    assert_allclose(step(swarm)[:4], reversed_to)
    assert_allclose(step(swarm)[:4], reversed_to)


@defines("clpso")
def test_clpso_learns_each_coordinate_from_one_exemplar(swarm_at):
    x = [[0.5] * 3, [0.7] * 3, [0.7] * 3]
    swarm = swarm_at(x, [1, 2, 3], r=None, inertia=0)
    step(swarm, x=x)
    swarm.rng = Steady(0.5)
    # The first particle has Pc = 0, so just one coordinate follows another particle.
    assert_allclose(np.sort(step(swarm)[0]), [0.5, 0.5, 0.5 + 1.49445 * 0.5 * 0.2])


@defines("fips")
def test_fips_is_pulled_by_every_neighbour(swarm_at):
    x, values = [0.5, 0.6, 0.9, 0.3], [1, 2, 3, 4]
    assert_allclose(step(swarm_at(x, values))[0], 0.5 + CHI * 2.05 * 0.5 * (0.1 - 0.2))
    assert_allclose(step(swarm_at(x, values, weighted=True))[0], 0.5 + CHI * 2.05 * (3 * 0.1 - 0.2) / 4)


@defines("fdr")
def test_fdr_is_also_pulled_by_the_steepest_best_in_each_coordinate(swarm_at):
    swarm = swarm_at([[0.5, 0.5], [0.55, 0.1], [0.9, 0.6]], [10, 8, 0], vmax=False)
    # The ratios are 2/0.05 against 10/0.4, and 2/0.4 against 10/0.1.
    assert_allclose(step(swarm)[0], [0.5 + 0.5 * 0.4 + 0.05, 0.5 + 0.5 * 0.1 + 0.1])


@defines("cpso")
def test_cpso_moves_one_block_at_a_time_inside_the_best(swarm_at):
    swarm = swarm_at([[0.2, 0.2], [0.8, 0.8]], [1, 2], vmax=False)
    moved = 0.8 + 1.49 * 0.5 * -0.6
    assert_allclose(step(swarm, [1, 0.5])[1], [moved, 0.2])
    assert_allclose(step(swarm), [[moved, 0.2], [moved, moved]])


@defines("spso2007")
def test_spso2007_has_its_constants_and_no_pull_from_itself(swarm_at):
    swarm = swarm_at([[0.5] * 100], [1], v=0.1)
    assert swarm.default_particles(swarm.task) == 30
    w, c = 1 / (2 * math.log(2)), 0.5 + math.log(2)
    assert_allclose(step(swarm), 0.5 + w * 0.1)
    assert_allclose(step(swarm), 0.5 + w * 0.1 * (1 + w - c * 0.5))


@defines("depso")
def test_depso_takes_differential_steps_while_they_succeed(swarm_at):
    swarm = swarm_at([0.1, 0.5, 0.4, 0.2], [1, 2, 3, 4], r=0.25, learning_period=1)
    assert_allclose(step(swarm, [0, 9, 9, 9])[0], 0.5 + 0.7 * (0.4 - 0.2))
    swarm.rng = Steady(0.9)  # a PSO step at even odds, and a trial now that only trials have succeeded
    assert_allclose(step(swarm)[0], 0.2 + 0.7 * (0.4 - 0.5))


@defines("rcpso")
def test_rcpso_follows_elites_that_lie_apart(swarm_at):
    x = [0.1, 0.11, 0.9]
    swarm = swarm_at(x, [1, 2, 3], **TO_G)
    assert {round(g, 9) for _ in range(20) for g in step(swarm, x=x)} == {0.1, 0.9}
