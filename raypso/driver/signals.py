"""Requests to stop: Ctrl-C, SIGTERM, `raypso stop`, and the time limit of a cluster job."""

import contextlib
import logging
import math
import os
import signal
import sys
import threading
import time
from pathlib import Path
from types import FrameType
from typing import Any, Self

import psutil

from raypso.store.stopping import NOW, stop_request

DEADLINE = "RAYPSO_DEADLINE"  # the Unix time by which evaluations must have finished
# How the message of an interrupted run starts, where a scheduler must know why it was interrupted.
STOP_REQUESTED = "stopped on request"
DEADLINE_NEAR = "stopped before the time limit"

_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if sys.platform == "win32":
    _SIGNALS.append(signal.SIGBREAK)  # Ctrl-Break
_POLL_SECONDS = 0.5


class Signals:
    """Turns each request to stop into a flag, on which the driver acts at the next safe moment."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.draining = False  # let running evaluations finish, and start no more
        self.interruptible = _Interruptible(self)
        self._earlier: dict[int, Any] = {}
        self._run_dir: Path | None = None
        self._requested = False
        self._next_poll = 0.0
        self._over = threading.Event()
        self._relay: threading.Thread | None = None
        self._deadline = math.inf
        with contextlib.suppress(KeyError, ValueError):
            self._deadline = float(os.environ[DEADLINE])

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._earlier = {number: signal.getsignal(number) for number in _SIGNALS}
            _armed.append(self)
            self.arm()
        return self

    def __exit__(self, *_: object) -> None:
        if self._relay:
            self._over.set()
            self._relay.join()
        if self in _armed:
            _armed.remove(self)
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def arm(self) -> None:
        """Call this again after Ray starts, as that installs handlers of its own."""
        for number in self._earlier:
            signal.signal(number, self._handle)

    def watch(self, run_dir: Path | None) -> None:
        """`poll` will look there for a request from `raypso stop`."""
        self._run_dir = run_dir
        if sys.platform == "win32" and run_dir and self in _armed:
            self._relay = threading.Thread(target=self._relay_stop, args=(run_dir,), daemon=True)
            self._relay.start()

    def poll(self) -> None:
        if self._run_dir and (now := time.monotonic()) >= self._next_poll:
            self._next_poll = now + _POLL_SECONDS
            request = stop_request(self._run_dir)
            self._requested |= request is not None
            if request == "drain" and not self.draining:
                self.draining = True
                logging.getLogger("raypso").warning(
                    "Stopping on request, once the running evaluations finish."
                )
            if request == NOW:
                self.received = self.received or signal.SIGTERM

    def seconds_left(self) -> float:
        """Until the job's time limit, if it has one."""
        return self._deadline - time.time()

    @property
    def reason(self) -> str:
        """Why a run that has not finished is over."""
        if self._requested or (self._run_dir and stop_request(self._run_dir)):  # the signal may come first
            return STOP_REQUESTED
        return f"interrupted by {signal.Signals(self.received).name}" if self.received else DEADLINE_NEAR

    def _relay_stop(self, run_dir: Path) -> None:
        """Windows has no SIGTERM with which `raypso stop` could end an evaluation in this process."""
        while not self._over.wait(_POLL_SECONDS):
            if self.interruptible.inside and stop_request(run_dir) == NOW:
                self.received = self.received or signal.SIGTERM
                since = self.interruptible.since
                signal.raise_signal(signal.SIGINT)
                # Nor does a signal end the wait for a program that the evaluation has started.
                for child in psutil.Process().children():
                    with contextlib.suppress(psutil.Error):
                        if child.create_time() >= since:
                            child.kill()
                return

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        if self.interruptible.inside:
            raise KeyboardInterrupt


class _Interruptible:
    """A block, such as an inline evaluation, that a signal ends at once with KeyboardInterrupt."""

    def __init__(self, signals: Signals) -> None:
        self.inside = False
        self.since = math.inf
        self._signals = signals

    def __enter__(self) -> None:
        if self._signals.received:
            raise KeyboardInterrupt
        self.since, self.inside = time.time(), True

    def __exit__(self, *_: object) -> None:
        self.inside = False


_armed: list[Signals] = []

if sys.platform != "win32" and hasattr(os, "register_at_fork") and hasattr(signal, "pthread_sigmask"):
    # A process that an objective forks gets the handlers from before the run, so that terminate() ends it.
    # The signals are blocked meanwhile, since one that arrived first would be lost.
    _forking = threading.local()

    def _before_fork() -> None:
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS if _armed else ())

    def _after_fork() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)

    def _in_child() -> None:
        while _armed:
            _armed[-1].__exit__()
        _after_fork()

    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
