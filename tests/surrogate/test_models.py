"""Each surrogate against what can be worked out without it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raypso.surrogate.additive import GRID, AdditiveGP
from raypso.surrogate.matern_gp import MaternGP
from raypso.surrogate.rbf import CubicRBF, slope_directions
from raypso.surrogate.sample_paths import SamplePaths
from raypso.surrogate.warping import penalised, skewed_warpings


def outputs(x):
    return np.column_stack((np.sin(3 * x[:, 0]) * x[:, 1] + x[:, 2] ** 2, x @ [1.0, -2, 0]))


def differences(f, point, step=1e-5):
    return (
        np.array([f(point + change) - f(point - change) for change in step * np.eye(len(point))]) / 2 / step
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_rbf_interpolates_and_its_derivatives_are_those_of_its_predictions(seed):
    rng = np.random.default_rng(seed)
    x, point, multipliers = rng.random((40, 3)), rng.random(3), rng.random(2)
    model = CubicRBF(x, outputs(x), axes=slope_directions(x, outputs(x)))
    assert_allclose(model.predict(x), outputs(x), atol=1e-6)
    assert_allclose(
        model.gradient(point).T, differences(lambda p: model.predict(p[None])[0], point), atol=1e-6
    )
    curvature = differences(lambda p: multipliers @ model.gradient(p), point)
    assert_allclose(model.hessian(point, multipliers), curvature, atol=1e-5)


def matern(x, y, hyperparameters=None):
    start = MaternGP.hyperparameter_ranges(x.shape[1])[:, 0]
    return MaternGP(x, np.arange(x.shape[1]), y, start if hyperparameters is None else hyperparameters)


def test_the_matern_process_is_sure_at_its_points_and_unsure_far_from_them():
    x = np.random.default_rng(0).random((40, 3))
    model = matern(x, outputs(x))
    (means, near), (_, far) = model.predict_with_error(x), model.predict_with_error(x + 10)
    assert_allclose(means, outputs(x), atol=0.03)
    assert near.max() < 0.05 and far.min() > 0.99
    assert_allclose(model.covariance(x[:5] + 0.1).diagonal(), model.predict_with_error(x[:5] + 0.1)[1] ** 2)


def test_the_matern_likelihood_rises_toward_the_coordinate_that_matters():
    x = np.random.default_rng(0).random((40, 3))
    first, second, third = matern(x, np.sin(6 * x[:, 1:2])).likelihood_slope[2:]
    assert second > 0 > max(first, third)


def test_of_a_products_warpings_the_likeliest_is_a_logarithm():
    x = np.random.default_rng(0).random((40, 3))
    warped, log_slopes = skewed_warpings(limit := 1 - np.exp(4 * x.mean(axis=1) - 2))
    assert (np.sign(warped) == np.sign(limit)[:, None]).all()
    (model := matern(x, warped)).keep_likeliest(log_slopes)
    straightness = [abs(np.corrcoef(x.sum(axis=1), y)[0, 1]) for y in (limit, model.predict(x)[:, 0])]
    assert straightness[0] < 0.97 < 0.99 < straightness[1]


@pytest.mark.parametrize("seed", range(3))
def test_sample_paths_scatter_as_their_processes_say_and_have_true_gradients(seed):
    rng = np.random.default_rng(seed)
    x, point, centre = rng.random((15, 3)), rng.random(3) + 0.5, np.full(3, 0.4)
    models = [matern((x - centre) / 2, y[:, None], np.array([-14, 2, 0, 1, -1])) for y in outputs(x).T]
    paths = SamplePaths(models, centre, 2, 1, rng)
    assert_allclose(paths.at(point)[1].T, differences(lambda p: paths.at(p)[0], point), atol=1e-6)
    draws = np.array([SamplePaths(models, centre, 2, 1, rng).at(point)[0] for _ in range(400)])
    for model, values in zip(models, draws.T, strict=True):
        mean, error = (part.item() for part in model.predict_with_error((point - centre)[None] / 2))
        assert values.mean() == pytest.approx(mean, abs=0.2 * values.std())
        assert values.std() == pytest.approx(error * model.scale[0], rel=0.25)


def test_the_additive_process_recovers_a_rippled_part():
    rng = np.random.default_rng(0)
    x, variances = rng.random((300, 4)), AdditiveGP.first_variances(4, 1)
    y = np.abs(np.sin(12 * x[:, 0])) + x[:, 1:].sum(axis=1)
    for _ in range(4):
        model = AdditiveGP(x, np.zeros(4, bool), y - y.mean(), np.ones((300, 1)), variances, 4, rng)
        variances = model.next_variances
    assert np.std(model.mean[0] - np.abs(np.sin(12 * GRID))) < 0.03
    assert np.std(model.mean[1] - GRID) < 0.03


def test_a_penalty_is_told_from_values_that_merely_span_decades():
    assert penalised(np.append(np.arange(12.0), [1e20, 1e20])).tolist() == [False] * 12 + [True] * 2
    assert not penalised(np.logspace(0, 20, 30)).any()
