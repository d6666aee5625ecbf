"""Driving an `Optimizer` on a virtual clock, with uneven evaluation times."""

import heapq

import numpy as np

import raypso
from raypso.driver.recovery import identity, recover


def drive(optimizer, objective, in_flight=4, until=None, clock_seed=0):
    """To the end; or until this many results are in, when what is still out is dropped."""
    rng, running, now, told = np.random.default_rng(clock_seed), [], 0.0, 0
    while not optimizer.done and told != until:
        batch = optimizer.ask(in_flight - len(running))
        for id, params in zip(batch.ids.tolist(), batch.params, strict=True):
            heapq.heappush(running, (now + rng.lognormal(0, 0.5), id, params))
        if running or not optimizer.done:
            now, id, params = heapq.heappop(running)
            optimizer.tell([id], [objective(params)])
            told += 1
    return optimizer.result


def solve(objective, variables, in_flight=4, clock_seed=0, **settings):
    return drive(
        raypso.Optimizer(variables, **{"seed": 1} | settings), objective, in_flight, None, clock_seed
    )


def checkpoint(optimizer):
    return optimizer._search.state() | identity(optimizer._study, optimizer._history.provenance)


def crash(optimizer, *checkpoints):
    """Rebuild its search from its log, as a resume does."""
    optimizer._search = recover(optimizer._study, optimizer._history, checkpoints, confirm=False)
