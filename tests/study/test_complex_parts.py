import numpy as np
import pytest

import raypso
from tests.support import INLINE, told

F = np.array([1.0, 2.0, 4.0])


def pole(p):
    return {"h": 1 / (1 + 1j * F / p["corner"])}


def test_a_complex_output_is_recorded_in_parts_and_judged_again_from_them(tmp_path):
    study = {"output": "loss", "constraints": {"lag": {"max": -30}}} | INLINE
    derived = {"loss": "-db(h)[0]", "lag": "phase(h)[-1]", "twice": "2 * h"}
    first = raypso.minimize(
        pole, {"corner": (1, 9)}, derived=derived, max_evals=30, run_dir=tmp_path, **study
    )
    h = pole(first.params)["h"]
    assert (first.outputs["h.real"], first.outputs["twice.imag"]) == (h.real.tolist(), (2 * h.imag).tolist())
    assert first.feasible and first.params["corner"] == pytest.approx(4 * 3**0.5, rel=0.05)
    derived["loss"] = "-abs(h)[0]"
    again = raypso.minimize(pole, {"corner": (1, 9)}, derived=derived, max_evals=0, history=tmp_path, **study)
    assert again.fun == pytest.approx(-abs(h[0]))


@pytest.mark.parametrize("key", ["v(out)", "v(*)"])
def test_a_limit_on_a_complex_output_fails_the_evaluation(key):
    rows = [{"value": 1, "v(in)": 0, "v(out)": [1j]}, {"value": 2, "v(in)": 0, "v(out)": [1]}]
    result = told({"x": (0, 1)}, rows, constraints={key: {"max": 5}})
    assert result.fun == 2 and "v(out) is complex" in result.evaluations["error"][0].as_py()
