import math
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raypso.study.formula import Formula, FormulaError
from raypso.study.labels import Labelled

GIVEN = {"x": 2.0, "v": [1.0, 4.0, 2.0], "kind": "miller", "v(out)": 3.0, "ac.gain": 40.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * x - 3 / x", 3.5),
        ("-x^2 + 2 ** -1", -3.5),
        ("4.7k * x + 2meg + 10µ", 2009400.00001),
        ("7 // x + 7 % x", 4),
        ("floor(0.3 / 0.1)", 3),
        ("0.1 + 0.2 == 0.3", 1),
        ("1 < x <= 2 and not x > 5", 1),
        ("10 if kind == 'miller' else 20", 10),
        ("kind in ['cascode', 'miller'] and x not in (1, 3)", 1),
        ("`v(out)` + ac.gain", 43),
        ("v[1] - v[-1] + v[x]", 4),
        ("v[1:] * x", [8, 4]),
        ("v[[2, 0]]", [2, 1]),
        ("dot([1, 10, 100], v)", 241),
        ("sum(v > 1.5) + count_nonzero(v - 1)", 4),
        ("max(v) + min(x, 1) + mean(v) * len(v)", 12),
        ("max(v, x)", [2, 4, 2]),
        ("where(v > 1, v, 0)", [0, 4, 2]),
        ("diff(sort(v))", [1, 2]),
        ("v[1 < v < 3 or v == 1]", [1, 2]),
        ("sum(v[v > 9]**2) + len(v[v > 1])", 2),
        ("db(10) + log(8, 2) + round(2.345, 1)", 25.3),
        ("all(v > 0) + any(v > 9)", 1),
    ],
)
def test_a_formula_has_its_value(text, value):
    assert Formula(text).value(GIVEN) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "__import__ is not allowed"),
        ("x.__class__", "x.__class__ is not allowed"),
        ("(1).real", ". is not allowed"),
        ("open('f')", "open is not a function"),
        ("np.sqrt(x)", "Did you mean sqrt?"),
        ("lambda: 1", "lambda is not allowed"),
        ("[i for i in v]", "for is not allowed"),
        ("sum(*v)", "*v is not allowed"),
        ("x = 1", "Write == to compare"),
        ("x > 1 && x < 3", "Write and"),
        ("1M * x", "Write 1meg or 1m"),
        ("1,5 * x", "Write a decimal as 1.5"),
        ("max(v[v > 9])", "the condition selects no element of v"),
        ("v[v > 9]", "selects no element"),
        ("v[x > 1]", "a condition of 1 elements cannot select among 3"),
        ("sqrt(x, 2)", "sqrt takes 1"),
        ("v[3]", "v has elements 0 to 2"),
        ("x[0]", "x is not a vector"),
        ("v + [1, 2]", "vectors of 3 and 2 elements"),
        ("kind * 10**9", "kind is text"),
        ("y + 1", "y has no value"),
        ("", "empty"),
        pytest.param("abs(" * 70 + "x" + ")" * 70, "nested past the limit", id="deep"),
        pytest.param("x+" * 20_000 + "x", "characters are past the limit", id="long"),
        pytest.param("1<(" * 25 + "x" + ")<2" * 25, "operations", id="doubling at each level"),
    ],
)
def test_anything_else_is_refused_by_name(text, message):
    with pytest.raises(FormulaError, match=re.escape(message)):
        Formula(text).value(GIVEN)


@pytest.mark.parametrize(
    ("text", "value"),
    [("7 % 0", math.nan), ("0 % 0", math.nan), ("7 // 0", math.nan), ("inf % 2", math.nan), ("7 % inf", 7),
     ("1e17 % 3", 1), ("0.3 % 0.1", 0), ("0.1 + 0.2 - 0.3", 0), ("1e-20 - 2e-20", -1e-20)],
)  # fmt: skip
def test_rounding_is_allowed_for_and_nothing_else_is_taken_for_it(text, value):
    np.testing.assert_equal(Formula(text).value({}), value)


def test_a_huge_number_is_infinite_and_not_slow():
    assert Formula("9**9**9**9").value({}) == math.inf


def test_many_operations_on_a_long_vector_are_refused():
    with pytest.raises(FormulaError, match="100,000 elements are past the limit"):
        Formula("+".join("v" * 500)).value({"v": [0.0] * 100_000})


@pytest.mark.parametrize(
    "text",
    ["max(v)", "min(v, 0)[0]", "sum(v > 0)", "1 if v[0] > 0 else 2", "all(v < 9)", "max([1, 2][v > 0])"],
)
def test_a_nan_is_not_hidden(text):
    assert math.isnan(Formula(text).value({"v": [math.nan, 1.0]}))
    assert not Formula(text).holds({"v": [math.nan, 1.0]})


def test_the_nan_functions_pass_it_over():
    assert Formula("nanmax(v) + nanmean(v)").value({"v": [math.nan, 1.0, 3.0]}) == 5


def test_labels_select_elements_and_align_vectors():
    given = {"flow": Labelled([6, 2], ["a", "b"]), "rating": Labelled([4, 8], ["b", "a"])}
    loading = Formula("flow / rating").value(given)
    assert dict(zip(loading.labels, loading, strict=True)) == {"a": 0.75, "b": 0.5}
    assert Formula("rating['a']").value(given) == 8
    assert Formula("vm[7]").value({"vm": Labelled([1.02, 0.97], ["3", "7"])}) == 0.97


@pytest.mark.parametrize(
    ("flow", "rating"),
    [(Labelled([1, 2], "ab"), Labelled([3, 4], "bc")), (Labelled([1, 2], "10"), [3, 4])],
    ids=["shifted", "sorted beside a plain index"],
)
def test_vectors_whose_labels_disagree_are_not_paired_by_position(flow, rating):
    given = {"flow": flow, "rating": rating}
    for text in ("max(abs(flow) / rating)", "dot(flow, rating)", "max(flow, rating)"):
        with pytest.raises(FormulaError, match="the labels of flow and rating do not match"):
            Formula(text).value(given)
    assert Formula("max(flow) + sum(rating)").value(given) == 9


def test_vectors_with_unrelated_labels_or_none_are_paired_by_position():
    for price in (Labelled([3, 4], "xy"), [3, 4]):
        assert Formula("dot(mw, price)").value({"mw": Labelled([1, 2], "12"), "price": price}) == 11


def test_a_label_that_several_elements_have_selects_none():
    with pytest.raises(FormulaError, match="several elements labelled a"):
        Formula("flow['a']").value({"flow": Labelled([1, 2], "aa")})


def test_a_formula_can_be_pickled():
    assert pickle.loads(pickle.dumps(Formula("sum(v) * x"))).value(GIVEN) == 14


def joined(template, *parts):
    return st.tuples(*parts).map(lambda texts: template.format(*texts))


arithmetic = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5", "sum(v)", "v[1]", "max(v)"]),
    lambda part: (
        joined("({} {} {})", part, st.sampled_from("+-*"), part)
        | joined("{}({})", st.sampled_from(["abs", "-"]), part)
        | joined("min({}, {})", part, part)
        | joined("({} if a < b else {})", part, part)
    ),
    max_leaves=8,
)


@given(arithmetic)
def test_a_batch_has_the_values_that_python_gives_each_design(text):
    a, b, *v = np.random.default_rng(1).normal(size=(5, 4))
    batch = np.broadcast_to(Formula(text).values({"a": a, "b": b, "v": np.array(v)}), 4)
    designs = [{"a": a[row], "b": b[row], "v": [element[row] for element in v]} for row in range(4)]
    assert batch.tolist() == pytest.approx([eval(text, design.copy()) for design in designs], abs=1e-11)
    assert batch.tolist() == [Formula(text).value(design) for design in designs]


@given(
    st.lists(st.sampled_from([*"xv1.,:()[]+-*<='\"` ", "kind", " if ", " in ", "max", "not "]), max_size=9)
)
def test_any_text_has_a_value_or_is_refused(tokens):
    try:
        value = Formula("".join(tokens)).value(GIVEN)
    except FormulaError as refusal:
        assert str(refusal)
    else:
        assert isinstance(value, float | list | str)
