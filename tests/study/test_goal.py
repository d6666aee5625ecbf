import numpy as np
import pytest

from raypso.api.keywords import study_of

LIMITS = {"gain": {"min": 40}, "load": {"max": 0}, "balance": {"equals": 10, "tolerance": 1}}
GOAL = study_of(None, [(0, 1)], {"maximize": "speed", "constraints": LIMITS}).goal


def score(**outputs):
    given = {"speed": 3.0, "gain": 40.0, "load": 0.0, "balance": 11.0} | outputs
    outcomes, reasons = GOAL.score({name: [value] for name, value in given.items()}, 1)
    return outcomes[0], reasons[0].error if reasons else None


def test_a_design_on_its_limits_is_feasible_and_a_maximum_is_negated():
    assert score()[0][:2].tolist() == [0, -3]


def test_violations_are_scaled_by_their_limits_and_summed():
    assert score(gain=30.0, load=2.0, balance=8.0)[0][0] == pytest.approx(10 / 40 + 2 + 1 / 10)


def test_a_vector_output_is_judged_by_its_worst_element():
    assert score(gain=[50.0, 20.0, 30.0])[0][0] == 0.5


@pytest.mark.parametrize("bad", [np.nan, -np.inf, None, "41"])
def test_an_unusable_output_fails_the_evaluation_by_name(bad):
    outcome, reason = score(gain=bad)
    assert np.isinf(outcome).all()
    assert reason.startswith("gain is")


def test_a_number_given_as_text_is_shown_to_be_text():
    assert score(gain="41")[1] == "gain is the text '41', not a finite number"


def test_elements_keep_their_columns_between_batches():
    def batch(*gains):
        count = len(gains)
        return {"gain": list(gains), "load": [0.0] * count} | dict.fromkeys(
            ("speed", "balance"), [10.0] * count
        )

    first = batch(None, [50.0, 20.0])
    widths = GOAL.widths(first, 2)
    np.testing.assert_equal(GOAL.elements(first, 2), [[np.nan] * 5, [-0.25, 0.5, 0, -0.1, -0.1]])
    assert GOAL.elements(batch([30.0, 40.0, 50.0]), 1, widths)[0, :2].tolist() == [0.25, 0.25]
    assert np.isnan(GOAL.elements(batch(None), 1, widths)).tolist() == [[True] * 5]


@pytest.mark.parametrize(
    ("limit", "value", "met"),
    [
        ({"max": 0.3}, 0.1 + 0.2, True),
        ({"min": 0.8}, [0.1 + 0.7, 1.0], True),
        ({"equals": 0.7, "tolerance": 0.1}, 0.8, True),
        ({"equals": 0.3, "tolerance": 0}, 0.1 + 0.2, True),
        ({"max": 0.3}, 0.3 + 1e-13, False),
        ({"max": 0}, 1e-18, False),
    ],
)
def test_rounding_alone_breaks_no_limit(limit, value, met):
    goal = study_of(None, [(0, 1)], {"constraints": {"y": limit}}).goal
    assert (goal.score({"value": [0.0], "y": [value]}, 1)[0][0, 0] == 0) == met
    assert goal.tightest({"y": value})["y"].met == met


@pytest.mark.parametrize("key", ["tj", "t*"])
def test_a_limit_may_end_in_the_unit_that_the_study_gives_its_output(key):
    settings = {"constraints": {"tj": {"max": "400 K"}}}
    assert study_of(None, [(0, 1)], settings | {"units": {key: "K"}}).goal.sides[0].limit == 400
    for units in ({}, {key: "°C"}):
        with pytest.raises(ValueError, match=r"constraints\.tj\.max.*K may be a unit"):
            study_of(None, [(0, 1)], settings | {"units": units})
