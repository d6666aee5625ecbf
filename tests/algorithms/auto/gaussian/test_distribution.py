import numpy as np
from numpy.testing import assert_allclose

from raypso.algorithms.auto.gaussian.distribution import WIDEST, SearchDistribution


def centred(d, width=0.1):
    return SearchDistribution(np.full(d, 0.5), width, np.full(d, 1e-16), np.zeros(d))


def evolved(distribution, f, generations):
    rng = np.random.default_rng(0)
    for _ in range(generations):
        draws = rng.standard_normal((16, len(distribution.mean)))
        ranked = f(x := distribution.place(draws)).argsort()
        distribution.update(draws[ranked], x[ranked])
    return distribution


def diagonal_valley(x):
    return 1e4 * (x[:, 0] - x[:, 1]) ** 2 + (x[:, 0] + x[:, 1] - 0.6) ** 2


def test_it_takes_the_shape_of_a_valley():
    distribution = evolved(centred(2), diagonal_valley, 50)
    assert 50 < distribution.elongation < 200  # the root of the condition number is 100
    assert_allclose(distribution.mean, 0.3, atol=1e-6)


def test_whitening_undoes_stretching():
    distribution, z = evolved(centred(2), diagonal_valley, 20), np.array([[1.0, -2.0]])
    assert_allclose(distribution.whiten(distribution.stretch(z)), z)


def test_a_draw_past_a_wall_stays_in_its_valley():
    distribution = evolved(centred(2), diagonal_valley, 50)
    distribution.mean, distribution.width = np.array([0.7, 0.9]), np.full(2, 0.3)
    x = distribution.place(np.array([[1.0, 1.0]]))
    assert_allclose(x, [[0.8, 1]], atol=0.01)  # clipping would give (1, 1)


def test_a_slope_widens_it_up_to_the_limit_and_a_corner_does_not_flatten_it():
    assert evolved(centred(4, 1e-6), lambda x: x.sum(axis=1), 10).width.min() > 1e-5
    distribution = evolved(centred(4), lambda x: x.sum(axis=1), 40)
    assert distribution.width.max() <= WIDEST and distribution.elongation < 100
    assert_allclose(distribution.mean, 0, atol=1e-3)
