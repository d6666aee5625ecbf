"""A low-pass IIR filter of second-order sections, given by its poles and zeros.

Frequencies and angles are shares of the Nyquist frequency. Poles inside the unit circle keep it stable.
"""

import numpy as np

PASSBAND = np.exp(1j * np.pi * np.linspace(0, 0.3, 100))
STOPBAND = np.exp(1j * np.pi * np.linspace(0.4, 1, 200))


def decibels(z, roots):
    """The gain of the polynomial with these roots and their conjugates."""
    return 20 * np.log10(np.abs((z[:, None] - roots) * (z[:, None] - roots.conj())).prod(axis=1) + 1e-12)


def response(params):
    poles = params["pole_radius"] * np.exp(1j * np.pi * params["pole_angle"])
    zeros = np.exp(1j * np.pi * params["zero_angle"])
    passed, stopped = (decibels(z, zeros) - decibels(z, poles) for z in (PASSBAND, STOPBAND))
    return {"ripple_db": np.ptp(passed), "attenuation_db": passed.max() - stopped.max()}
