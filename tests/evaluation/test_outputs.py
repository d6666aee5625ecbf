"""What a Python objective may return."""

import dataclasses
import datetime
import decimal
import fractions
import math
from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import raypso

Out = namedtuple("Out", "mass cost")


@dataclasses.dataclass(slots=True)
class Record:
    mass: float
    cost: float


class Solution:
    mass = property(lambda self: 100)

    def __init__(self):
        self.cost = 1


class Quantity:
    def __float__(self):
        return 2.5


def evaluate(returned, **settings):
    return raypso.minimize(lambda x: returned, [(0, 1)], max_evals=1, workers=0, **settings)


@pytest.mark.parametrize(
    "returned",
    [
        Out(mass=100, cost=1),
        Record(100, 1),
        Solution(),
        SimpleNamespace(mass=100, cost=1),
        pd.Series({"mass": 100, "cost": 1}),
        pd.DataFrame({"mass": [100], "cost": [1]}).iloc[0],
        np.array([(100, 1)], dtype=[("mass", float), ("cost", float)])[0],
        scipy.optimize.OptimizeResult(mass=100, cost=1),
        (1, 100),
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_fields_are_read_by_name_and_a_plain_tuple_in_order(returned):
    assert evaluate(returned, output=["cost", "mass"]).outputs == {"cost": 1, "mass": 100}


def test_fields_that_are_not_the_studys_are_read_in_order_with_a_warning():
    result = evaluate(Out(100, 1), output=["weight", "price"])
    assert result.outputs == {"weight": 100, "price": 1}
    assert "mass, cost are not the study's" in result.warnings[0]


def test_a_vectorised_namedtuple_is_read_by_name():
    result = evaluate(Out(np.array([100]), np.array([1])), output=["cost", "mass"], vectorized=True)
    assert result.outputs == {"cost": 1, "mass": 100}


@pytest.mark.parametrize(
    "returned", [Out(100, 1), pd.Series({"mass": 100, "cost": 1})], ids=["tuple", "series"]
)
def test_fields_that_are_partly_the_studys_are_never_read_in_order(returned):
    with pytest.raises(raypso.InputError, match="no output named weight"):
        evaluate(returned, output=["cost", "weight"])


@pytest.mark.parametrize(
    "returned",
    [
        pd.Series([2.5], index=["bus 7"]),
        np.array([[2.5]]),
        np.float32(2.5),
        decimal.Decimal("2.5"),
        fractions.Fraction(5, 2),
        Quantity(),
        b"2.5\n",
        datetime.timedelta(seconds=2.5),
        pd.Timedelta(seconds=2.5),
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_whatever_holds_one_number_is_that_number(returned):
    assert evaluate(returned).fun == 2.5
    named = evaluate({"cost": returned}, output="cost")
    assert (named.fun, list(named.outputs)) == (2.5, ["cost"])


def test_an_infinity_on_the_allowed_side_and_an_empty_vector_are_met():
    limits = {"margin": {"min": 6}, "overloads": {"max": 0}}
    assert evaluate({"value": 1, "margin": math.inf, "overloads": []}, constraints=limits).success
    assert not evaluate({"value": 1, "margin": -math.inf, "overloads": []}, constraints=limits).success


@pytest.mark.parametrize("make", [np.zeros, lambda n: [0.0] * n, lambda n: pd.Series(np.zeros(n))])
def test_an_output_past_the_limit_fails_and_names_it(make):
    assert len(evaluate({"value": 1, "wave": make(100_000)}).outputs["wave"]) == 100_000
    (error,) = evaluate({"value": 1, "wave": make(1_000_001)}).evaluations["error"].to_pylist()
    assert "wave has 1,000,001 elements, past the limit of 1,000,000" in error
