import re

import numpy as np
import pytest

from raypso.api.keywords import study_of
from raypso.errors import InputError

BASE = {
    "w": [1, 3],
    "n": {"low": 1, "high": 4, "type": "int"},
    "on": {"type": "bool", "size": 2},
    "kind": {"choices": ["miller", "cascode"]},
}


def design(variables, **guess):
    study = study_of(None, BASE | variables, {"x0": guess or {"n": 1}})
    return study.space.params(study.guesses)[0]


def test_computed_variables_may_come_in_any_order_and_keep_their_type():
    texts = {"area": "total * w", "total": "fingers * w", "fingers": "2 * n", "big": "w > 2", "mw": "on * w"}
    params = design({name: {"expr": text} for name, text in texts.items()}, w=1.5, n=3, on=[False, True])
    assert [params[name] for name in ("area", "total", "fingers", "big")] == [13.5, 9, 6, False]
    assert [type(params[name]) for name in ("total", "fingers", "big")] == [float, int, bool]
    assert params["mw"].tolist() == [0, 1.5]


def test_a_computed_variable_is_not_searched():
    assert study_of(None, {"w": [1, 3], "half": {"expr": "w / 2"}}, {}).task().dimensions == 1


def test_a_variable_that_is_off_has_its_default_or_its_middle():
    variables = {
        "cc": {"low": 1, "high": 5, "when": "kind == 'miller'"},
        "rz": {"low": 1, "high": 5, "when": "kind == 'miller' and cc > 2", "default": 0},
        "mw": {"low": 10, "high": 20, "size": 2, "when": "on", "default": 0},
    }
    params = design(variables, kind="cascode", cc=5, rz=2, on=[True, False], mw=[11, 12])
    assert (params["cc"], params["rz"], params["mw"].tolist()) == (3, 0, [11, 0])
    assert design(variables, kind="miller", cc=5, rz=2)["rz"] == 2


def test_designs_that_differ_only_in_what_is_off_are_one():
    study = study_of(None, {"on": {"type": "bool"}, "n": {"choices": [1, 2, 3], "when": "on"}}, {})
    assert study.size == 4
    assert len(np.unique(study.space.snap(np.array([[0.1, 0.1], [0.2, 0.9]])), axis=0)) == 1


@pytest.mark.parametrize(
    ("variables", "settings", "message"),
    [
        ({"a": {"expr": "b"}, "b": {"expr": "a"}}, {}, "the formulas form a cycle: a needs b needs a"),
        ({"a": {"low": 0, "high": 1, "when": "a > 0"}}, {}, "cycle: a needs a"),
        ({}, {"derived": {"p": "q", "q": "p + value"}}, "derived: the formulas form a cycle"),
        ({"a": {"expr": "2 * knd"}}, {}, "variables.a.expr: knd is not a variable. Did you mean kind?"),
        ({"a": {"expr": "w", "low": 0}}, {}, "Limit it by problem.rules"),
        ({"a": {"expr": "w / 2", "type": "int"}}, {}, "Use round(), floor() or ceil()"),
        ({"a": {"expr": "sum([1, 2][on])"}}, {}, "an index can be true or false only in [derived]"),
        ({}, {"rules": "sum(on[on > 0]) < 2"}, "only in [derived]"),
        ({"a": {"low": 0, "high": 1, "when": "kind == 'miler'"}}, {}, "Did you mean miller?"),
        ({"a": {"low": 0, "high": 1, "when": "on"}}, {}, "Reduce them with any() or all()"),
        ({"a": {"low": 0, "high": 1, "default": 0}}, {}, "default applies only with when"),
        ({"pi": [0, 1]}, {"rules": "pi < w"}, "write `pi` in backquotes"),
        ({}, {"rules": ["w > 1", "gain > 3"]}, "problem.rules[1]: gain is not a variable"),
        ({}, {"rules": "w - 2"}, "must be true or false"),
        ({}, {"rules": "n == '2'"}, "Remove the quotes"),
        ({}, {"derived": {"w": "2 * value"}}, "derived.w: a variable has the same name"),
        ({}, {"derived": {"d": "eval('1')"}}, "derived.d: eval is not a function"),
    ],
)
def test_a_formula_that_cannot_work_is_refused_before_the_run(variables, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study_of(None, BASE | variables, settings)


def test_a_switch_that_is_off_switches_off_what_depends_on_it():
    variables = {"nulled": {"type": "bool", "when": "n > 1"}, "rz": {"low": 1, "high": 5, "when": "nulled"}}
    params = design(variables, n=1, nulled=True, rz=5)
    assert (params["nulled"], params["rz"]) == (False, 3)


@pytest.mark.parametrize(
    ("when", "is_on"),
    [
        ("order >= 2", False),
        ("not order > 2", False),
        ("poles > 2", False),
        ("shape == 'flat'", False),
        ("order >= 2 or w > 0", True),
        ("stages == 0", True),
        ("(kind == 'miller') * order < 1", True),
    ],
)
def test_the_arbitrary_value_of_a_variable_that_is_off_switches_nothing_on(when, is_on):
    variables = {
        "order": {"low": 1, "high": 3, "type": "int", "when": "kind == 'miller'"},
        "stages": {"low": 1, "high": 3, "type": "int", "when": "kind == 'miller'", "default": 0},
        "shape": {"choices": ["flat"], "when": "order > 1"},
        "poles": {"expr": "2 * order"},
        "r": {"low": 1, "high": 9, "when": when, "default": 0},
    }
    assert design(variables, kind="cascode", r=5)["r"] == 5 * is_on


def test_a_vectors_elements_are_switched_off_one_by_one():
    mw, q = ({"low": 1, "high": 9, "size": 2, "when": when} for when in ("on", "mw > 2"))
    assert design({"mw": mw, "q": q}, on=[True, False], mw=[3, 3], q=[7, 7])["q"].tolist() == [7, 5]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("corner == 'SS'", "'SS' is not one of the scenarios' values of corner. Did you mean ss?"),
        ("corner not in ['tt', 'sf']", "'sf' is not one of"),
        ("'peek' != load", "Did you mean peak?"),
        ("temp == '125'", "Remove the quotes"),
    ],
)
def test_a_value_that_no_scenario_has_is_refused(formula, message):
    scenarios = {"grid": {"corner": ["tt", "ss"], "temp": [27, 125]}, "list": [{"load": "peak"}]}
    with pytest.raises(InputError, match=rf"derived\.d: .*{re.escape(message)}"):
        study_of(None, BASE, {"scenarios": scenarios, "derived": {"d": formula}})
