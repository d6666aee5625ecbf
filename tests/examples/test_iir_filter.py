from pathlib import Path

import numpy as np
from scipy import signal

import raypso

EXAMPLE = Path(__file__).parents[2] / "examples" / "iir_filter"


def test_the_filter_is_as_good_as_the_elliptic_one():
    design = raypso.run(EXAMPLE / "study.toml", workers=0).params
    poles = np.multiply(design["pole_radius"], np.exp(1j * np.pi * np.array(design["pole_angle"])))
    zeros = np.exp(1j * np.pi * np.array(design["zero_angle"]))
    frequency, gain = signal.freqz_zpk([*zeros, *zeros.conj()], [*poles, *poles.conj()], 1, 4000, fs=2)
    decibels = 20 * np.log10(np.abs(gain) / np.abs(gain).max())
    attenuation = -decibels[frequency >= 0.4].max()
    assert decibels[frequency <= 0.3].min() > -1.01
    # No filter of this order does better than the elliptic, so half a decibel more needs a higher order.
    assert signal.ellipord(0.3, 0.4, 1, attenuation + 0.5)[0] == 5
