import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import raypso
from raypso import functions

AT_ONE_TWO = {
    "ackley": 20 - 20 * np.exp(-0.2 * np.sqrt(2.5)),
    "alpine": np.sin(1) + 0.1 + 2 * np.sin(2) + 0.2,
    "rastrigin": 5,
    "schwefel_2_26": 2 * 418.982887 - np.sin(1) - 2 * np.sin(np.sqrt(2)),
    "griewank": 5 / 4000 + 1 - np.cos(1) * np.cos(np.sqrt(2)),
    "salomon": 1 - np.cos(2 * np.pi * np.sqrt(5)) + 0.1 * np.sqrt(5),
    "sphere": 5,
    "rosenbrock": 100,
    "schwefel_2_22": 5,
    "different_powers": 9,
    "bohachevsky": 9.6,
}


@pytest.mark.parametrize("name", AT_ONE_TWO)
def test_a_vector_a_batch_and_named_variables_give_the_known_value(name):
    function = pickle.loads(pickle.dumps(getattr(functions, name)))
    for x in ([1, 2], [[1, 2]] * 3, {"a": 1, "b": 2}, {"x": np.array([1, 2])}):
        assert_allclose(function(x), AT_ONE_TWO[name])


@pytest.mark.parametrize("name", AT_ONE_TWO)
@pytest.mark.parametrize(("shift", "rotate"), [(0, 0), (True, False), (0, 2), (3, 3)])
def test_the_minimum_is_zero_inside_the_box(name, shift, rotate):
    function = getattr(functions, name)
    (low, high), minimum = function.bounds(3)[0], function.minimum(3, shift)
    assert (np.abs(minimum) < high).all()
    assert abs(function(minimum, shift, rotate)) < 1e-9
    x = np.random.default_rng(0).uniform(low, high, (5000, 3))
    assert function(x, shift, rotate).min() > 0


def test_a_rotation_keeps_distances_and_mixes_coordinates():
    x = [1.5, 2, 3]
    assert_allclose(functions.sphere(x, rotate=1), functions.sphere(x))
    assert len({functions.rastrigin(x, rotate=seed) for seed in range(3)}) == 3


def test_a_shift_that_is_no_seed_is_refused():
    with pytest.raises(raypso.InputError, match=r"shift = 0\.5"):
        functions.sphere([1, 2], shift=0.5)


@pytest.mark.parametrize(
    ("vectorized", "first"), [("false", ""), ("false", ", size = 2"), ("true", ", size = 2")]
)
def test_a_study_names_a_shifted_function(tmp_path, vectorized, first):
    study = tmp_path / "study.toml"
    study.write_text(
        f"""
        [problem]
        objective = "raypso.functions:sphere"
        args = {{ shift = 2, rotate = true }}
        vectorized = {vectorized}
        [variables]
        a = {{ low = -100, high = 100{first} }}
        b = {{ low = -100, high = 100 }}
        [algorithm]
        name = "constriction"
        [run]
        max_evals = 1500
        mode = "sync"
        workers = 0
        seed = 1
        """
    )
    found = np.hstack(list(raypso.run(study, run_dir=tmp_path / "run").params.values()))
    assert_allclose(found, functions.sphere.minimum(len(found), 2), atol=0.1)
