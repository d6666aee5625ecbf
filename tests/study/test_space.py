import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raypso.algorithms.task import Block
from raypso.study.guesses import encode
from raypso.study.space import Space
from raypso.study.variables import Variable


def space_of(**variables):
    return Space({name: Variable.model_validate(table) for name, table in variables.items()})


MIXED = space_of(
    width={"low": 1e-6, "high": 1e-4, "log": True},
    tap={"low": -8, "high": 8, "type": "int"},
    turns={"low": 1, "high": 1000, "type": "int", "log": True},
    cap={"choices": [1e-9, 2.2e-9, 4.7e-9]},
    metal={"choices": ["tin", "lead"]},
    gains={"low": [-5, 2, 0], "high": [5, 2, 1]},
    switch={"type": "bool", "size": 2},
    route={"type": "permutation", "size": 4},
)
finite = st.floats(allow_nan=False, allow_infinity=False)
unit = st.floats(0, 1)


@given(finite, finite, unit, st.booleans())
def test_a_point_of_any_range_is_finite_and_within_it(a, b, x, log):
    low, high = sorted((a, b))
    value = space_of(v={"low": low, "high": high, "log": log and low > 0}).decode(np.array([[x]]))[0, 0]
    assert low <= value <= high


@given(st.lists(unit, min_size=13, max_size=13))
def test_snapping_keeps_the_design(x):
    x = np.array([x])
    assert (MIXED.decode(MIXED.snap(x)) == MIXED.decode(x)).all()


@given(st.lists(unit, min_size=13, max_size=13))
def test_params_given_back_as_a_guess_are_the_same_values(x):
    values = MIXED.decode(np.array([x]))
    assert (encode(MIXED, MIXED.params(values)[0], "guess") == values[0]).all()


def test_each_kind_reaches_the_objective_in_its_own_type():
    params = MIXED.params(MIXED.decode(np.full((1, 13), 0.5)))[0]
    assert params["width"] == pytest.approx(1e-5)
    assert [type(params[name]) for name in ("width", "tap", "cap", "metal")] == [float, int, float, str]
    assert [params[name].dtype.kind for name in ("gains", "switch", "route")] == ["f", "b", "i"]


def test_constants_are_outside_the_search_and_ordered_choices_are_integers():
    assert MIXED.blocks[3:6] == (Block("int", 1, 3), Block("choice", 1, 2), Block("real", 2))


def test_every_integer_has_an_equal_share():
    x = (np.arange(300)[:, None] + 0.5) / 300
    values = space_of(n={"low": 1, "high": 3, "type": "int"}).decode(x)
    assert np.unique(values, return_counts=True)[1].tolist() == [100, 100, 100]


def test_the_size_counts_the_designs():
    space = space_of(a={"type": "permutation", "size": 3}, b={"choices": [1, 2]}, c={"low": 4, "high": 4})
    grid = np.array(list(itertools.product([0.1, 0.4, 0.9], repeat=4)))
    assert space.size == len(np.unique(space.decode(grid), axis=0)) == 12
    assert MIXED.size == np.inf
