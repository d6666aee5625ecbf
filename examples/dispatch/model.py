"""Sharing a load among steam units whose fuel cost ripples as each admission valve opens."""

from typing import Any

import numpy as np

# Made-up units: least and most MW, the cost's constant, linear and square terms, and the ripple's
# height and spacing in MW. The first unit takes up the balance.
LEAST, MOST, FIXED, LINEAR, SQUARE, RIPPLE, SPACING = np.array(
    [
        [100, 700, 520, 8.0, 0.0003, 280, 95],
        [50, 400, 330, 8.2, 0.0005, 210, 72],
        [50, 380, 300, 8.1, 0.0006, 190, 78],
        [40, 320, 280, 7.9, 0.0012, 180, 61],
        [40, 300, 270, 8.0, 0.0014, 170, 66],
        [60, 220, 250, 7.7, 0.0028, 150, 47],
        [60, 200, 240, 7.8, 0.0030, 155, 52],
        [50, 190, 230, 7.6, 0.0034, 140, 44],
        [50, 180, 235, 7.7, 0.0032, 145, 55],
        [40, 160, 180, 8.3, 0.0026, 120, 41],
        [30, 140, 140, 8.5, 0.0029, 110, 36],
        [30, 130, 130, 8.6, 0.0027, 100, 39],
        [20, 120, 120, 8.7, 0.0031, 95, 33],
    ]
).T


def dispatch(params: dict[str, Any], demand: float) -> dict[str, Any]:
    """Takes a batch: `mw` has a row for each design."""
    balance = demand - params["mw"].sum(axis=1)
    mw = np.column_stack((balance, params["mw"]))
    ripple = RIPPLE * np.abs(np.sin(np.pi * (mw - LEAST) / SPACING))
    return {"cost": (FIXED + LINEAR * mw + SQUARE * mw**2 + ripple).sum(axis=1), "balancing_mw": balance}
