"""Linear models have exact standard errors, and the search starts at their exact estimates."""

import base64
import json
import re

import numpy as np
import pytest

import raypso
from benchmarks.calibration import PROBLEMS, repeat
from raypso import report
from raypso.api.result import findings_of
from raypso.text.showing import shown_with_error
from tests.support import INLINE
from tests.viewing import command, live_page, words

T = np.linspace(0, 1, 30)
X = np.column_stack((np.ones(30), T))
Y = 1 + 2 * T + np.random.default_rng(0).normal(0, 0.1, 30)
BEST, (SQUARES,), *_ = np.linalg.lstsq(X, Y)
UNIT_ERRORS = np.sqrt(np.diag(np.linalg.inv(X.T @ X)))
BOX = {"a": (0, 5), "b": (0, 5)}


def line(p):
    return {"t": T, "y": p["a"] + p["b"] * T}


def fitted(model=line, variables=BOX, fit=None, x0=None, **settings):
    return raypso.minimize(
        model,
        variables,
        fit={"y": {"data": {"t": T, "y": Y}, "sigma": 0.1} | (fit or {})},
        x0=x0 or {"a": BEST[0], "b": BEST[1]},
        **{"algorithm": "pso", "particles": 4, "max_evals": 36} | INLINE | settings,
    )


def errors(result):
    return [each["std"] for each in findings_of(result).calibration.estimates.values()]


def test_explain_gives_the_errors_of_linear_regression():
    result = fitted()
    why = raypso.explain(result)
    assert why["estimates"] == {
        name: {"value": pytest.approx(value), "std": pytest.approx(0.1 * error, rel=1e-3), "determined": True}
        for name, value, error in zip("ab", BEST, UNIT_ERRORS, strict=True)
    }
    assert why["reduced_chi_square"] == pytest.approx(SQUARES / 0.01 / 28)
    assert (why["correlations"], result.warnings, result.nfev) == ([], [], 36)
    assert json.loads(json.dumps(why, allow_nan=False)) == why


def test_without_sigma_it_is_estimated():
    assert errors(fitted(fit={"sigma": None})) == pytest.approx(np.sqrt(SQUARES / 28) * UNIT_ERRORS, rel=1e-3)


def test_scenarios_neither_split_nor_multiply_the_evidence():
    halves = fitted(
        lambda p: {"y": line(p)["y"][p["half"] :: 2]},
        fit={"data": {"y": Y, "half": [0, 1] * 15}},
        scenarios={"grid": {"half": [0, 1]}},
    )
    twice = fitted(scenarios={"list": [{"k": 0}, {"k": 1, "weight": 9}]})
    assert errors(halves) == pytest.approx(0.1 * UNIT_ERRORS, rel=1e-3)
    assert errors(twice) == pytest.approx(0.1 * UNIT_ERRORS, rel=1e-3)


@pytest.mark.parametrize("digits", [17, 5])
def test_of_two_parameters_that_act_alike_only_the_sum_is_determined(tmp_path, digits):
    def model(p):
        return {"y": [float(f"{y:.{digits}g}") for y in p["a"] + np.sqrt(p["b"] + p["c"]) * T]}

    x0 = {"a": BEST[0], "b": BEST[1] ** 2 - 1, "c": 1, "unused": 1}
    result = fitted(model, BOX | {"c": (0, 2), "unused": (0, 2)}, x0=x0, run_dir=tmp_path / "run")
    assert errors(result) == [pytest.approx(0.1 * UNIT_ERRORS[0], rel=0.02), None, None, None]
    summary = command("status", tmp_path / "run")
    assert re.search(r"b += \d\.\d\d?  \(not determined: only b \+ c is\)", summary)
    assert "does not determine" in summary and "b and c -1.000" in summary


def test_a_simulators_rounding_is_not_taken_for_a_slope():
    def model(p):
        return {"y": np.round(p["a"] + (p["b"] + p["c"]) * T + 1e-3 * np.sin(1e6 * p["c"] * (1 + T)), 3)}

    result = fitted(model, BOX | {"c": (0, 2)}, x0={"a": BEST[0], "b": BEST[1] - 1, "c": 1})
    assert errors(result)[1:] == [None, None]


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"variables": BOX | {"b": (0, 1.9)}, "x0": {"a": Y.mean() - 0.95, "b": 1.9}}, "On a bound: b"),
        ({"fit": {"sigma": 0.02}}, "Poor fit: the residuals of y are 4."),
        (
            {"fit": {"sigma": None, "data": line({"a": BEST[0], "b": BEST[1]})["y"] + np.cos(6.3 * T)}},
            "streaks",
        ),
        ({"x0": {"a": BEST[0] + 0.3, "b": BEST[1]}, "max_evals": 18}, "has not reached the best fit"),
    ],
)
def test_a_doubtful_fit_is_flagged(settings, warning):
    assert warning in " ".join(fitted(**settings).warnings)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"max_evals": 17}, "needs max_evals = 18"),
        ({"noisy": True}, "noisy"),
        ({"target": 1000}, "were not measured"),
        ({"scenarios": {"grid": {"k": [0, 1]}, "objective": "worst"}}, "does not minimise the summed misfit"),
    ],
)
def test_without_slopes_no_error_is_made_up(settings, note):
    calibration = findings_of(fitted(**settings)).calibration
    assert all(each["std"] is None for each in calibration.estimates.values())
    assert note in calibration.notes[0]


def test_the_summary_the_report_and_the_live_page_show_the_fit_and_the_mask(tmp_path):
    data = {"t": [*T, 0.5], "y": [*Y, None]}
    mask = {"y": {"over": "t", "max": [[0, 4], [1, 4]]}}
    result = fitted(fit={"data": data, "over": "t"}, constraints=mask, run_dir=tmp_path / "run")
    estimate = f"{BEST[1]:.3f} ± {0.1 * UNIT_ERRORS[1]:.3f}"
    summary = command("status", result.run_dir)
    assert f"b = {estimate}" in summary and "1 of 31 rows are left out" in summary

    curve, residuals, masked, margins = report.plots(result)["curves"].axes
    assert curve.lines[0].get_ydata() == pytest.approx(Y)
    assert curve.lines[1].get_ydata()[1:-1] == pytest.approx(X @ BEST)
    assert residuals.lines[0].get_ydata() == pytest.approx((X @ BEST - Y) / 0.1)
    assert list(masked.lines[1].get_ydata()) == [4] * 9
    assert margins.lines[7].get_ydata() == pytest.approx([4 - BEST.sum()] * 2)

    (state,) = live_page(result.run_dir, "/state")
    image = re.search(r'base64,([^"]+)" alt="Its curves', state["html"]["best"])[1]
    assert "residual (sigmas)" in base64.b64decode(image).decode()
    assert estimate in words(result._repr_html_())


@pytest.mark.parametrize(
    ("value", "error", "unit", "text"),
    [
        (0.61234, 0.00412, "Ω", "612.3 ± 4.1 mΩ"),
        (2.5234e-9, 1.06e-10, "", "(2.52 ± 0.11)e-09"),
        (12345.6, 996, "pu", "12300 ± 1000 pu"),
        (-1e-5, 0.3, "", "0.00 ± 0.30"),
    ],
)
def test_an_estimate_is_rounded_to_match_its_error(value, error, unit, text):
    assert shown_with_error(value, error, unit) == text


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_errors_of_a_curved_model_are_those_of_the_exact_jacobian(name):
    ratios, _ = repeat(PROBLEMS[name], seed=0)
    assert ratios == pytest.approx(1, abs=0.05)
