"""The measurements come from the diode equation, and so owe nothing to ngspice or to raypso."""

import json
import shutil

import pytest

from tests.support import REPOSITORY, cli

TRUTH = {"is": 2.2e-6, "n": 1.08, "rs": 0.045, "eg": 0.69}


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_each_parameter_is_within_three_errors_of_the_truth(tmp_path):
    study, sync = (
        REPOSITORY / "examples/diode/study.toml",
        ["--set=run.mode=sync", "--set=algorithm.particles=4"],
    )
    result = json.loads(cli("run", study, "--out", tmp_path / "run", "--workers=2", "--json", *sync).stdout)
    assert (result["warnings"], result["fits"]["i(vmeter)"]["left_out"]) == ([], 4)
    for name, found in result["estimates"].items():
        assert abs(found["value"] - TRUTH[name]) < 3 * found["std"] < 0.1 * TRUTH[name]
