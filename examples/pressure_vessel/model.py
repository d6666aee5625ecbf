"""Sandgren's pressure vessel: a cylinder with hemispherical heads. Lengths are in inches."""

from math import pi


def vessel(params):
    shell, head = params["shell_sixteenths"] / 16, params["head_sixteenths"] / 16
    radius, length = params["radius"], params["length"]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    return {
        "cost": material + welding,
        "shell_use": 0.0193 * radius / shell,
        "head_use": 0.00954 * radius / head,
        "volume": pi * radius**2 * length + 4 / 3 * pi * radius**3,
    }
