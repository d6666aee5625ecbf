from math import pi
from pathlib import Path

import pytest

import raypso

EXAMPLE = Path(__file__).parents[2] / "examples" / "pressure_vessel"


def test_the_vessel_is_within_a_thousandth_of_the_best_known():
    result = raypso.run(EXAMPLE / "study.toml", workers=0)
    design = result.params
    assert result.feasible
    assert result.fun == pytest.approx(6059.714, rel=1e-3)
    assert (design["shell_sixteenths"], design["head_sixteenths"]) == (13, 7)
    assert pi * design["radius"] ** 2 * (design["length"] + 4 / 3 * design["radius"]) > 1295999.9
