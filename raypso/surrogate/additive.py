"""A sum of one-dimensional Gaussian processes, each kept as a table of its values on a grid.

It suits outputs that add up from parts, such as the costs of many generators, however rough each part is.
"""

import functools

import numpy as np

from raypso.surrogate.linalg import Array, cholesky

NODES = 257
GRID = np.linspace(0, 1, NODES)

# Each feature's part is a sum of components: Matérn kernels of these smoothnesses and lengths, a linear
# term and a square. The lengths are ours, and span ripples of a few to a few dozen in a range.
_MATERNS = ((0.5, 0.1), (1.5, 0.05), (1.5, 0.25))
_START = (1e-3, 1e-3, 1e-2, 1.0, 1.0)  # each component's variance, relative to the others
_START_NOISE = 1e-3
_POOLING = 4.0  # the degrees of freedom with which a variance is drawn toward that of all features
_LEAST_VARIANCE = 1e-10  # relative to the largest


def nodes(z: Array) -> Array:
    """The nearest place in a table."""
    return np.rint(z.clip(0, 1) * (NODES - 1)).astype(np.intp)


class AdditiveGP:
    """Fits y at z (points × features, mostly in [0, 1]). An `unordered` feature has no smoothness.

    A point's noise is a weighted sum of its row of `noise_shapes`. `variances` holds the weights of those
    and of the components, and `next_variances` is a better guess at them.
    """

    @staticmethod
    def first_variances(features: int, noise_shapes: int) -> Array:
        return np.append(np.tile(_START, features), np.full(noise_shapes, _START_NOISE))

    @classmethod
    def refitted(
        cls,
        fits: int,
        data: tuple[Array, Array, Array, Array],
        variances: Array,
        samples: int,
        rng: np.random.Generator,
    ) -> "AdditiveGP":
        """The last of several fits, each with the variances that the one before suggests."""
        model = cls(*data, variances, samples, rng)
        return cls.refitted(fits - 1, data, model.next_variances, samples, rng) if fits > 1 else model

    def __init__(
        self,
        z: Array,
        unordered: Array,
        y: Array,
        noise_shapes: Array,
        variances: Array,
        samples: int,
        rng: np.random.Generator,
    ) -> None:
        from scipy.linalg import cho_solve
        from scipy.sparse import csr_array

        n, features = z.shape
        self._unordered, places = unordered, nodes(z)
        parts, noises = np.split(variances, [features * len(_START)])
        self._rough, self._smooth = np.split(parts.reshape(features, -1), [len(_MATERNS)], axis=1)
        terms = _trend_terms(z)  # points × features × 2
        columns = (places + NODES * np.arange(features)).ravel()
        pick = csr_array((np.ones(z.size), columns, features * np.arange(n + 1)), (n, features * NODES))

        # Samples of the posterior are samples of the prior, corrected by the data (Wilson et al. 2020).
        prior_tables = self._sample_tables(samples, rng)
        prior_trend = np.sqrt(self._smooth)[..., None] * rng.standard_normal((features, 2, samples))
        noise = noise_shapes @ noises
        prior_y = pick @ prior_tables.reshape(-1, samples) + np.tensordot(terms, prior_trend)
        prior_y += np.sqrt(noise)[:, None] * rng.standard_normal((n, samples))
        factor = cholesky(self._kernel(places, terms), noise)
        solved = cho_solve((factor, True), np.column_stack((y, prior_y)), check_finite=False)
        self._factor, self._weights = factor, solved[:, 0].copy()
        scale = np.sqrt(abs(y @ solved[:, 0]) / n) + 1e-100
        solved[:, 0] /= scale

        binned = (pick.T @ solved).reshape(features, NODES, -1)
        spread = self._apply_kernels(binned)  # components × features × nodes × columns
        moments = np.tensordot(terms, solved, (0, 0))
        tables = np.einsum("fc,cfgs->fgs", self._rough, spread)
        tables += _trend_terms(GRID) @ (self._smooth[..., None] * moments)
        errors = prior_tables + _trend_terms(GRID) @ prior_trend - tables[..., 1:]
        self.mean = scale * tables[..., 0]  # features × nodes
        self.errors = scale * errors.transpose(2, 0, 1)  # add one to the mean for a sample

        # MacKay's (1992) update, with the samples as the probes of a trace estimate.
        forms = np.concatenate((np.einsum("fgs,cfgs->fcs", binned, spread), moments**2), axis=1)
        parts = _reestimated(parts.reshape(features, -1), forms)
        noises = _reestimated(noises[None], (noise_shapes.T @ solved**2)[None])
        variances = np.append(parts, noises)
        self.next_variances = np.maximum(variances / variances.max(), _LEAST_VARIANCE)

    def forecast_errors(self, count: int) -> Array:
        """The errors in the last points, had they been predicted from the others alone."""
        corner = self._factor[-count:, -count:]
        return corner @ (corner.T @ self._weights[-count:])

    def _kernel(self, places: Array, terms: Array) -> Array:
        scaled = (terms * np.sqrt(self._smooth)).reshape(len(terms), -1)
        kernel = scaled @ scaled.T + self._smooth.sum()  # with a constant
        for place, weights, unordered in zip(places.T, self._rough, self._unordered, strict=True):
            table = weights.sum() * np.eye(NODES) if unordered else np.tensordot(weights, _kernels()[0], 1)
            kernel += table.take(place, axis=1).take(place, axis=0)
        return kernel

    def _apply_kernels(self, binned: Array) -> Array:
        spread = np.tensordot(_kernels()[0], binned, (2, 1)).transpose(0, 2, 1, 3)
        spread[:, self._unordered] = binned[self._unordered]
        return spread

    def _sample_tables(self, samples: int, rng: np.random.Generator) -> Array:
        features = len(self._rough)
        draws = rng.standard_normal((len(_MATERNS), NODES, features * samples))
        shape = (len(_MATERNS), NODES, features, samples)
        paths = (_kernels()[1] @ draws).reshape(shape)
        paths[:, :, self._unordered] = draws.reshape(shape)[:, :, self._unordered]
        return np.einsum("fc,cgfs->fgs", np.sqrt(self._rough), paths)


def _trend_terms(z: Array) -> Array:
    return np.stack((z - 0.5, np.square(z - 0.5)), axis=-1)


def _reestimated(variances: Array, forms: Array) -> Array:
    """`forms` is vᵀKv for each component's kernel K: for v = K⁻¹y first, and then for each probe."""
    explained = variances**2 * forms[..., 0]
    freedom = variances * forms[..., 1:].mean(axis=-1)
    pooled = (explained.sum(axis=0) + 1e-3 * variances.mean(axis=0)) / (freedom.sum(axis=0) + 1e-3)
    return (explained + _POOLING * pooled) / (freedom + _POOLING)


@functools.cache
def _kernels() -> tuple[Array, Array]:
    """Each Matérn kernel on the grid, and its Cholesky factor."""
    kernels = []
    for smoothness, length in _MATERNS:
        r = np.sqrt(2 * smoothness) * np.abs(GRID[:, None] - GRID) / length
        kernels.append((1 + r * (smoothness > 1)) * np.exp(-r))
    return np.array(kernels), np.linalg.cholesky(np.array(kernels) + 1e-10 * np.eye(NODES))
