"""Swarms small enough to follow by hand."""

import functools
import inspect

import numpy as np

from raypso.algorithms.observations import RESULT, Observations, deliver
from raypso.algorithms.registry import create
from raypso.algorithms.task import Block, Task

CHI = 0.729843788


class Steady:
    """A generator whose uniform draws on [0, 1] are all r."""

    def __init__(self, r):
        self.r, self.rest = r, np.random.default_rng(0)

    def random(self, size):
        return np.full(size, self.r)

    def __getattr__(self, name):
        return getattr(self.rest, name)


def feasible(values):
    return np.column_stack((np.zeros(len(values)), values))


def points(x):
    return np.array(x, float).reshape(len(x), -1)


def told(name, x, values, v=0.0, r=0.5, kind="real", group=None, noisy=False, **options):
    """A swarm whose first generation was at x with these values. With r = None its draws are random."""
    x = points(x)
    task = Task((Block(kind, x.shape[1]),), group=group, noisy=noisy)
    swarm = create(name, options, task)
    swarm.start(task, len(x), np.random.default_rng(0))
    ids, _ = swarm.ask(len(x))
    swarm.v[:] = v if np.isscalar(v) else points(v)
    if r is not None:
        swarm.rng = Steady(r)
    swarm.tell(ids, x, feasible(values))
    return swarm


def step(swarm, values=None, x=None):
    """The next proposals, in slot order. Tells these values, else poor ones, for x if it is given."""
    ids, proposed = swarm.ask(swarm.slots)
    ids, proposed = np.sort(ids), proposed[ids.argsort()]
    evaluated, outcomes = proposed.copy(), feasible(np.full(len(ids), 1e9))
    if x is not None:
        evaluated[: len(x)] = points(x)
    if values is not None:
        outcomes[: len(values), 1] = values[: len(ids)]
    swarm.tell(ids, evaluated, outcomes)
    return proposed.squeeze(1) if proposed.shape[1] == 1 else proposed


def hand(algorithm, role, x, outcomes, slots=-1):
    """Observations of one role, through the algorithm's one door."""
    roles, slots = np.full(len(x), role), np.broadcast_to(slots, len(x))
    deliver(algorithm, Observations(roles, slots, x, outcomes, x[:, :0], x[:, :0]))


def tell(algorithm, ids, x, outcomes):
    hand(algorithm, RESULT, x, outcomes, ids)


def k_of_n_seeds(k, n):
    """The test, whose first argument is a seed, must pass with k of the seeds 1 to n."""

    def decorate(test):
        @functools.wraps(test)
        def run(**fixtures):
            passed = 0
            for seed in range(1, n + 1):
                try:
                    test(seed, **fixtures)
                    passed += 1
                except AssertionError:
                    if seed - passed > n - k:
                        raise
                if passed == k:
                    return

        run.__signature__ = inspect.signature(functools.partial(test, 1))
        return run

    return decorate
