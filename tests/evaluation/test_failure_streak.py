import numpy as np
import pytest

import raypso

BOX = [(0, 1)] * 3


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        (lambda x: x, {}),
        (lambda x: x, {"vectorized": True}),
        (lambda x: x, {"output": ["a", "b"], "algorithm": "mopso"}),
        (lambda x: {"y": x}, {"output": "twice", "derived": {"twice": "2 * y"}}),
        (lambda x: x, {"scenarios": {"samples": 5}}),
    ],
)
def test_a_vector_objective_is_refused_at_its_first_evaluation(shape, settings):
    calls = []
    with pytest.raises(raypso.InputError, match="is a vector of 3 numbers, but must be one"):
        raypso.minimize(
            lambda x: calls.append(x) or shape(x), BOX, workers=0, **{"algorithm": "pso"} | settings
        )
    assert len(calls) == 1


def test_a_vector_after_a_success_is_a_failure():
    def f(x):
        return x if raypso.context().id == 3 else x[0]

    result = raypso.minimize(f, BOX, workers=0, algorithm="sobol", max_evals=8)
    assert result.evaluations["status"].to_pylist().count("failed") == 1


def test_tell_refuses_a_vector_and_takes_the_number_afterwards():
    optimizer = raypso.Optimizer(BOX, algorithm="pso")
    batch = optimizer.ask(2)
    with pytest.raises(raypso.InputError, match="is a vector of 3"):
        optimizer.tell(batch.ids, batch.x)
    optimizer.tell(batch.ids, np.sum(batch.x, axis=1))
    assert optimizer.result.nfev == 2
