"""The filter example meets its mask, by a chain of two-ports that owes nothing to ngspice or to raypso."""

import json
import shutil

import numpy as np
import pytest

from tests.support import REPOSITORY, cli

STUDY = REPOSITORY / "examples/filter_mask/study.toml"

pytestmark = pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")


def gain(design, drift, frequency):
    s, voltage, current = 2j * np.pi * frequency, 1, 1 / 75
    for shunt, arm in (("out", "second"), ("mid", "first")):
        current = current + voltage * s * design[f"c_{shunt}"] * drift
        voltage = voltage + current / (1 / ((s + 2e5) * design[f"l_{arm}"]) + s * design[f"c_{arm}"] * drift)
    return 20 * np.log10(np.abs(2 / (voltage + 75 * (current + voltage * s * design["c_in"] * drift))))


@pytest.mark.slow
def test_the_best_filter_is_within_its_mask_at_every_drift(tmp_path):
    settings = ["run.mode=sync", "algorithm.particles=8", "run.max_evals=600", "run.target=0.01"]
    ran = cli(
        "run", STUDY, "--out", tmp_path / "run", "--workers=2", "--json", *(f"--set={s}" for s in settings)
    )
    result = json.loads(ran.stdout)
    assert result["feasible"]
    passband, stopband = np.geomspace(1e5, 5e6, 2000), np.geomspace(8e6, 1e8, 2000)
    margins = []
    for drift in (0.95, 1, 1.05):
        margins += [
            min(gain(result["params"], drift, passband) - np.interp(passband, [4e6, 5e6], [-0.5, -1]))
        ]
        margins += [
            min(np.interp(stopband, [8e6, 1e7], [-35, -42]) - gain(result["params"], drift, stopband))
        ]
    assert min(margins) == pytest.approx(result["fun"], abs=0.03)
