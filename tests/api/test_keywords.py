import collections
import dataclasses
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import raypso
from raypso.api.keywords import study_of
from raypso.errors import InputError
from raypso.study.settings import split_args


@pytest.mark.parametrize(
    "bounds",
    [
        ([-5, -5], [5, 5]),
        [(-5, -5), (5, 5)],
        np.array([[0, 0], [1, 1]]),
        ([0, 0], [1, 5]),
        ([1, 0], [9, 5]),
        (np.array([-5, 0]), np.array([10, 15])),
        ([0, 0, 0], [1, 1, 1]),
        ([0], [1]),
    ],
)
def test_lows_and_highs_are_refused_by_name(bounds):
    with pytest.raises(InputError, match=r"looks like \(lows, highs\)"):
        study_of(None, bounds, {})


@pytest.mark.parametrize(
    "bounds",
    [[(-5, 0), (10, 15)], ((-5, 0), (10, 15)), [(0, 0), (1, 5)], (np.array([-5, 5]),) * 2, ([0, 1], [1, 2])],
)
def test_two_pairs_are_read_as_pairs(bounds, caplog):
    space = study_of(None, bounds, {}).space
    assert np.column_stack((space.low, space.high)).tolist() == np.array(bounds).tolist()
    assert not caplog.text


@pytest.mark.parametrize("bounds", [([-5, 0], [10, 15]), ((0, 0), (10, 15)), [[0, 0], [10, 15]]])
def test_a_layout_with_two_good_readings_is_warned_of(bounds, caplog):
    assert study_of(None, bounds, {}).space.high.tolist() == [0, 15]
    assert "read as two pairs" in caplog.text


def test_a_series_is_a_guess_by_name_or_with_pairs_by_position():
    guess = pd.Series({"b": 2.0, "a": 1.0})
    named, pairs = {"a": [0, 5], "b": [0, 5]}, [(0, 5)] * 2
    for x0 in (guess, [guess], guess.to_frame().T):
        assert study_of(None, named, {"x0": x0}).guesses.tolist() == [[1, 2]]
        assert study_of(None, pairs, {"x0": x0}).guesses.tolist() == [[2, 1]]


def test_a_frame_lists_scenarios():
    cases = pd.DataFrame({"name": ["peak", "night"], "load": [1.2, 0.4]})
    assert study_of(None, {"a": [0, 1]}, {"scenarios": {"list": cases}}).scenarios[1][:2] == (
        "night",
        {"load": 0.4},
    )


def test_limits_with_labels_are_refused_since_they_would_go_by_position():
    assert study_of(None, [(0, 1)], {"constraints": {"y": {"max": pd.Series([2, 6])}}}).goal.sides
    with pytest.raises(InputError, match="by position, not by label"):
        study_of(None, [(0, 1)], {"constraints": {"y": {"max": pd.Series([2, 6], ["b", "a"])}}})


def test_an_algorithms_option_may_have_a_suffix():
    def best(inertia):
        algorithm = {"name": "pso", "inertia": inertia}
        return raypso.minimize(np.sum, [(0, 1)] * 9, algorithm=algorithm, max_evals=60, seed=1, workers=0).fun

    assert best("700m") == best(0.7) != best(0.6)


def test_a_tuple_of_args_is_positional():
    assert split_args(study_of(None, [(0, 1)], {}, (3, "a")).settings.problem.args) == ([3, "a"], {})
    assert split_args(study_of(None, [(0, 1)], {}, {"k": 3}).settings.problem.args) == ([], {"k": 3})


def test_a_frame_of_bounds_is_read_by_its_labels():
    frame = pd.DataFrame({"Max": [5, 6], "Min": [0, 1]}, index=["a", "b"])
    for bounds in (frame, frame.T):
        space = study_of(None, bounds, {}).space
        assert (space.low.tolist(), space.high.tolist()) == ([0, 1], [5, 6])


def test_a_guess_may_be_any_record_with_names():
    for record in (collections.namedtuple("Guess", "b a"), dataclasses.make_dataclass("Guess", ["b", "a"])):
        x0 = record(Decimal("2.5"), 1)
        assert study_of(None, {"a": [0, 5], "b": [0, 5]}, {"x0": x0}).guesses.tolist() == [[1, 2.5]]


def test_a_flat_frame_gives_vectors_by_their_elements():
    x0 = pd.DataFrame({"v[1]": [2], "v[0]": [1]})
    assert study_of(None, {"v": {"low": 0, "high": [5, 5]}}, {"x0": x0}).guesses.tolist() == [[1, 2]]


@pytest.mark.parametrize("constraints", [["x[0] > 1"], {"type": "ineq", "fun": abs}, {"stress": abs}])
def test_other_libraries_constraints_are_refused_with_the_way_to_give_them(constraints):
    with pytest.raises(InputError, match="as rules, and SciPy's constraints through"):
        study_of(None, [(0, 1)], {"constraints": constraints})
