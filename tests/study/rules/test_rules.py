import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raypso.api.keywords import study_of
from raypso.errors import InputError
from raypso.study.rules import rules as module


def vector(low, high, size, **keys):
    return {"x": {"low": low, "high": high, "size": size, **keys}}


def repaired(variables, rules, count=24):
    """The variable x of random designs, once they are repaired."""
    study = study_of(None, variables, {"rules": rules})
    points = study.rules.repair(np.random.default_rng(1).random((count, study.task().dimensions)))
    assert ((points >= 0) & (points <= 1)).all()
    assert (study.rules.repair(points) == points).all()
    return study.space.stacked(study.space.decode(points))["x"]


def sums_to(x, total):
    return abs(x.sum() - total) < 1e-12 * total


@pytest.mark.parametrize(
    ("variables", "rules", "obeys"),
    [
        (vector(0, 1, 10), ["sum(x) <= 0.9"], lambda x: x.sum() <= 0.9),
        (vector(0, 1, 11), ["diff(x) > 0"], lambda x: (np.diff(x) > 0).all()),
        (vector(-5, 5, 6), ["norm(x - 3) <= 0.5"], lambda x: np.linalg.norm(x - 3) <= 0.5),
        (vector(0, 1, 20), ["sum(x) == 1", "max(x) <= 0.2"], lambda x: sums_to(x, 1) and x.max() <= 0.2),
        (vector(0, 1, 150), ["sum(x) == 9", "x <= 0.5"], lambda x: sums_to(x, 9) and x.max() <= 0.5),
        (vector(1e-3, 1, 8, log=True), ["sum(x) == 1"], lambda x: sums_to(x, 1)),
        (vector(0, 1, 8, step=0.01), ["sum(x) == 1"], lambda x: (100 * x).round().sum() == 100),
        (vector(-1, 1, 5), ["sum(x^2) == 1"], lambda x: sums_to(x**2, 1)),
        (vector(0, 6, 20, type="int"), ["sum(x) <= 12"], lambda x: x.sum() <= 12),
        (vector(0, 9, 4, type="int"), ["dot([3, 5, 7, 11], x) == 100"], lambda x: x @ [3, 5, 7, 11] == 100),
        (vector(0, 6, 12, type="int"), ["sum(x > 0) <= 3"], lambda x: np.count_nonzero(x) <= 3),
        (vector(1, 9, 6, type="int"), ["diff(sort(x)) != 0"], lambda x: len(set(x)) == 6),
        (
            vector(0, 100, 10),
            ["x <= 20 or x >= 60", "sum(x) == 500"],
            lambda x: sums_to(x, 500) and (abs(x - 40) >= 20).all(),
        ),
        (
            {"on": {"type": "bool", "size": 9}} | vector(10, 100, 9, when="on", default=0),
            ["sum(x) == 250"],
            lambda x: sums_to(x, 250) and ((x == 0) | (x >= 10)).all(),
        ),
        (vector(0, 1, 9) | {"last": {"expr": "1 - sum(x)"}}, ["last >= 0"], lambda x: sum(x) <= 1),
        ({"x": {"type": "permutation", "size": 9}}, ["x[0] == 3"], lambda x: x[0] == 3),
        (vector(0, 6, 8, type="int"), [lambda p: p["x"].sum() <= 12], lambda x: x.sum() <= 12),
        (vector(0, 1, 10), [lambda p: p["x"].sum() <= 0.9], lambda x: x.sum() <= 0.9),
    ],
    ids=lambda value: str(value[0])[:30] if isinstance(value, list) and isinstance(value[0], str) else "",
)
def test_random_points_are_repaired_to_varied_designs_that_obey(variables, rules, obeys):
    designs = repaired(variables, rules)
    assert all(map(obeys, designs))
    assert len(np.unique(designs, axis=0)) >= len(designs) / 2


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(2, 12), st.integers(1, 8), st.booleans())
def test_any_linear_rules_that_one_design_obeys_can_be_met(seed, size, count, whole):
    rng = np.random.default_rng(seed)
    rows, known = rng.integers(-9, 10, (count, size)), rng.integers(0, 11, size)
    rules = [f"dot({row.tolist()}, x) <= {row @ known + 1}" for row in rows] + [f"sum(x) == {known.sum()}"]
    designs = repaired(vector(0, 10, size, type="int" if whole else "real"), rules, 4)
    assert (designs @ rows.T <= rows @ known + 1 + 1e-12).all()
    assert designs.sum(axis=1) == pytest.approx(known.sum(), abs=1e-11)


def test_a_repair_moves_to_the_nearest_design():
    rules = study_of(None, vector(0, 1, 3), {"rules": "sum(x) == 1"}).rules
    assert rules.repair(np.array([[0.9, 0.5, 0.1]]))[0] == pytest.approx([0.7, 0.3, 0])


def test_decimals_on_a_grid_meet_a_limit_as_written_and_a_strict_one_is_strict():
    assert study_of(None, vector(0.1, 0.2, 2, step=0.1), {"rules": "sum(x) <= 0.3"}).size == 3
    assert study_of(None, vector(0.1, 0.2, 2, step=0.1), {"rules": "sum(x) < 0.3"}).size == 1


def test_a_design_for_which_a_rule_is_undefined_breaks_it():
    assert (repaired(vector(-1, 1, 2), ["sqrt(x[0]) < 9", lambda p: math.log(p["x"][1]) < 9]) >= 0).all()


@pytest.mark.parametrize(
    ("variables", "rule", "share"),
    [
        (vector(0, 1, 2), "x[0] < x[1]", 0.5),
        (vector(0, 1, 10), "sum(x) <= 0.9", 0.9**10 / math.factorial(10)),
        (vector(0, 1, 3), "sum(x) == 1", 0),
    ],
)
def test_the_share_of_the_box_is_measured_however_small(variables, rule, share):
    assert study_of(None, variables, {"rules": rule}).rules.share() == pytest.approx(share, rel=0.25)


@pytest.mark.parametrize(
    ("variables", "rules", "blamed"),
    [
        (vector(0, 1, 20), ["x[0] < 0.9", "sum(x) >= 21"], r'"sum\(x\) >= 21"'),
        (vector(0, 9, 3, type="int"), ["2 * sum(x) == 21"], "== 21"),
        (vector(0, 1, 3), [lambda _: False], r"rules\[0\]"),
    ],
)
def test_rules_that_nothing_obeys_are_refused(variables, rules, blamed, monkeypatch):
    monkeypatch.setattr(module, "_SECONDS", 0.1)
    with pytest.raises(InputError, match=f"no design was found that obeys them all.*{blamed}"):
        study_of(None, variables, {"rules": rules}).rules.check()


def test_a_guess_shows_the_way_where_a_function_allows_very_little():
    rules = [lambda p: np.linalg.norm(p["x"] - 3) <= 0.5]
    study = study_of(None, vector(-5, 5, 6), {"rules": rules, "x0": {"x": [3] * 6}})
    points = study.rules.repair(np.random.default_rng(1).random((8, 6)))
    assert all(map(rules[0], study.space.params(study.space.decode(points))))


def test_a_guess_that_breaks_a_rule_is_refused():
    with pytest.raises(InputError, match=r'run\.x0\[1\]: this guess breaks the rule "sum\(x\) <= 1"'):
        study_of(None, [(0, 1)] * 2, {"rules": "sum(x) <= 1", "x0": [[0, 1], [1, 1]]})


@pytest.mark.parametrize(
    ("rule", "message"),
    [(lambda x: x.sum() - 1, "must return True"), (lambda x: x["w"], "failed: IndexError")],
)
def test_a_function_that_is_no_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=rf"problem\.rules\[0\] {message}"):
        study_of(None, [(0, 1)], {"rules": rule}).rules.check()


def test_the_size_counts_only_designs_that_obey():
    allowed = sum(sum(x) <= 4 and x[0] != x[1] for x in itertools.product(range(4), repeat=3))
    study = study_of(None, vector(0, 3, 3, type="int"), {"rules": ["sum(x) <= 4", "x[0] != x[1]"]})
    assert study.size == allowed


def test_the_relaxed_excess_has_a_slope_between_the_values_of_a_grid():
    rules = study_of(None, {"w": {"low": 0, "high": 4, "step": 1}}, {"rules": "w <= 3"}).rules
    x = np.array([[0.5], [0.501]])
    assert np.diff(rules.excess(x)[:, 0]) == 0 < np.diff(rules.relaxed_excess(x)[:, 0])


@pytest.mark.parametrize("bounds", [(0, 1), (-3, 7), (-0.3, 1.1), (-7, 18)])
def test_a_limit_on_how_many_reals_are_used_keeps_the_largest(bounds):
    study = study_of(None, [bounds] * 8, {"rules": "count_nonzero(x) <= 3"})
    x = np.random.default_rng(1).random((20, 8))
    before, after = map(study.space.decode, (x, study.rules.repair(x)))
    assert (after == np.where(abs(before) >= np.sort(abs(before))[:, [-3]], before, 0)).all()


def test_a_store_that_must_end_as_empty_as_it_began_is_repaired_without_bisection():
    variables = vector(-2000, 2000, 24) | {
        "size": (100, 12000),
        "stored": {"expr": "where(x > 0, 0.95 * x, x / 0.95)"},
        "level": {"expr": "0.1 * size + cumsum(stored)"},
    }
    texts = ["level >= 0.1 * size", "level <= size", "sum(stored) == 0"]
    rules, plain = (study_of(None, variables, {"rules": given}).rules for given in (texts, ["sum(x) <= 0"]))
    assert np.mean(rules._repair_locally(np.random.default_rng(0).random((40, 73))) == 0) > 0.8
    assert rules.repair_seconds > 5 * plain.repair_seconds
