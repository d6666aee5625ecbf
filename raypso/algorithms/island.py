"""One exchange between the driver and an island's algorithm, and the routes of migration."""

import functools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.observations import Observations, deliver
from raypso.algorithms.ordering import Array

Scored = tuple[Array, Array]  # points and their outcomes

# The islands to which island i of n sends its migrants.
ROUTES: dict[str, Callable[[int, int], list[int]]] = {
    "ring": lambda i, n: [(i + 1) % n] if n > 1 else [],
    "full": lambda i, n: [j for j in range(n) if j != i],
    "star": lambda i, n: [0] if i else list(range(1, n)),
}


class Pace(NamedTuple):
    """Where the run stands. Each is an attribute of the algorithm, which says what it means."""

    progress: float = 0.0
    allowance: float = math.inf
    evaluation_seconds: float = 0.0


class Request(NamedTuple):
    observations: Observations
    asked: int
    pace: Pace
    best: Scored | None = None  # for a group of a swarm
    replace: str = "worst"  # which bests give way to arrivals
    departures: tuple[int, str] | None = None  # how many leave, and who


class Reply(NamedTuple):
    ids: Array
    x: Array
    emigrants: Scored | None
    note: str
    finished: bool


def turn(algorithm: Algorithm, request: Request) -> Reply:
    """Observe, migrate, ask. The same request to the same state gives the same reply in any process."""
    if not algorithm.uses_blas:
        return _turn(algorithm, request)
    with one_thread():
        return _turn(algorithm, request)


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, so that linear algebra gives the same bits in every process."""
    return _thread_pools().limit(limits=1)


def _turn(algorithm: Algorithm, request: Request) -> Reply:
    algorithm.progress, algorithm.allowance, algorithm.evaluation_seconds = request.pace
    if len((observations := request.observations).x):
        deliver(algorithm, observations, request.replace)
    emigrants = algorithm.emigrants(*request.departures) if request.departures else None
    if request.best:
        algorithm.share(*request.best)
    ids, x = algorithm.ask(request.asked) if request.asked else (observations.slots[:0], observations.x[:0])
    return Reply(ids, x, emigrants, algorithm.describe(), algorithm.out_of_points)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    # SciPy has a BLAS of its own, which must be loaded to be found. Later, the import would idle workers.
    import scipy.optimize  # noqa: F401

    return ThreadpoolController().select(user_api="blas")
