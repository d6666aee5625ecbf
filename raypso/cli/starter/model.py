"""A rectangular cantilever with a load at its tip. Put your own simulation here."""

from typing import Any

LENGTH = 2.0  # m
MATERIALS = {  # density in kg/m3, Young's modulus and allowed stress in Pa
    "steel": (7850, 210e9, 235e6),
    "aluminium": (2700, 69e9, 110e6),
}


def simulate(params: dict[str, Any], load: float) -> dict[str, float]:
    width, height = params["width"], params["height"]
    density, modulus, allowed = MATERIALS[params["material"]]
    inertia = width * height**3 / 12
    return {
        "mass": density * width * height * LENGTH,
        "stress_ratio": load * LENGTH * height / (2 * inertia) / allowed,
        "deflection": load * LENGTH**3 / (3 * modulus * inertia),
        "slenderness": height / width,
    }
