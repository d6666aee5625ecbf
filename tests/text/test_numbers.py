import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raypso.text.numbers import AmbiguousNumber, decimal_marks, parse_number, parse_quantity

READ = {
    "1.0D+03": 1000, "1.5d-2": 0.015, "0.25Q1": 2.5, "0.1234-100": 0.1234e-100, '"4.7"': 4.7, " '4.7' ": 4.7,
    "−3": -3, "+.5": 0.5, "5.": 5, "4,7": 4.7, "0,125": 0.125, "1,250E-03": 0.00125, "1234,567": 1234.567,
    "1.234": 1.234, "1,234.5": 1234.5, "1.234,5": 1234.5, "1,234,567": 1234567, "1\u202f234,5": 1234.5,
    "1'234.5": 1234.5, "1_000": 1000, "１２．５": 12.5, "-Infinity": -math.inf, "1.#INF": math.inf,
}  # fmt: skip
REFUSED = {
    "4.7k": "4.7e3", "4.7 kΩ": "4.7e3", "10meg": "10e6", "2µ": "2e-6", "4k7": "prefixes", "50%": "50e-2",
    "1,234": "ambiguous", "10²": "plain", "1.2.3": "not a number", "1,2,3": "not a number", "": "missing",
    "0.5 100": "not a number", "10-100": "not a number", "0.9,-0.1": "complex", "*****": "not a number",
    "0x10": "plain", "1e": "plain", "2024-01-02": "plain",
}  # fmt: skip


@pytest.mark.parametrize("text", READ)
def test_a_form_with_one_reading_is_read(text):
    assert parse_number(text) == READ[text]


@pytest.mark.parametrize("text", REFUSED)
def test_any_other_form_is_refused_with_the_cause(text):
    with pytest.raises(ValueError, match=REFUSED[text]):
        parse_number(text)


@pytest.mark.parametrize("text", ["NaN", "-nan(ind)", "-1.#IND00"])
def test_nan_in_any_spelling(text):
    assert math.isnan(parse_number(text))


def test_a_known_decimal_mark_settles_a_comma():
    assert parse_number("1,234", ",") == 1.234
    assert parse_number("1,234", ".") == 1234
    with pytest.raises(ValueError, match="ambiguous"):
        parse_number("1.234", ",")


def test_only_numbers_with_one_reading_show_the_decimal_mark():
    assert decimal_marks(["1,234", "7", "a,b", "1.234"]) == set()
    assert decimal_marks(["1,234", "0,5"]) == {","}


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives_each_notation(x):
    assert parse_number(repr(x)) == x
    assert parse_number(f"{x:.17E}".replace("E", "D")) == x
    assert parse_number(repr(x).replace(".", ","), ",") == x


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.text("0123456789.e+-", max_size=7))
def test_it_agrees_with_python_on_whatever_python_reads(text):
    try:
        expected = float(text)
    except ValueError:
        return
    assert parse_number(text) == expected


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [("400 K", "K", 400), ("4.7K", "", 4700), ("4.7 k", "", 4700), ("4.7 K", "Ω", 4700), ("3.2 m", "m", 3.2),
     ("3.2m", "m", 0.0032), ("3.2 mm", "m", 0.0032), ("500m", "kW", 0.5)],
)  # fmt: skip
def test_a_letter_is_a_suffix_or_a_unit_where_only_one_can_be_meant(text, unit, value):
    assert parse_quantity(text, unit=unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [("400 K", ""), ("400K", "K"), ("400K", "°C"), ("3.2 m", ""), ("3.2m", "mm"), ("5 g", ""), ("2t", "kg"),
     ("1.5 T", ""), ("20 N", "")],
)  # fmt: skip
def test_a_letter_that_may_be_either_is_refused(text, unit):
    with pytest.raises(AmbiguousNumber, match="may be a unit or a suffix"):
        parse_quantity(text, unit=unit)
