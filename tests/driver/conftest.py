import pytest

import raypso
from raypso.algorithms import registry


class Uniform(raypso.Algorithm):
    def default_particles(self, task):
        return 2

    def propose(self, ids):
        return self.rng.random((len(ids), self.task.dimensions))


@pytest.fixture
def uniform():
    """The algorithm `uniform`: random search, with two particles by default."""
    raypso.register("uniform", Uniform)
    yield
    del registry.REGISTRY["uniform"]
