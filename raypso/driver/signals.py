"""Ctrl-C and SIGTERM, turned into a request to stop at the next safe moment."""

import signal
import threading
from types import FrameType
from typing import Any, Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Signals:
    def __init__(self) -> None:
        self.received: int | None = None
        self.interruptible = _Interruptible(self)
        self._earlier: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._earlier = {number: signal.getsignal(number) for number in _SIGNALS}
            self.arm()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def arm(self) -> None:
        """Call this again after Ray starts, as that installs handlers of its own."""
        for number in self._earlier:
            signal.signal(number, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        if self.interruptible.inside:
            raise KeyboardInterrupt


class _Interruptible:
    """A block, such as an inline evaluation, that a signal ends at once with KeyboardInterrupt."""

    def __init__(self, signals: Signals) -> None:
        self.inside = False
        self._signals = signals

    def __enter__(self) -> None:
        if self._signals.received:
            raise KeyboardInterrupt
        self.inside = True

    def __exit__(self, *_: object) -> None:
        self.inside = False
