"""The op-amp example meets its specification, by ngspice's own account."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import raypso

EXAMPLE = Path(__file__).parents[2] / "examples" / "opamp"

pytestmark = pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")


def test_the_best_netlist_meets_the_specification(tmp_path):
    result = raypso.run(EXAMPLE / "study.toml", run_dir=tmp_path / "run", workers=0, target=0.6e-3)
    assert result.feasible

    netlist = (EXAMPLE / "amp.cir").read_text()
    for name, value in result.params.items():
        netlist = netlist.replace("{{" + name + "}}", str(value))
    assert (tmp_path / "run/kept/best/amp.cir").read_text() == netlist
    (tmp_path / "amp.cir").write_text(netlist)
    shutil.copy(EXAMPLE / "models.lib", tmp_path)
    printed = subprocess.check_output(["ngspice", "-b", "amp.cir"], cwd=tmp_path, text=True)
    measured = {name: float(value) for name, value in re.findall(r"(?m)^(\w+) *= *(\S+)", printed)}

    assert measured["gain"] >= 85
    assert measured["bandwidth"] >= 30e6
    assert measured["phase_margin"] >= 60
    assert measured["slew_rate"] >= 20
    assert measured["power"] == result.fun < 0.7e-3
