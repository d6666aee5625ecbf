import math

import numpy as np
import pytest

from raypso.study.formula import Formula, FormulaError
from raypso.study.formula_checks import derived_formulas

X = [0.0, 1.0, 2.0, 4.0, 5.0]
GIVEN = {"x": X, "y": [0.0, 2.0, 0.5, 1.1, 1.0], "back": X[::-1], "twice": [0.0, 1.0, 0.0, 1.0, 2.0]}
F = np.geomspace(1, 1e6, 601)
POLES = {"f": F.tolist(), "h": (1 / (1 + 1j * F / 1e3) ** 3).tolist()}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("interp(3, x, y)", 0.8),
        ("interp([0, 0.5, 5], x, y)", [0, 1, 1]),
        ("interp(4.5, back, y)", 1),
        ("interp(5.00000001, x, y)", 1),
        ("interp(5.001, x, y)", math.nan),
        ("interp(-0.001, x, y)", math.nan),
        ("cross(x, y, 1)", 0.5),
        ("cross(x, y, 1, 2)", 1 + 2 / 3),
        ("cross(x, y, 1, -1)", 5),
        ("cross(x, y, 0)", 0),
        ("cross(x, y, 2)", 1),
        ("cross(x, y, 2, 2)", math.nan),
        ("cross(x, y, 3)", math.nan),
        ("cross(x, db(y), -20)", 1),
        ("integral(x, y)", 4.9),
        ("deriv(x, 3 * x)", [3] * 5),
        ("deriv([0, 1, 1, 2], [0, 2, 2, 4])", [2] * 4),
        ("settle(x, y, 0.2)", 3),
        ("settle(x, y, 0.05)", 4.5),
        ("settle(x, y, 5)", 0),
        ("settle(x, y, 0.2, 2)", math.nan),
    ],
)
def test_a_function_of_a_curve_has_the_value_worked_out_by_hand(text, value):
    assert Formula(text).value(GIVEN) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("cross(f, db(h), -30 * log10(2))", 1e3),
        ("cross(f, phase(h), -180)", 1e3 * 3**0.5),
        ("phase(h)[-1]", -269.828),
        ("real(interp(1k, f, 1 / h)) + imag(conj(1 / h))[300]", -4),
        ("max(abs(h)[f >= 1k])", 2**-1.5),
    ],
)
def test_three_poles_have_their_known_response(text, value):
    assert Formula(text).value(POLES) == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max(h)", "h is complex, which max cannot take"),
        ("rms(2 * h)", "complex"),
        ("f[h > 0]", "complex"),
        ("cross(f, h, 0.5)", "complex"),
        ("interp(1, twice, y)", "turns back at element 2"),
        ("integral(twice, y)", "turns back"),
        ("integral(f, y)", "601 and 5 elements"),
        ("cross(x, 1, 1)", "5 and 1 elements"),
        ("cross(x, y, 1, 0)", "counts its crossings"),
    ],
)
def test_what_is_no_curve_is_refused(text, message):
    with pytest.raises(FormulaError, match=message):
        Formula(text).value(GIVEN | POLES)


@pytest.mark.parametrize("text", ["cross(x, y, 1)", "integral(x, y)", "settle(x, y, 9)", "interp(0, y, x)"])
def test_a_nan_in_a_curve_is_not_hidden(text):
    assert math.isnan(Formula(text).value({"x": [0, 1, 2, 3], "y": [0, 2, math.nan, 3]}))


@pytest.mark.parametrize(
    "text", ["cross(x, y, 0)", "settle(x, y, 1)", "interp([1, 3], x, y)", "deriv(x, y)", "y[x > 1]"]
)
def test_a_batch_has_the_values_of_each_design(text):
    ys = np.random.default_rng(0).normal(size=(3, len(X)))
    batch = Formula(text).values({"x": np.array(X)[:, None], "y": ys.T})
    np.testing.assert_array_equal(batch.T, [Formula(text).value({"x": X, "y": y}) for y in ys])


def test_a_derived_condition_selects_and_an_outputs_flags_are_not_taken_for_positions():
    formulas = derived_formulas({"late": "y[after]", "after": "x > 3", "other": "y[flags]"}, {})
    assert formulas["late"].value(GIVEN | {"after": formulas["after"].value(GIVEN)}) == [1.1, 1]
    with pytest.raises(FormulaError, match=r"write \[flags > 0\]"):
        formulas["other"].value(GIVEN | {"flags": [0, 0, 0, 1, 1]})
