"""An objective's components, reduced by its formula, give the value that the study scores."""

import numpy as np
import pytest

from raypso.api.keywords import study_of
from raypso.study.evaluated import Evaluated
from raypso.surrogate.terms import ABSOLUTE, HINGED_SQUARES, MAXIMUM, SQUARES, SUM, Layout, joined

VARIABLES = {"a": [1, 2], "n": {"low": 1, "high": 5, "type": "int"}, "v": {"low": 0, "high": 1, "size": 3}}
DERIVED = {"error": "r - a", "size": "abs(r)", "area": "a * n + sum(v)"}


def study(formula, sense="minimize", **tables):
    return study_of(None, VARIABLES, {sense: "goal", "derived": DERIVED | {"goal": formula}} | tables)


def judged(study, length=7, conditions=(0,)):
    """One design's row of components, its point, and its outcome in each condition."""
    rng, count = np.random.default_rng(1), len(conditions)
    x = rng.random((1, 5))
    values, conditions = study.space.decode(x).repeat(count, axis=0), np.array(conditions)
    r, s, w = rng.standard_normal((3, count, length))
    outputs = {"r": r, "s": s, "w": w**2, "h": r + 1j * s, "t": (w**2).cumsum(axis=1)}
    outputs = {name: column.tolist() for name, column in outputs.items()} | {"y": rng.random(count)}
    score = study.scorer.judge(outputs, values, study.scenarios_of(conditions))
    assert not score.failures
    evaluated = Evaluated.of(np.arange(count), score, *np.zeros((2, count)))
    return joined(study.composite.read(evaluated, values, conditions)), x, score.outcomes


def reduced(study, row, x):
    layout = Layout(row, study.composite.terms)
    return study.composite.reduce(layout.reduce(layout.components(row))[None], x).item()


FORMULAS = {
    "sum(r**2)": {SQUARES},
    "sum(error * error)": {SQUARES},
    "dot(r, r)": {SQUARES},
    "sum(w * r^2 / 4)": {SQUARES},
    "sum(r**2 + s**2)": {SQUARES},
    "sum(abs(h - 1)**2)": {SQUARES},
    "integral(t, error**2)": {SQUARES},
    "rms(error)": {SQUARES},
    "db(norm(r[t > 0.1]))": {SQUARES},
    "std(r) + var(s)": {SQUARES},
    "(y - 2)**2 + 3 * (r[0] - 1)**2": {SQUARES},
    "sum(maximum(r, 0)**2) + sum(min(0, s)**2)": {HINGED_SQUARES},
    "sum(abs(r))": {ABSOLUTE},
    "mean(size / w)": {ABSOLUTE},
    "sum(maximum(r, 0))": {ABSOLUTE, SUM},
    "max(r)": {MAXIMUM},
    "max(size)": {MAXIMUM},
    "max(abs(h))": {MAXIMUM},
    "max(r) - min(r)": {MAXIMUM},
    "max(maximum((r - 1) / w, s - size))": {MAXIMUM},
    "min(2 - size)": {MAXIMUM},
    "max(-2 * size)": {MAXIMUM},
    "max(y, area, max(r))": {MAXIMUM},
    "abs(y - 3)": {MAXIMUM},
    "2 * rms(r) + max(abs(s)) / 3 + sum(abs(w)) - y + area": {SQUARES, MAXIMUM, ABSOLUTE, SUM},
    "area**2": set(),
}


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize(("length", "sense"), [(7, "minimize"), (3000, "maximize")])
def test_the_components_give_the_score(formula, length, sense):
    row, x, outcomes = judged(found := study(formula, sense), length)
    assert reduced(found, row, x) == pytest.approx(outcomes[0, 1], rel=1e-10)
    assert len(row) < 1100
    if length == 7:
        assert set(Layout(row, found.composite.terms).kinds) == FORMULAS[formula]


def test_a_kink_inside_a_maximum_becomes_two_smooth_components():
    row, *_ = judged(study("max(size / w - 1)"))
    assert len(Layout(row, 1).kinds) == 14


@pytest.mark.parametrize(
    "formula", ["y", "2 * y + area", "sum(r)", "median(size)", "where(y > 0, rms(r), 1)"]
)
def test_a_formula_that_shows_nothing_leaves_the_plain_score(formula):
    assert study(formula).task().composite is None


def test_a_chain_of_derived_outputs_that_doubles_is_read_quickly():
    chain = {"d0": "rms(r)"} | {f"d{i + 1}": f"d{i} + d{i}" for i in range(35)}
    found = study_of(None, VARIABLES, {"minimize": "d35", "derived": chain})
    row, x, outcomes = judged(found)
    assert reduced(found, row, x) == pytest.approx(outcomes[0, 1])


@pytest.mark.parametrize(
    ("formula", "objective"),
    [
        ("rms(r - load) + area", "mean"),
        ("sum(r**2)", "sum"),
        ("max(size) * a", "worst"),
        ("sum(r**2) * load", "nominal"),
    ],
)
def test_over_scenarios_they_give_the_aggregate(formula, objective):
    loads = [{"load": 1.0, "weight": 3}, {"load": 2.0, "weight": 1}]
    found = study(formula, scenarios={"list": loads, "objective": objective})
    row, x, outcomes = judged(found, conditions=(0, 1))
    values = outcomes[:, 1]
    expected = {
        "mean": values @ [0.75, 0.25],
        "sum": values @ [3, 1],
        "worst": values.max(),
        "nominal": values[0],
    }
    assert reduced(found, row, x) == pytest.approx(expected[objective])


def test_many_screened_scenarios_and_the_worst_of_sums_leave_the_plain_score():
    many = {"grid": {"load": list(range(20))}, "objective": "mean"}
    assert study("rms(r)", scenarios=many).composite is None
    assert study("rms(r)", scenarios=many | {"screen": False}).composite.conditions == 20
    few = {"grid": {"load": [1, 2]}}
    assert study("max(r)", scenarios=few, constraints={"y": {"max": 1}}).composite is None
    assert study("area", scenarios=many).composite.conditions == 1
    assert study("rms(r)", scenarios=few).composite is None


def test_formulas_that_are_too_deep_together_are_not_refused():
    chain = {"d0": "rms(r)"} | {f"d{i + 1}": "sqrt(" * 25 + f"d{i}" + ")" * 25 for i in range(35)}
    assert study_of(None, VARIABLES, {"minimize": "d35", "derived": chain}).task().composite is None
