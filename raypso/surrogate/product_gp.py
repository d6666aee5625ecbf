"""A Gaussian process over designs and scenarios together. Equations are Rasmussen and Williams's (2006)."""

from typing import NamedTuple

import numpy as np

from raypso.surrogate.linalg import Array, distances, inverse_cholesky

# Ours, chosen on a bandgap reference.
_IRREGULARITIES = (1e-4, 1e-2, 0.5)  # the weights of all that is not linear in a scenario's features
_OWN_SHARE = 0.3  # of that, the part that is a scenario's alone
_LENGTH = 1.5  # in the unit cube
_PROBES = 12  # scenarios at which a design's error is worked out, to stand for all

_NOISE = 1e-7  # guards against points that coincide
_TINY = 1e-200


class _Fit(NamedTuple):
    columns: Array  # those of y for which it is the likeliest
    kernel: Array  # between every scenario and those of the rows
    spread: Array  # each scenario's prior variance
    whitener: Array
    weights: Array
    variances: Array  # of its columns


class ProductGP:
    """Models how a design's results in a scenario differ from those in scenario 0.

    The kernel is a product (4.2.4): a Matérn 3/2 one over the designs, and over the scenarios one that is
    mostly linear in their `features`. Row i of y is the design x[i] in `scenarios[i]`.
    """

    def __init__(self, features: Array, x: Array, scenarios: Array, y: Array) -> None:
        self._x, self._columns = x, y.shape[1]
        self._probes = np.unique(np.linspace(1, len(features) - 1, _PROBES).astype(int))
        z = (features - features[0]) / np.sqrt(max(1, features.shape[1]))
        linear, norms = z @ z[scenarios].T, np.square(z).sum(axis=1)
        to_first, near = np.exp(-norms / 2), np.exp(-np.square(distances(z, z[scenarios])) / 2)
        is_same, is_other = np.arange(len(z))[:, None] == scenarios, np.arange(len(z)) > 0
        irregular = (
            near
            - to_first[:, None]
            - to_first[scenarios]
            + 1
            + _OWN_SHARE * (is_same + 1.0 * is_other[:, None])
        )
        spread = 2 * (1 - to_first + _OWN_SHARE * is_other)
        designs, fits, likelihoods = self._between(x), [], []
        for weight in _IRREGULARITIES:
            kernel = linear + weight * irregular
            whitener = inverse_cholesky(designs * kernel[scenarios], _NOISE)
            variances = np.square(innovations := whitener @ y).mean(axis=0) + _TINY
            likelihoods.append(np.log(whitener.diagonal()).mean() - np.log(variances) / 2)  # (2.30)
            fits.append((kernel, norms + weight * spread, whitener, whitener.T @ innovations, variances))
        # Too few rows fit any plane, and so say nothing of how regular the results are.
        choice = (
            np.argmax(likelihoods, axis=0)
            if len(x) > features.shape[1] + 2
            else np.full(y.shape[1], len(fits) - 1)
        )
        self._fits = [
            _Fit(own, kernel, spread, whitener, weights[:, own], variances[own])
            for at, (kernel, spread, whitener, weights, variances) in enumerate(fits)
            if len(own := np.flatnonzero(choice == at))
        ]

    def predict(self, x: Array) -> tuple[Array, Array]:
        """For one design, the means (2.25) and the standard errors, with a row for each scenario."""
        similar = self._between(x[None])[0]
        means, errors = np.empty((2, len(self._fits[0].spread), self._columns))
        for fit in self._fits:
            means[:, fit.columns] = fit.kernel @ (similar[:, None] * fit.weights)
            known = np.square((fit.kernel[self._probes] * similar) @ fit.whitener.T).sum(axis=1)  # (2.26)
            share = np.clip(1 - known.sum() / (fit.spread[self._probes].sum() + _TINY), 0, 1)
            errors[:, fit.columns] = np.sqrt(share * fit.spread[:, None] * fit.variances)
        return means, errors

    def _between(self, x: Array) -> Array:
        r = distances(x, self._x) * (np.sqrt(3) / _LENGTH)
        return (1 + r) * np.exp(-r)
