"""A 200 MVA unit on two parallel lines, one of which trips. Run this file to simulate its PMU record anew."""

from pathlib import Path

import andes
import numpy as np

andes.config_logger(stream_level=50)

TRUTH = {"H": 5.6, "D": 2.0, "Dt": 1.0, "xd1": 0.32, "gain": 120.0}
NOISE = {"P": 0.4, "V": 0.001, "f": 0.002}  # MW, pu and Hz
SECONDS, FRAMES_A_SECOND = 2.4, 50


def line_trip(p):
    grid = andes.System(default_config=True, no_output=True, config_option=["System.freq=50"])
    for bus in ("plant", "grid"):
        grid.add("Bus", idx=bus, Vn=110)
    for circuit in (1, 2):
        grid.add("Line", idx=circuit, bus1="plant", bus2="grid", r=0.02, x=0.3, fn=50)
    grid.add("Toggle", model="Line", dev=2, t=0.1)
    grid.add("PV", idx="unit", bus="plant", p0=1.5, v0=1.03)
    grid.add("Slack", bus="grid", v0=1.0)
    reactances = {"xl": 0.15, "xd": 2.0, "xq": 1.9, "xd1": p["xd1"], "xq1": 0.5, "xd2": 0.22, "xq2": 0.22}
    grid.add("GENROU", idx=1, bus="plant", gen="unit", Sn=200, fn=50, M=2 * p["H"], D=p["D"], **reactances)
    grid.add("SEXS", syn=1, K=p["gain"], TATB=0.3, TB=5, TE=0.1, EMIN=-6, EMAX=7)
    grid.add("TGOV1", syn=1, Dt=p["Dt"], R=0.05, VMAX=2)
    grid.setup()
    grid.PFlow.run()
    grid.TDS.config.update(tf=SECONDS, tstep=0.04, tol=1e-8, no_tqdm=1)
    if not grid.TDS.run(no_summary=True):
        raise RuntimeError("the unit lost synchronism")
    series, machine = grid.dae.ts, grid.GENROU
    return {
        "time": series.t,
        "P": 100 * series.y[:, machine.Pe.a[0]],
        "V": series.y[:, machine.v.a[0]],
        "f": 50 * series.x[:, machine.omega.a[0]],
    }


if __name__ == "__main__":
    curves, rng = line_trip(TRUTH), np.random.default_rng(1)
    time = np.arange(0.01, SECONDS, 1 / FRAMES_A_SECOND)
    record = [rng.normal(np.interp(time, curves["time"], curves[name]), std) for name, std in NOISE.items()]
    header = "Time (s),P (MW),V (pu),f (Hz)"
    np.savetxt(
        Path(__file__).with_name("pmu.csv"), np.c_[time, *record], "%.4f", ",", header=header, comments=""
    )
