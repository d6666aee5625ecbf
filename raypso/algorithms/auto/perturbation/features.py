"""The coordinates as a model sees them."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import Array

MOST_CODES = 400  # features for the discrete variables, in all
MOST_CUTS = 31  # for one
# Ours: the squared distance between two options is twice the first, and across an integer's range the second.
OPTION_WEIGHT, RANGE_WEIGHT = 0.1, 0.5


class Features:
    """Each ordered coordinate as it is, and each discrete one as a code, so that its effect may be rough.

    The code of a choice is one-hot. That of an integer is a thermometer, whose squared distance grows as
    the difference itself. The features of one code form a group.
    """

    def __init__(self, domain: Domain) -> None:
        self._plain = np.flatnonzero(~domain.unordered)
        coded = np.flatnonzero(domain.unordered | ((domain.levels > 2) & domain.coarse))
        most = int(np.clip(MOST_CODES // max(len(coded), 1), 1, MOST_CUTS))
        widths = np.minimum(domain.levels[coded] - 1, most) + domain.unordered[coded]
        self._columns = np.repeat(coded, widths)
        place, width = np.concatenate([np.arange(w) for w in (0, *widths)]), np.repeat(widths, widths)
        one_hot = domain.unordered[self._columns]
        self._low = np.where(one_hot, place / width, (place + 1) / (width + 1))
        self._high = np.where(one_hot, (place + 1) / width, np.inf)
        self._height = np.sqrt(np.where(one_hot, OPTION_WEIGHT, RANGE_WEIGHT / width))
        self.coded_count = len(coded)  # their groups come last
        self.group_count = len(self._plain) + len(coded)
        sizes = np.append(np.ones(len(self._plain), int), widths)
        self.groups = np.repeat(np.arange(self.group_count), sizes)

    def __call__(self, x: Array) -> Array:
        coded = x[:, self._columns]
        return np.hstack((x[:, self._plain], self._height * ((coded >= self._low) & (coded < self._high))))
