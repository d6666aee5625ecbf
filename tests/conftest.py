import compileall
import signal

import pytest
from hypothesis import settings

import raypso
from raypso.algorithms import registry
from raypso.evaluation import cluster
from tests.support import REPOSITORY

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def shared_ray():
    """A loopback-only Ray with 8 CPUs. It stays up for later tests, and raypso uses it while it is."""
    if not cluster.is_running():
        cluster.start_private(workers=8)


def pytest_sessionstart():
    # Under PYTHONDONTWRITEBYTECODE, each of the tests' many processes would compile raypso again.
    compileall.compile_dir(REPOSITORY / "raypso", quiet=2)
    # A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionfinish():
    if cluster.is_running():
        import ray

        ray.shutdown()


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
