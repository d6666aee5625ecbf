"""Which variables an output depends on: Sobol total-effect indices of a cross-validated model."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.ordering import Array
from raypso.surrogate.linalg import distances
from raypso.surrogate.matern_gp import MaternGP
from raypso.views.analysis.features import Features
from raypso.views.analysis.thinning import farthest_first, spacing

LEAST_FIT = 0.5  # below this R², no ranking is given

# Ours. benchmarks/explain.py checks them against known indices, and against outputs that are pure noise.
_FEWEST_DISTINCT = 10  # points that lie apart; with fewer, nothing is modelled
_FOLDS = 5
_ENOUGH_SCORED = 100  # further folds are skipped once this many points have been predicted
_TUNING_STEPS = 20
_POINTS_PER_HYPERPARAMETER = 5  # with fewer that lie apart, each fold is tuned afresh
_SPACING_POINTS = 100  # so many even points over the region set the scale of a near-copy
_NEAR_COPY = 0.5  # of their spacing
_TUNING_GAP = 0.125  # of that spacing: the least distance between the points that tune a model
_GOOD_FIT = 0.9  # below it, the logarithm of a positive output is tried too
_COMPONENTS = 6  # principal components of a vector output that are modelled
_LISTED_LEVELS = 100  # a discrete variable with no more values than this is drawn from those that were met
_SOBOL_POWERS = 7, 12  # of 2: the fewest and the most points from which an index is estimated
_STEP = 0.05  # of the range sampled, to either side of the best design, for the direction of an effect
_STANDARD_ERRORS = 2  # by which an output must change across those steps to have a direction
_LEAST_IMPORTANCE = 0.002  # a variable below it has no direction


class Effort(NamedTuple):
    tuning_points: int = 240
    model_points: int = 800
    predictions: int = 12_000


@dataclass
class Sensitivity:
    fit: float = 0.0
    importance: dict[str, float] = field(default_factory=dict)
    direction: dict[str, int] = field(default_factory=dict)


class Region:
    """The smallest box that holds these points, with every variable independent and even within it."""

    def __init__(self, features: Features, x: Array) -> None:
        self.features, self.low, self.high = features, x.min(axis=0), x.max(axis=0)
        self.levels: dict[int, Array] = {}
        for factor in features.factors:
            met = np.unique(x[:, factor.coordinates.start])
            if factor.kind == "permutation":
                self.low[factor.coordinates], self.high[factor.coordinates] = 0, 1
            elif factor.kind != "real" and (len(met) <= _LISTED_LEVELS or not factor.ordered):
                self.levels[factor.coordinates.start] = met
        self._widths = np.ptp(features.of(x), axis=0).clip(1e-12)

    def points(self, shares: Array) -> Array:
        """Map uniform points of the unit cube into the region."""
        x = self.low + shares * (self.high - self.low)
        for coordinate, met in self.levels.items():
            x[:, coordinate] = met[(shares[:, coordinate] * len(met)).astype(int)]
        return x

    def inputs(self, x: Array) -> Array:
        """A model's features, each with a range of 1."""
        return self.features.of(self.features.space.snap(x)) / self._widths

    def beside(self, point: Array, coordinate: int) -> tuple[float, float]:
        """A step down and a step up from this point. At an edge of the region, that step is none."""
        at = point[coordinate]
        step = _STEP * (self.high[coordinate] - self.low[coordinate])
        down, up = max(at - step, self.low[coordinate]), min(at + step, self.high[coordinate])
        if (met := self.levels.get(coordinate)) is not None:
            down, up = met[met < at].max(initial=met[0]), met[met > at].min(initial=met[-1])
        return down, up


def sensitivity(features: Features, x: Array, y: Array, best: Array, effort: Effort) -> Sensitivity:
    """Model one output. y has a column for each element, and directions are the first's, at `best`."""
    if len(x) < _FEWEST_DISTINCT or (y == y[0]).all():
        return Sensitivity()
    region = Region(features, x)
    y = y / np.abs(y).max()
    model = _Model(region, x, y, effort, logarithmic=False)
    if model.fit < _GOOD_FIT and y.shape[1] == 1 and y.min() > 0:
        model = max(model, _Model(region, x, y, effort, logarithmic=True), key=lambda tried: tried.fit)
    if model.fit < LEAST_FIT:
        return Sensitivity(model.fit)
    indices = _total_effects(model, region, effort.predictions)
    ranked = [(features.factors[at], float(indices[at])) for at in np.argsort(-indices, kind="stable")]
    direction = {
        factor.name: _direction(model, region, best, factor.coordinates.start) * (index >= _LEAST_IMPORTANCE)
        for factor, index in ranked
        if factor.ordered
    }
    return Sensitivity(model.fit, {factor.name: index for factor, index in ranked}, direction)


class _Model:
    """A Gaussian process of one output, and its cross-validated R², `fit`.

    An optimiser's points cluster, and a near-copy of a point predicts it well under any model. So only points
    that lie apart are scored, each by a model that was fitted without it and its near-copies. Where such
    points are few, the hyperparameters could learn them too, and so each fold tunes its own.
    """

    def __init__(self, region: Region, x: Array, y: Array, effort: Effort, logarithmic: bool) -> None:
        self._groups, self._effort, self._logarithmic = region.features.groups, effort, logarithmic
        inputs = region.inputs(x)
        rows = farthest_first(inputs, effort.model_points)
        self._inputs, self._y = inputs[rows], y[rows]
        if y.shape[1] > 1:  # the first element, then the components that stand for all
            centred = self._y - self._y.mean(axis=0)
            axes = np.linalg.svd(centred, full_matrices=False)[2][:_COMPONENTS]
            self._y = np.column_stack((centred[:, 0], centred @ axes.T))
        self._scored = slice(y.shape[1] > 1, None)
        shares = np.random.default_rng(0).random((min(len(x), _SPACING_POINTS), x.shape[1]))
        self._even = region.inputs(region.points(shares))
        self._target = np.log(self._y) if logarithmic else self._y
        self._hyperparameters = self._tuned(np.arange(len(rows)))
        self.process = MaternGP(self._inputs, self._groups, self._target, self._hyperparameters)
        self.fit = self._cross_validated()

    def predict(self, inputs: Array, process: MaternGP | None = None) -> Array:
        y = (process or self.process).predict(inputs)[:, self._scored]
        return np.exp(y.clip(max=1)) if self._logarithmic else y  # the greatest value met is 1

    def _tuned(self, rows: Array) -> Array:
        inputs, y = self._inputs[rows], self._target[rows]
        tuning = farthest_first(inputs, self._effort.tuning_points, _TUNING_GAP * spacing(self._even))
        settings = Rprop(MaternGP.hyperparameter_ranges(self._groups.max() + 1))
        for _ in range(_TUNING_STEPS):
            settings.climb(
                MaternGP(inputs[tuning], self._groups, y[tuning], settings.values).likelihood_slope
            )
        return settings.values

    def _cross_validated(self) -> float:
        scored, errors = [], []
        for held, rest in self._folds():
            are_few = _FOLDS * len(held) < _POINTS_PER_HYPERPARAMETER * len(self._hyperparameters)
            hyperparameters = self._tuned(rest) if are_few else self._hyperparameters
            process = MaternGP(self._inputs[rest], self._groups, self._target[rest], hyperparameters)
            scored.append(y := self._y[held, self._scored])
            errors.append(self.predict(self._inputs[held], process) - y)
            if sum(map(len, scored)) >= _ENOUGH_SCORED:
                break
        if not scored or not (variance := np.concatenate(scored).var(axis=0).sum()):
            return 0.0
        return float(max(0, 1 - np.square(np.concatenate(errors)).mean(axis=0).sum() / variance))

    def _folds(self) -> Iterator[tuple[Array, Array]]:
        """The held-out and the training rows of each fold. Distances use the model's length scales."""
        z = self._inputs * self.process.stretch
        radius = _NEAR_COPY * spacing(self._even * self.process.stretch)
        apart = farthest_first(z, len(z), radius)
        for fold in range(_FOLDS if len(apart) >= _FEWEST_DISTINCT else 0):
            held = apart[fold::_FOLDS]
            clear = distances(z, z[held]).min(axis=1) > radius
            clear[held] = False
            if clear.sum() > 1:
                yield held, np.flatnonzero(clear)


def _total_effects(model: _Model, region: Region, predictions: int) -> Array:
    """Jansen's estimator (Saltelli et al. 2010, table 2). A vector's variances are summed."""
    factors, dimensions = region.features.factors, len(region.low)
    power = int(np.clip(np.log2(predictions / (len(factors) + 2)), *_SOBOL_POWERS))
    shares = qmc.Sobol(2 * dimensions, rng=0).random_base2(power)
    a, b = region.points(shares[:, :dimensions]), region.points(shares[:, dimensions:])
    at_a = model.predict(region.inputs(a))
    variance = np.concatenate((at_a, model.predict(region.inputs(b)))).var(axis=0).sum()
    indices = []
    for factor in factors:
        mixed = a.copy()
        mixed[:, factor.coordinates] = b[:, factor.coordinates]
        change = model.predict(region.inputs(mixed)) - at_a
        indices.append(np.square(change).mean(axis=0).sum() / 2)
    return (np.array(indices) / max(variance, 1e-300)).clip(max=1)


def _direction(model: _Model, region: Region, best: Array, coordinate: int) -> int:
    """1 or -1 if the output rises or falls through `best` by more than the model's error, and else 0."""
    x = np.tile(best, (3, 1))
    x[[0, 2], coordinate] = region.beside(best, coordinate)
    inputs, across = region.inputs(x), np.array([-1, 0, 1])
    y = model.process.predict(inputs)[:, 0]
    error = model.process.scale[0] * np.sqrt(abs(across @ model.process.covariance(inputs) @ across))
    rises = np.diff(y)[np.diff(inputs, axis=0).any(axis=1)]
    if not len(rises) or rises.min() * rises.max() < 0 or abs(across @ y) <= _STANDARD_ERRORS * error:
        return 0
    return int(np.sign(across @ y))
