import math

import numpy as np
import pandas as pd
import pytest

import raypso
from raypso.api.keywords import study_of
from raypso.errors import InputError
from raypso.evaluation.bundle import of_study
from raypso.study.loading import load_study
from tests.support import INLINE, told, write_study

DATA = {"t": [1, 3], "y": [10, 30]}
STUDY = """
[problem]
objective = "model.py:line"
[variables]
a = [0, 5]
[fit.y]
data = "../lab.csv"
over = "t"
[run]
workers = 0
max_evals = 12
"""
MODEL = "def line(p): return {'t': [0, 4], 'y': [0, 4 * p['a']]}"


def residuals(fit, outputs, **settings):
    """Or why the evaluation failed."""
    row = told({"x": (0, 1)}, [outputs], fit={"y": fit}, **settings).evaluations.to_pylist()[0]
    if row["error"]:
        return row["error"]
    assert row["outputs"]["misfit"] == pytest.approx(np.sum(np.square(row["outputs"]["y.residuals"])))
    return pytest.approx(row["outputs"]["y.residuals"])


@pytest.mark.parametrize(
    ("fit", "outputs", "expected"),
    [
        ({}, {"y": [1, -2]}, [1, -2]),
        ({"sigma": "500m"}, {"y": [1, -2]}, [2, -4]),
        ({"data": DATA}, {"y": [11, 28]}, [1, -2]),
        ({"data": np.array([10, 30])}, {"y": [11, 28]}, [1, -2]),
        ({"data": pd.DataFrame({"Y": [10, np.nan, 30, None]})}, {"y": [11, 0, 28, 0]}, [1, -2]),
        ({"data": {"y": [10, 30, None]}}, {"y": [11, 28]}, [1, -2]),  # a shorter column
        ({"data": DATA, "over": "t"}, {"t": [4, 0], "y": [44, 0]}, [1, 3]),
        ({"data": DATA | {"s": [1, 2]}, "over": "t", "sigma": "s"}, {"t": [0, 4], "y": [0, 44]}, [1, 1.5]),
        ({"data": DATA | {"s (%)": [10, 5]}, "sigma": "s"}, {"y": [11, 33]}, [1, 2]),
        ({"data": {"y": [-1]}, "log": True, "sigma": 0.5}, {"y": -math.e}, [2]),
        ({"data": {"y (A)": [2], "s (mA)": [200]}, "log": True, "sigma": "s"}, {"y": 2 * math.e}, [10]),
        ({"data": {"t": [1], "y": [10]}, "over": "t", "log": True}, {"t": [0, 2], "y": [1, 100]}, [0]),
        (
            {"data": {"V": [1, 2, 1], "I": [1, 2, 3]}, "column": "I", "over": {"output": "v", "column": "V"}},
            {"v": [0, 2, 0, 2], "y": [0, 2, 0, 8]},  # a nested sweep
            [0, 0, 1],
        ),
    ],
)
def test_residuals_are_simulated_minus_measured_in_sigmas(fit, outputs, expected):
    assert residuals(fit, outputs) == expected


@pytest.mark.parametrize(
    ("fit", "outputs", "cause"),
    [
        ({"over": "t"}, {"t": [0, 2], "y": [0, 1]}, "t runs from 0 to 2, but the data from 1 to 3"),
        ({"over": "t"}, {"t": [0, 4, 0, 4], "y": [0] * 4}, "t makes 2 sweeps, but the data 1"),
        ({"over": "t"}, {"t": [0, 4], "y": [0, math.nan]}, "y at t = 1 is nan"),
        ({"over": "t"}, {"y": [0, 1]}, "fit.y: there is no output named t"),
        ({}, {"y": 1.0}, "y has 1 elements, but its data has 2 rows"),
        ({}, {"y": [1j, 2j]}, "y is complex"),
        ({"log": True}, {"y": [1, -1]}, "y[1] is -1 where 30 was measured"),
    ],
)
def test_a_curve_that_cannot_be_compared_fails_with_the_cause(fit, outputs, cause):
    assert cause in residuals({"data": DATA} | fit, outputs)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,y\n0.001,1.5\n0.002,\n0.003,-2.5\n", "utf-8"),
        ("Bench 4, März\r\n\r\nT (ms);Y (µA)\r\n1;1500000,0\r\n2;#N/A\r\n3;-2,5e6\r\n", "cp1252"),
        ("t\ty\tnote\ns\tmA\t\n1m\t1500\tok\n2m\t9.91E+37\toverload\n3m\t−2500\tok\n", "utf-16"),
        ("# t y\n1e-3 1.5\n2e-3 nan\n3e-3 -2.5\n", "utf-8-sig"),
    ],
)
def test_a_lab_file_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (path := tmp_path / "lab.csv").write_bytes(text.encode(encoding))
    settings = {"fit": {"y": {"data": path, "over": "t"}}, "units": {"t": "s", "y": "A"}}
    (fit,) = study_of(None, [(0, 1)], settings).goal.fits
    assert (fit.measured["places"], fit.measured["values"]) == ([0.001, 0.002, 0.003], [1.5, None, -2.5])
    assert fit.empty == 1


@pytest.mark.parametrize(
    ("fit", "more", "cause"),
    [
        ({"data": {"y (mA)": [1]}}, {}, "is in mA. Say in which unit"),
        ({"data": {"I (mA)": [1]}, "column": "I (mA)"}, {}, "is in mA. Say in which unit"),
        ({"data": {"y (V)": [1]}}, {"units": {"y": "A"}}, "the study has y in A"),
        ({"data": {"yy": [1]}}, {}, "has no column y. Did you mean yy"),
        ({"data": {"y": [1, "open"]}}, {}, "row 2: y: .open. is not a number"),
        ({"data": {"y": [1, 0]}, "log": True}, {}, "row 2: y is 0"),
        ({"data": {"y": [1], "s": [0]}, "sigma": "s"}, {}, "sigma must be above 0"),
        ({"data": {"y": [None]}}, {}, "has no row with a number"),
        ({"data": {"y": [1.0] * 20_000}}, {}, "past the limit of 16,384"),
        ({"data": {"y": [1], "t": []}}, {}, "columns of one length"),
        ({"data": "absent.csv"}, {}, "absent.csv"),
        ({"log": True}, {}, "log applies to measurements"),
        ({}, {"derived": {"misfit": "1"}}, "misfit is an output of the fit"),
        ({}, {"derived": {"y": "misfit"}}, "cycle"),
        ({}, {"minimize": ["misfit", "z"], "scenarios": {"grid": {"t": [1]}}}, "every objective"),
        ({"data": DATA, "over": "t"}, {"scenarios": {"grid": {"t": [1, 3]}}}, "Remove over"),
        ({"data": DATA}, {"scenarios": {"grid": {"t": [1, 2]}}}, "t=2 has no measurements, and 1 rows"),
    ],
)
def test_a_fit_that_cannot_work_is_refused(fit, more, cause):
    with pytest.raises(InputError, match=cause):
        study_of(None, [(0, 1)], {"fit": {"y": fit}} | more)


def test_misfit_sums_over_fits_and_scenarios_each_with_its_own_rows():
    data = {"Temp": [25, 85.0, 25, 125], "part": ["A", "b", "a", "a"], "y": [1, 2, 3, 4]}
    result = raypso.minimize(
        lambda p: {"y": [0] * (2 if p["temp"] == 25 else 1), "ac": {"z": 0.5}},
        {"x": (0, 1)},
        fit={"y": {"data": data}, "ac": {"z": {}}},
        scenarios={"list": [{"temp": 25, "part": "a"}, {"temp": 85, "part": "b", "weight": 2}]},
        max_evals=2,
        **INLINE,
    )
    assert result.fun == result.outputs["misfit"] == 1 + 9 + 0.25 + 2 * (4 + 0.25)


def test_the_data_travels_with_the_run_and_an_edit_of_it_is_not_mixed_in(tmp_path):
    (lab := tmp_path / "lab.csv").write_text("t,y\n1,2\n3,6\n")
    study = write_study(tmp_path / "study", STUDY, MODEL)
    assert "lab.csv" in of_study(load_study(study)).files
    raypso.run(study, run_dir=tmp_path / "first")
    lab.write_text("T;Y\r\n1;2,0\r\n3;6,0\r\n")  # the same numbers
    assert raypso.resume(tmp_path / "first", max_evals=14).nfev == 14

    lab.write_text("t,y\n1,4\n3,12\n")
    with pytest.raises(InputError, match=r"lab\.csv has changed"):
        raypso.resume(tmp_path / "first", max_evals=20)
    second = raypso.run(study, history=tmp_path / "first", max_evals=0)
    assert second.fun == pytest.approx(10 * (second.params["a"] - 4) ** 2)

    lab.unlink()
    raypso.resume(tmp_path / "first", max_evals=20)
    first = raypso.load(tmp_path / "first")
    assert (first.nfev, first.fun) == (20, pytest.approx(10 * (first.params["a"] - 2) ** 2))
