"""Where an island's algorithm runs."""

from typing import Protocol

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.island import Reply, Request, turn
from raypso.algorithms.state import State


class Host(Protocol):
    """Runs one algorithm, a request at a time. Its state advances only when the reply is taken."""

    def send(self, request: Request) -> None: ...

    def ready(self) -> bool: ...

    def take(self) -> Reply: ...

    def state(self) -> State: ...

    def close(self) -> None: ...


class InlineHost:
    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm = algorithm

    def send(self, request: Request) -> None:
        self._request = request

    def ready(self) -> bool:
        return True

    def take(self) -> Reply:
        return turn(self.algorithm, self._request)

    def state(self) -> State:
        return self.algorithm.state()

    def close(self) -> None:
        """Nothing to do, as there is no process to end."""
