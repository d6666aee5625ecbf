import numpy as np
import pytest
from numpy.testing import assert_array_equal

from raypso.algorithms import geometry
from tests.algorithms.by_hand import step, told


def neighbours(swarm):
    return swarm.velocity.topology.neighbours(swarm, np.arange(swarm.particles))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"topology": "gbest"}, range(9)),
        ({"topology": "ring"}, [0, 1, 8]),
        ({"topology": "ring", "radius": 2}, [0, 1, 2, 7, 8]),
        ({"topology": "von-neumann"}, [0, 1, 3, 6, 8]),
        ({"topology": "spatial", "reach": 0}, [0]),
        ({"topology": "spatial", "reach": 0.3}, [0, 1, 2]),
        ({"topology": "elites", "elites": 2}, [0, 2]),
    ],
)
def test_whom_the_first_particle_hears(options, expected):
    swarm = told("pso", np.linspace(0, 1, 9), range(9), **options)
    assert_array_equal(np.flatnonzero(neighbours(swarm)[0]), expected)


def test_informants_are_drawn_again_only_without_gain():
    swarm = told("pso", np.linspace(0, 1, 20), range(20), topology="random")
    first = neighbours(swarm)
    assert first.diagonal().all() and first.sum(axis=0).max() == 4
    step(swarm, [-1])
    assert_array_equal(neighbours(swarm), first)
    step(swarm)
    assert not np.array_equal(neighbours(swarm), first)


@pytest.mark.parametrize("name", ["lbest", "spatial", "fips", "fdr"])
def test_working_in_batches_changes_nothing(name, monkeypatch):
    x = np.random.default_rng(0).random((9, 3))
    whole = step(told(name, x, range(9)))
    monkeypatch.setattr(geometry, "_CELLS", 20)
    assert_array_equal(step(told(name, x, range(9))), whole)
