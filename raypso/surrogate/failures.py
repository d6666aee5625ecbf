"""Where evaluations fail: least-squares classification (Rasmussen and Williams 2006, section 6.5)."""

import numpy as np

from raypso.surrogate.linalg import Array
from raypso.surrogate.matern_gp import MaternGP

FEWEST_FAILURES = 2  # that are worth a model
_FEWEST_AT_RANDOM = 8  # fewer are too few to show that they have no pattern


class FailureModel(MaternGP):
    """It predicts 1 where an evaluation fails and -1 elsewhere, so it serves as one more constraint."""

    def __init__(self, features: Array, groups: Array, lost: Array, hyperparameters: Array) -> None:
        signs = np.where(lost, 1.0, -1.0)
        super().__init__(features, groups, signs[:, None], hyperparameters)
        left_out = self.weights[:, 0] / np.square(self.whitener).sum(axis=0)  # the errors of (5.12)
        self.at_random = (
            lost.sum() >= _FEWEST_AT_RANDOM and np.square(left_out).mean() > 0.9 * signs.var() > 0
        )

    def chance_of_success(self, features: Array) -> Array:
        return ((1 - self.predict(features)[:, 0]) / 2).clip(0, 1)
