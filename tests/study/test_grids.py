from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raypso.algorithms.task import Block
from raypso.api.keywords import study_of
from raypso.errors import InputError
from raypso.study.grids import SERIES


def study(x0=None, **variable):
    return study_of(None, {"v": variable}, {"x0": None if x0 is None else {"v": x0}})


def values(**variable):
    space = study(**variable).space
    return space.decode(space.all_points())[:, 0].tolist()


@given(st.integers(-999, 999), st.integers(1, 999), st.integers(1, 10**6), st.integers(-25, 6), st.booleans())
def test_every_value_is_the_exact_decimal_on_its_grid(first, stride, count, power, log):
    low, step = Decimal(first).scaleb(power), Decimal(stride).scaleb(power)
    space = study(low=str(low), high=str(low + count * step), step=str(step), log=log and low > 0).space
    x = np.linspace(0, 1, 11)[:, None]
    steps = [(Decimal(repr(value)) - low) / step for value in space.decode(x)[:, 0].tolist()]
    assert all(k == int(k) for k in steps)
    assert (steps[0], steps[-1]) == (0, count)
    assert (space.decode(space.snap(x)) == space.decode(x)).all()


def test_a_grid_stops_at_its_last_value_within_the_range():
    assert values(low=0.1, high=0.75, step=0.2) == [0.1, 0.3, 0.5, 0.7]
    assert values(low=0, high=0.3, step=0.1) == [0, 0.1, 0.2, 0.3]
    assert values(low=2, high=9, step=3, type="int") == [2, 5, 8]


def test_a_grid_that_python_computed_is_the_one_that_was_meant():
    assert values(low=0.42 * 1e-6, high=0.43e-6, step=5 * 1e-9) == [4.2e-7, 4.25e-7, 4.3e-7]
    assert values(low=0.1 + 0.2, high=0.5, step=0.1) == [0.3, 0.4, 0.5]
    assert values(low=0, high=1, step=1 / 3) == [0, 1 / 3, 2 / 3, 1]
    assert values(low=0, high=4, step=np.pi) == [0, np.pi]


def test_a_series_has_its_preferred_values():
    assert values(low="900", high="10k", series="E6") == [1e3, 1.5e3, 2.2e3, 3.3e3, 4.7e3, 6.8e3, 1e4]
    assert values(low="2.6p", high="4.4p", series="e24") == [
        2.7e-12,
        3e-12,
        3.3e-12,
        3.6e-12,
        3.9e-12,
        4.3e-12,
    ]
    assert values(low=9, high=9.4, series="E192") == [9.09, 9.2, 9.31]
    assert values(low=4.8, high=5.2, series="E96") == [4.87, 4.99, 5.11]
    assert all(len(set(digits)) == int(name[1:]) for name, digits in SERIES.items())


def test_a_fine_grid_is_searched_as_a_real_and_a_coarse_one_as_an_integer():
    assert study(low="0.42u", high="50u", step="5n").space.blocks == (Block("real", 1),)
    assert study(low=0, high=1, step=0.25).space.blocks == (Block("int", 1, 5),)


def test_a_guess_must_be_on_the_grid():
    assert study(0.1 + 0.2, low=0, high=1, step=0.1).guesses.tolist() == [[0.3]]
    assert study("4.7 kΩ", low="1k", high="1meg", series="E12", unit="Ω").guesses.tolist() == [[4700]]
    with pytest.raises(InputError, match=r"v = 10\.619655 is not on its grid\. The nearest is 10\.62$"):
        study(10.619655, low=1, high=20, step=0.005)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ({"low": "1u", "high": "9u", "step": "5m"}, "step = 0.005 is more than the range"),
        ({"low": 0, "high": 1, "step": 0}, "step needs to be above 0"),
        ({"low": 0, "high": 1, "step": 1e-15}, "step is finer than the limit"),
        ({"low": 0, "high": 9, "step": 1.5, "type": "int"}, "step needs to be a whole number"),
        ({"low": 0, "high": 9, "series": "E12"}, "series needs low > 0"),
        ({"low": 1.1, "high": 1.4, "series": "E6"}, "E6 has no value from 1.1 to 1.4"),
        ({"low": 1, "high": 9, "series": "E7"}, "'E96' or 'E192'"),
        ({"low": 1, "high": 9, "series": "E6", "step": 1}, "step and series do not go together"),
        ({"low": "1k", "high": "1M"}, "Write 1meg or 1m"),
    ],
)
def test_a_grid_that_cannot_be_meant_is_refused(variable, message):
    with pytest.raises(InputError, match=message):
        study(**variable)
