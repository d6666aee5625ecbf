import numpy as np
import pytest
from scipy.optimize import approx_fprime

from raypso.surrogate.taylor_gp import TaylorGP, hyperparameter_ranges
from raypso.surrogate.terms import SQUARES, Layout, padded, segments


def curves(steps):
    return np.column_stack((np.sin(steps @ [1, 2, -1]), np.expm1(steps[:, 0] * steps[:, 1] + steps[:, 2])))


def fitted(hyperparameters=None):
    steps = 0.1 * np.random.default_rng(0).standard_normal((25, 3))
    start = hyperparameter_ranges(3)[:, 0] if hyperparameters is None else hyperparameters
    return TaylorGP(steps, curves(steps), curves(steps), start)


def test_the_process_predicts_and_its_derivatives_are_those_of_its_predictions():
    process, step = fitted(), np.array([0.05, -0.08, 0.03])
    assert process.predict(step) == pytest.approx(curves(step[None])[0], abs=1e-3)
    assert process.gradient(step) == pytest.approx(approx_fprime(step, process.predict, 1e-6), abs=1e-4)
    bends = approx_fprime(step, lambda at: [2, 3] @ process.gradient(at), 1e-6)
    assert process.hessian(step, np.array([2, 3])) == pytest.approx(bends, abs=1e-3)


def test_the_slope_is_that_of_the_likelihood():
    def twice_the_likelihood(hyperparameters):
        process = fitted(hyperparameters)
        determinant = np.log(process._whitener.diagonal()).sum()
        return 2 * (determinant - 25 * np.log(process.scales())).sum()

    at = np.array([-0.5, 0, -1, 0.5, -8, -5, -3])
    assert fitted(at).slope() == pytest.approx(
        approx_fprime(at, twice_the_likelihood, 1e-5), rel=1e-2, abs=1e-2
    )


@pytest.mark.parametrize(("shuffled", "tolerance"), [(False, 1e-3), (True, 0.35)])
def test_a_long_curve_keeps_its_curvature_in_a_few_components(shuffled, tolerance):
    rng, time = np.random.default_rng(0), np.linspace(0, 1, 10_000)
    slopes = np.linalg.qr(np.vander(rng.permutation(time) if shuffled else time, 5))[0].T
    rows = padded([segments(0, SQUARES, 0, slope, 512) for slope in slopes])
    layout = Layout(rows[0], 1)
    kept = layout.components(rows)[:, layout.kinds == SQUARES]
    assert kept.shape == (5, 512)
    assert np.linalg.eigvalsh(kept @ kept.T) == pytest.approx(np.ones(5), abs=tolerance)
