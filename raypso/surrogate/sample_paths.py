"""Functions drawn from Gaussian processes, with their derivatives.

A draw from the prior, made of random Fourier features, is corrected to pass through the data (Wilson et al.
2020, equation 13). Their noise is not drawn.
"""

from collections.abc import Sequence

import numpy as np

from raypso.surrogate.linalg import Array
from raypso.surrogate.matern_gp import MaternGP

FEATURES = 64


class SamplePaths:
    """One output for each process. The processes have one column each, and were fitted at the same points.

    Their features are a point's offset from `centre`, in this `unit`. `spread` multiplies how far the paths
    stray from the means, so with 0 they are the means.
    """

    def __init__(
        self, models: Sequence[MaternGP], centre: Array, unit: float, spread: float, rng: np.random.Generator
    ) -> None:
        self._centre, self._stretch = centre, np.array([model.stretch for model in models]) / unit
        self._z = np.array([model.z for model in models])  # outputs × points × dimensions
        self._offsets = np.concatenate([model.offset for model in models])
        outputs, _, d = self._z.shape
        # The spectrum of the Matérn 5/2 kernel is Student's t with 5 degrees of freedom.
        widths = rng.chisquare(5, (outputs, 1, FEATURES)) ** -0.5
        self._frequencies = widths * rng.standard_normal((outputs, d, FEATURES))
        self._phases = rng.uniform(0, 2 * np.pi, (outputs, 1, FEATURES))
        sizes = spread * np.sqrt(2 / FEATURES) * np.array([model.scale for model in models])
        self._amplitudes = sizes * rng.standard_normal((outputs, FEATURES))
        priors = np.einsum("onf,of->on", np.cos(self._angles(self._z), dtype=np.float32), self._amplitudes)
        self._weights = np.array(
            [m.weights[:, 0] - m.whitener.T @ (m.whitener @ f) for m, f in zip(models, priors, strict=True)]
        )

    def at(self, point: Array) -> tuple[Array, Array]:
        """The outputs at a point, and their gradients as rows."""
        z = ((point - self._centre) * self._stretch)[:, None]
        offsets, angles = z - self._z, self._angles(z)[:, 0]
        r = np.sqrt(np.einsum("ond,ond->on", offsets, offsets))
        decayed = self._weights * np.exp(-r)
        first = decayed * (1 + r)  # the kernel's first two terms, which are also its derivative's
        values = (first + decayed * r * r / 3).sum(axis=1) + (self._amplitudes * np.cos(angles)).sum(axis=1)
        waves = self._frequencies @ (self._amplitudes * np.sin(angles))[..., None]
        return self._offsets + values, ((first[:, None] @ offsets)[:, 0] / -3 - waves[..., 0]) * self._stretch

    def _angles(self, z: Array) -> Array:
        return z @ self._frequencies + self._phases
