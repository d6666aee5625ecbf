"""Telling the user of outages, of too few licences and of bad workers, and ending a wait that is too long."""

import logging
import math
import time

from raypso.text.showing import duration

log = logging.getLogger("raypso")

_NAMED_PER_NODE = 3
_MOST_KEPT = 50  # sentences
_SHORTAGE = object()


class Incidents:
    def __init__(self, patience: float) -> None:
        """`patience` is the seconds for which an outage is waited out."""
        self.began: float | None = None  # when the present outage did
        self.notice = ""
        self.halted = ""
        self._patience = patience
        self._sentences: dict[object, str] = {}  # by an outage's start, a node's name, or _SHORTAGE
        self._set_aside: dict[str, list[str]] = {}  # the workers on each node
        self._error = ""

    @property
    def sentences(self) -> list[str]:
        return list(self._sentences.values())[-_MOST_KEPT:]

    @property
    def deadline(self) -> float:
        """When the wait for the present outage ends."""
        return math.inf if self.began is None else self.began + self._patience

    def outage(self, error: str, now: float, quiet: float = 0) -> None:
        """No worker works. That is said once it has lasted for `quiet` seconds."""
        self.began = began = now if self.began is None else self.began
        if began not in self._sentences and now >= min(began + quiet, self.deadline):
            since, self._error = time.strftime("%H:%M:%S", time.localtime(time.time() - (now - began))), error
            self._sentences[began] = f"No evaluation has worked since {since}: {error}"
            self.notice = (
                f"No evaluation works at present, which is not the designs' fault: {error}. Nothing is "
                f"charged while the run waits for up to {duration(self._patience)} (run.outage)."
            )
            if self._patience:
                log.warning("%s", self.notice)
        if now >= self.deadline:
            self.notice = ""
            self.halted = (
                f"stopped by an outage that outlasted run.outage = {self._patience:g} s: {error}. "
                "Its failures were not charged, so fix the cause and resume"
            )

    def outage_over(self, now: float) -> None:
        if self.began is not None and self.began in self._sentences:
            lasted = duration(now - self.began)
            self._sentences[self.began] = f"An outage of {lasted} was waited out, uncharged: {self._error}"
            log.warning("Evaluations work again, after %s.", lasted)
        self.began, self.notice = None, ""

    @property
    def has_shortage(self) -> bool:
        return _SHORTAGE in self._sentences

    def shortage(self, holders: int, error: str) -> None:
        """It is logged once. The sentence that is kept has the latest number."""
        sentence = (
            f"Too few licences for every worker: {holders} at a time got one. The others wait, and try again "
            f"now and then, at no cost to the budget. The simulator said: {error}"
        )
        if not self.has_shortage:
            log.warning("%s", sentence)
        self._sentences[_SHORTAGE] = sentence

    def set_aside(self, worker: str, node: str, error: str) -> None:
        """A node with many bad workers is named once."""
        workers = self._set_aside.setdefault(node, [])
        workers += [] if worker in workers else [worker]
        if len(workers) > _NAMED_PER_NODE:
            who = f"{len(workers)} workers on node {node} were"
        else:
            who = f"Workers {', '.join(workers)} were" if workers[1:] else f"Worker {worker} was"
        self._sentences[node] = f"{who} set aside for failing designs that work elsewhere: {error}"
        if len(workers) <= _NAMED_PER_NODE + 1:
            log.warning("%s. Those failures are not charged.", self._sentences[node])

    def back(self, worker: str, node: str) -> None:
        if worker in self._set_aside.get(node, [])[:_NAMED_PER_NODE]:
            log.warning("Worker %s works again.", worker)
