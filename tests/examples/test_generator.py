import json
import subprocess
import sys

import pytest

from tests.support import REPOSITORY, cli

TRUTH = {"H": 5.6, "xd1": 0.32, "gain": 120.0}


@pytest.mark.slow
def test_the_generator_is_found_but_for_how_its_damping_is_shared(tmp_path):
    # ANDES generates its code on first use, which two workers should not both do.
    subprocess.run([sys.executable, "-c", "import andes; andes.System(default_config=True)"], check=True)
    settings = ["run.mode=sync", "algorithm.particles=4", "run.max_evals=50"]
    study, run = REPOSITORY / "examples/generator/study.toml", tmp_path / "run"
    ran = cli("run", study, "--out", run, "--workers=2", "--json", *(f"--set={s}" for s in settings))
    estimates = json.loads(ran.stdout)["estimates"]
    for name, truth in TRUTH.items():
        assert abs(estimates[name]["value"] - truth) < 3 * estimates[name]["std"] < 0.3 * truth
    assert estimates["D"]["std"] is estimates["Dt"]["std"] is None
    assert "only D + Dt is" in cli("status", run).stdout
