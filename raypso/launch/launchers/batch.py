"""Launchers that use a batch scheduler, from a machine that shares its files and Python with the nodes."""

import abc
import re
import shlex
import sys
from pathlib import Path

from pydantic import PositiveInt, field_validator

from raypso.errors import InputError
from raypso.launch.launchers.base import Launcher
from raypso.launch.node_size import NodeSize
from raypso.launch.plan import Plan
from raypso.launch.remote.tasks import unmet
from raypso.launch.schedulers.base import Request, Scheduler, seconds_in
from raypso.launch.transfer import holds_run
from raypso.store import format
from raypso.store.stopping import DRAIN


class Batch(Launcher):
    cpus: PositiveInt | None = None
    time: str | None = None
    partition: str | None = None
    account: str | None = None
    submit_arg: tuple[str, ...] = ()

    @field_validator("time")
    @classmethod
    def _duration(cls, given: str | None) -> str | None:
        if given is not None and seconds_in(given) is None:
            raise ValueError("needs minutes, HOURS:MM:SS or DAYS-HH:MM:SS, such as 8:00:00")
        return given

    @field_validator("partition", "account")
    @classmethod
    def _one_word(cls, given: str | None) -> str | None:
        if given is not None and not re.fullmatch(r"[\w.,+@:/-]+", given):
            raise ValueError(f"needs a name without spaces or quotes, not {given!r}")
        return given

    @field_validator("submit_arg")
    @classmethod
    def _options(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        for position, text in enumerate(given):
            try:
                words = shlex.split(text)
            except ValueError:
                raise ValueError(f"has a quote or a backslash that is left open: {text}") from None
            if not text.isprintable() or not (position or "".join(words).startswith("-")):
                raise ValueError(f'needs the scheduler\'s options on one line, as in "-q long", not {text!r}')
        return given

    @property
    @abc.abstractmethod
    def scheduler(self) -> Scheduler: ...

    def request(self, plan: Plan, size: NodeSize, folder: Path) -> Request:
        if re.search(r"[\n\r]", str(folder)):  # a scheduler would read a directive in the next line
            raise InputError(
                f"--out {str(plan.out)!r} cannot stand in a job's script. Choose a plainer name."
            )
        extra = [word for text in self.submit_arg for word in shlex.split(text)]
        request = Request(plan.job, folder, size, self.time, self.partition, self.account, extra)
        self.scheduler.check(request)
        return request

    def prepare(self, plan: Plan) -> None:
        if plan.resume and not holds_run(plan.out):
            raise InputError(f"{plan.out} holds no run to resume. Check --out, or leave out --resume.")
        if lacking := unmet(plan.study.settings.cluster.pip):
            raise InputError(
                f"cluster.pip: the nodes will use this Python, which lacks {', '.join(lacking)}. "
                f"Run {shlex.join([sys.executable, '-m', 'pip', 'install', *lacking])}"
            )

    def request_drain(self, out: Path) -> None:
        (out / format.STOP).write_text(DRAIN)

    def __str__(self) -> str:
        return self.scheduler.title
