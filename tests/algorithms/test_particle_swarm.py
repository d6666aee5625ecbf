import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from raypso.functions import bohachevsky
from tests.algorithms.by_hand import feasible, step, told


def test_the_update_reproduces_the_worked_example():
    example = json.loads(Path(__file__).with_name("worked_example.json").read_text())
    x, options = np.array(example["x"]), {key: example[key] for key in ("inertia", "c1", "c2")}
    assert_allclose(bohachevsky(x), example["f"], rtol=1e-4)
    v = np.array(example["v"]) / 200
    swarm = told("pso", (x + 100) / 200, bohachevsky(x), v=v, vmax=example["vmax"] / 200, **options)
    draws = iter(np.transpose(example["r1_r2"]))
    swarm.rng = SimpleNamespace(random=lambda shape: next(draws)[:, None] * np.ones(shape))
    ids, unit = swarm.ask(10)
    values = bohachevsky(200 * unit - 100)
    swarm.tell(ids, unit, feasible(values))
    assert_allclose(200 * unit - 100, example["next_x"], atol=1e-3)
    assert_allclose(values, example["next_f"], rtol=1e-4)
    assert_allclose(swarm.p_outcome[:, 1], example["next_best_f"], rtol=1e-4)


@pytest.mark.parametrize(("progress", "kept"), [(0, 0.9), (0.5, 0.65), (1, 0.4)])
def test_inertia_follows_the_budget(progress, kept):
    swarm = told("pso", [0.5], [1], v=0.1)
    swarm.progress = progress
    assert_allclose(step(swarm), [0.5 + 0.1 * kept])


@pytest.mark.parametrize(("c1", "c2", "end"), [(0, 2, 0.1), (2, 0, 0.7)])
def test_social_only_and_cognition_only(c1, c2, end):
    swarm = told("pso", [0.1, 0.7], [1, 2], inertia=0, c1=c1, c2=c2, vmax=False)
    step(swarm, x=[0.1, 0.5])
    assert_allclose(step(swarm)[1], end)


@pytest.mark.parametrize(("vmax", "end"), [(0.1, 0.2), (False, 0.8)])
def test_the_speed_limit(vmax, end):
    assert_allclose(step(told("basic", [0.1], [1], v=0.7, vmax=vmax)), [end])


@pytest.mark.parametrize(
    ("boundary", "x", "v"), [("clamp", 1, 0), ("reflect", 0.95, -0.15), ("random", 0.5, 0)]
)
def test_boundaries(boundary, x, v):
    swarm = told("basic", [0.9, 0.1], [1, 2], v=[0.15, -0.15], c2=0, boundary=boundary)
    assert_allclose(step(swarm), [x, 1 - x])
    assert_allclose(swarm.v.ravel(), [v, -v])


def test_skip_flies_on_until_back_inside():
    swarm = told("basic", [0.9], [1], v=0.15, c2=0, boundary="skip")
    assert_allclose(step(swarm), [0.9])  # by way of 1.05, and 1.05 again


def test_only_a_strict_gain_changes_the_best():
    swarm = told("pso", [0.1, 0.2], [1, 2])
    step(swarm, [1, 1.5], x=[0.3, 0.4])
    assert_array_equal(swarm.p.ravel(), [0.1, 0.4])


def test_a_result_guides_the_next_step_at_once():
    swarm = told("pso", [0.1, 0.2], [1, 2], inertia=0, c1=0, vmax=False)
    ids, _ = swarm.ask(1)
    swarm.tell(ids, np.array([[0.9]]), feasible([0]))
    assert_allclose(swarm.ask(1)[1], [[0.9]])


def test_a_lucky_sample_loses_the_lead_when_noisy():
    swarm = told("pso", [0.1, 0.2], [-5, 2], noisy=True)
    assert step(swarm, [9, 9, 3])[2] == 0.1
    assert swarm.leader == 1


def test_a_flight_that_is_out_still_counts_after_selection_but_not_after_a_restart():
    for name, options, remembered in [("selection", {}, True), ("multistart", {"restart_after": 1}, False)]:
        swarm = told(name, [0.1, 0.2], [1, 2], **options)
        swarm.ask(2)
        for _ in range(2):
            swarm.tell(np.array([0]), np.array([[0.3]]), feasible([1.5]))
            swarm.ask(1)
        swarm.tell(np.array([1]), np.array([[0.8]]), feasible([0]))
        assert (swarm.p[1] == 0.8) == remembered


def test_a_migrant_interbreeds():
    for chance, position in [(1, 0.6), (0, 0.3)]:
        swarm = told("breeding", [0.1, 0.3, 0.3], [1, 2, 3], breeding_rate=0, interbreeding=chance)
        swarm.adopt(np.array([[0.9]]), feasible([0]), "worst")
        assert_allclose(np.sort(swarm.x.ravel()), [0.1, 0.3, position])
