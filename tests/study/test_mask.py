import re

import numpy as np
import pytest

import raypso
from raypso.api.keywords import study_of
from tests.support import INLINE, told

MASK = {"over": "t", "min": [[2, 0], [4, 1]], "max": [[0, 5], [6, 5], [6, 3], [8, 3]]}


def judged(t, y, mask=MASK):
    """The curve's least margin, or why it failed."""
    rows = [{"value": 0, "t": t, "y": y}, {"value": 1, "t": [0, 8], "y": [-1e9, -1e9]}]
    row = told({"x": (0, 1)}, rows, constraints={"y": mask}).evaluations.to_pylist()[0]
    if row["error"]:
        return row["error"]
    least = min(row["outputs"]["y.margin"])
    assert row["feasible"] == (least >= 0)
    return least


@pytest.mark.parametrize(
    ("t", "y", "margin"),
    [
        ([0, 8], [2, 2], 1),
        ([-1, 0, 8, 9], [99, 2, 2, 99], 1),  # no limit outside
        ([0, 1, 1.001, 1.002, 8], [2, 2, 5.5, 2, 2], -0.5),  # a spike
        ([0, 5, 7, 8], [4.5, 4.5, 2.5, 2.5], -0.5),  # past the step's corner, between two points that pass
        ([0, 2, 3, 4, 8], [2, 2, 0.25, 2, 2], -0.25),  # on the slope
        ([8, 4, 3, 2, 0], [2, 2, 0.25, 2, 2], -0.25),  # a falling sweep
        ([0, 8, 0, 8], [2, 2, 2, 3.5], -0.5),  # the second of two sweeps
        ([0, 2, 2.2, 4, 8], [0, 0, 0.1, 1, 1], 0),  # on the limit
    ],
)
def test_a_curve_is_judged_at_its_points_and_at_the_corners(t, y, margin):
    assert judged(t, y) == pytest.approx(margin)


def test_the_least_margin_is_that_of_a_plain_check_of_random_curves():
    rng, mask = np.random.default_rng(0), study_of(None, [(0, 1)], {"constraints": {"y": MASK}}).goal.derived
    for _ in range(100):
        t = np.sort(np.append([0, 8], rng.uniform(-1, 9, rng.integers(40))))
        y, at = rng.normal(2, 1, len(t)), np.append(t, [2, 4, 6])
        value = np.interp(at, t, y)
        upper = (np.where(at < 6, 5, 3) - value)[(at >= 0) & (at <= 8)]
        lower = (value - (at - 2) / 2)[(at >= 2) & (at <= 4)]
        margins = mask["y.margin"].value({"t": t, "y": y})
        assert (len(margins), min(margins)) == (24, pytest.approx(min(*upper, *lower)))


@pytest.mark.parametrize(
    ("mask", "margin"),
    [
        ({"equals": [[0, 1], [8, 3]], "tolerance": 0.25}, -0.75),
        ({"max": [[4, 1.5]]}, -0.5),
        ({"max": [[0, 9], [8, 9], [8, 1]]}, -1),
    ],
)
def test_a_band_a_lone_corner_and_a_last_step_are_masks_too(mask, margin):
    assert judged([0, 8], [2, 2], mask | {"over": "t"}) == pytest.approx(margin)


def test_a_plain_limit_beside_a_mask_holds_everywhere():
    rows = [{"value": 0, "t": [0, 4, 9], "y": [1, 1, 7]}] * 2
    assert not told({"x": (0, 1)}, rows, constraints={"y": MASK | {"max": 6}}).feasible


@pytest.mark.parametrize(
    ("t", "y", "cause"),
    [
        ([0, 7.9], [2, 2], "t runs from 0 to 7.9, but the mask from 0 to 8"),
        ([0, 8, 0, 4], [2, 2, 2, 2], "t runs from 0 to 4"),
        ([0, 4, 8], [2, np.nan, 2], "y[1] is nan"),
        ([0, np.nan, 8], [2, 2, 2], "t[1] is nan"),
        ([0, 4, 8], [2, 2], "3 and 2 elements"),
        ([], [], "0 and 0 elements"),
        ([0, 8], [2j, 2], "y is complex"),
        (None, [2, 2], "t is None"),
    ],
)
def test_a_curve_that_cannot_be_judged_fails(t, y, cause):
    assert cause in judged(t, y)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ({"over": None}, "a mask has both over and corners"),
        ({"min": 1, "max": 2}, "a mask has both over and corners"),
        ({"min": [1, 2]}, "is one number"),
        ({"min": [[4, 1], [2, 0]]}, "rising order, but 2 follows 4"),
        ({"min": [[2, 0, 1]]}, "[place, limit]"),
        ({"min": [[2, 0], [7, 3.5]]}, "min is above max at 7"),
        ({"min": [["2M", 0]]}, "Write 2meg or 2m"),
    ],
)
def test_a_mask_that_cannot_be_meant_is_refused(mask, message):
    with pytest.raises(raypso.InputError, match=rf"constraints\.y.*{re.escape(message)}"):
        study_of(None, [(0, 1)], {"constraints": {"y": MASK | mask}})


def low_pass(p):
    frequency = np.geomspace(10, 1e5, 200 + int(p["corner"]) % 50)
    return {"frequency": frequency, "h": 1 / (1 + 1j * frequency / (p["corner"] * p["spread"]))}


def test_a_mask_holds_at_every_corner_and_its_margin_can_be_the_objective():
    mask = {
        "over": "frequency",
        "unit": "dB",
        "min": [[10, -1], ["500 Hz", "-1 dB"]],
        "max": [["20 kHz", -20]],
    }
    result = raypso.minimize(
        low_pass,
        {"corner": {"low": 100, "high": 1e4, "log": True}},
        derived={"gain": "db(h)", "shortfall": "-min(gain.margin)"},
        output="shortfall",
        constraints={"gain": mask},
        scenarios={"grid": {"spread": [1, 0.8, 1.2]}},
        max_evals=150,
        algorithm="pso",
        particles=5,
        **INLINE,
    )
    corner, margins = result.params["corner"], result.outputs["gain.margin"]
    droop, stop = (10 * np.log10(1 + (f / corner) ** 2) for f in (500 / 0.8, 2e4 / 1.2))
    assert result.feasible and margins.labels[-2:] == ("min 307 Hz to 500 Hz", "max at 20 kHz")
    assert margins[-2:] == pytest.approx([1 - droop, stop - 20], abs=3e-3)
    assert -result.fun == min(margins) > 0.3
