import numpy as np
from numpy.testing import assert_allclose

from raypso.swarm.auto.cloud import WIDEST, Cloud


def cloud_of(d, width=0.1):
    return Cloud(np.full(d, 0.5), width, np.full(d, 1e-16), np.zeros(d))


def fly(cloud, f, generations):
    rng = np.random.default_rng(0)
    for _ in range(generations):
        draws = rng.standard_normal((16, len(cloud.mean)))
        ranked = f(x := cloud.place(draws)).argsort()
        cloud.learn(draws[ranked], x[ranked])
    return cloud


def diagonal_valley(x):
    return 1e4 * (x[:, 0] - x[:, 1]) ** 2 + (x[:, 0] + x[:, 1] - 0.6) ** 2


def test_it_takes_the_shape_of_a_valley():
    cloud = fly(cloud_of(2), diagonal_valley, 50)
    assert 50 < cloud.elongation < 200  # the root of the condition number is 100
    assert_allclose(cloud.mean, 0.3, atol=1e-6)


def test_whitening_undoes_stretching():
    cloud, z = fly(cloud_of(2), diagonal_valley, 20), np.array([[1.0, -2.0]])
    assert_allclose(cloud.whiten(cloud.stretch(z)), z)


def test_a_draw_past_a_wall_stays_in_its_valley():
    cloud = fly(cloud_of(2), diagonal_valley, 50)
    cloud.mean, cloud.width = np.array([0.7, 0.9]), np.full(2, 0.3)
    x = cloud.place(np.array([[1.0, 1.0]]))
    assert_allclose(x, [[0.8, 1]], atol=0.01)  # clipping would give (1, 1)


def test_a_slope_widens_it_up_to_the_limit_and_a_corner_does_not_flatten_it():
    assert fly(cloud_of(4, 1e-6), lambda x: x.sum(axis=1), 10).width.min() > 1e-5
    cloud = fly(cloud_of(4), lambda x: x.sum(axis=1), 40)
    assert cloud.width.max() <= WIDEST and cloud.elongation < 100
    assert_allclose(cloud.mean, 0, atol=1e-3)
