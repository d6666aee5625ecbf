import runpy
from pathlib import Path

import numpy as np
import pytest

import raypso

EXAMPLE = Path(__file__).parents[2] / "examples" / "xor"


def test_the_network_learns_exclusive_or():
    result = raypso.run(EXAMPLE / "study.toml", workers=0)
    assert np.round(result.outputs["answers"]).tolist() == [0, 1, 1, 0]


@pytest.mark.slow
def test_particles_that_share_nothing_learn_it_least_often():
    successes = runpy.run_path(EXAMPLE / "compare.py")["successes"]
    full, social, alone = (len(successes(model, 6)) for model in ("full", "social-only", "cognition-only"))
    assert min(full, social) > alone
