"""A candidate's worth: its expected improvement (Jones et al. 1998), times its chance of being feasible."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.perturbation.features import Features
from raypso.algorithms.auto.perturbation.tuning import Tuning
from raypso.algorithms.ordering import Array
from raypso.surrogate.failures import FailureModel
from raypso.surrogate.matern_gp import MaternGP

LEAST_CHANCE = 0.02  # of not failing, so that no candidate is ruled out


class Acquisition(NamedTuple):
    features: Features
    model: MaternGP  # of the objective, and then of constraints that are met at or below 0
    failure: FailureModel | None
    level: float  # the prediction to improve on
    tuning: Tuning

    def gain(self, x: Array) -> Array:
        return self.level - self.model.predict(self.features(x))[:, 0]

    def log_worth(self, x: Array) -> Array:
        gain, error, log_chance = self._predict(x)
        return log_chance + _log_expected_improvement(gain, self.tuning.exploration * error)

    def choose(self, x: Array, count: int, pending: Array, exploration: float) -> Array:
        """A batch, each as if the points before it had come out as predicted (Ginsbourger et al. 2010)."""
        gain, _, log_chance = self._predict(x)
        covariance = self.model.covariance(self.features(np.vstack((x, pending))))
        for at in range(len(x), len(covariance)):
            self._condition(covariance, at)
        chosen: list[int] = []
        for _ in range(min(count, len(x))):
            error = np.sqrt(covariance.diagonal()[: len(x)].clip(1e-14))
            worth = log_chance + _log_expected_improvement(gain, exploration * error)
            worth[chosen] = -np.inf
            chosen.append(at := int(worth.argmax()))
            gain -= max(gain[at], 0)
            self._condition(covariance, at)
        return x[chosen]

    def _condition(self, covariance: Array, at: int) -> None:
        covariance -= np.outer(covariance[at], covariance[at]) / (abs(covariance[at, at]) + self.model.noise)

    def _predict(self, x: Array) -> tuple[Array, Array, Array]:
        """The gain and its error, in the model's units, and the logarithm of the chance."""
        from scipy.special import log_ndtr

        encoded = self.features(x)
        means, error = self.model.predict_with_error(encoded)
        log_chance = log_ndtr(-means[:, 1:] / np.outer(error, self.model.scale[1:])).sum(axis=1)
        if self.failure:
            success = self.failure.chance_of_success(encoded)
            log_chance += self.tuning.failure_aversion * np.log(success.clip(LEAST_CHANCE))
        return (self.level - means[:, 0]) / self.model.scale[0], error, log_chance


def _log_expected_improvement(gain: Array, error: Array) -> Array:
    """In the form of Ament et al. (2023), which does not underflow. Past 8 errors it is the gain itself."""
    from scipy.special import erfcx

    z = (gain / error).clip(-1e3, 8)
    scaled = 1 / np.sqrt(2 * np.pi) + z * erfcx(-z / np.sqrt(2)) / 2
    return np.log(np.maximum(error, gain / 8)) + np.log(scaled.clip(1e-300)) - z * z / 2
