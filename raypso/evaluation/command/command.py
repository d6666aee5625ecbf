"""One evaluation of a command, from its private folder to its outputs or the cause of its failure."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raypso.errors import EvaluationError, InputError
from raypso.evaluation import processes
from raypso.evaluation.command import ngspice
from raypso.evaluation.command.capture import Capture
from raypso.evaluation.command.deck import Deck
from raypso.evaluation.command.program import Program
from raypso.evaluation.command.reader import Reader
from raypso.evaluation.command.template import Sizes
from raypso.evaluation.context import context
from raypso.study.fields import plain
from raypso.study.settings import Problem
from raypso.text.decoding import printable

_CAUSE_LINES = 8


class Command:
    """Building it refuses whatever the study alone shows to be wrong. Each call is one evaluation.

    `required` holds the outputs that the study names, each with the key that names it.
    """

    def __init__(
        self,
        problem: Problem,
        folder: Path,
        variables: Sizes,
        required: Mapping[str, str],
        timeout: float | None,
    ) -> None:
        self.deck = Deck(problem, folder.resolve(), variables)
        self.program = Program(problem.command or [], self.deck)
        self.reader = Reader(required, problem.outputs, problem.results)
        self.timeout = timeout

    def check_program(self) -> None:
        """Raise InputError if the program cannot be started on this machine."""
        self.program.check()

    def __call__(self, params: Mapping[str, Any]) -> dict[str, Any]:
        folder, params = context().workdir, plain(params)
        (folder / "params.json").write_text(json.dumps(params, indent=2) + "\n")
        self.deck.write(folder, params)
        stdout, stderr = Capture("standard output", self.reader.required), Capture("standard error")
        try:
            self._run(self.program.argv(params), folder, stdout, stderr)
            return self.reader.read(folder, stdout, stderr)
        except EvaluationError as error:
            message = f"{error}{self.program.doubt}{_last_words(stdout, stderr)}"
            raise EvaluationError(message, error.status) from None
        finally:
            stdout.save(folder / "stdout.txt")
            stderr.save(folder / "stderr.txt")

    def _run(self, argv: list[str], folder: Path, stdout: Capture, stderr: Capture) -> None:
        name = self.program.name
        try:
            code = processes.run(argv, folder, self.timeout, stdout.add, stderr.add)
        except (OSError, ValueError) as error:
            try:
                self.program.check()
            except InputError as cause:
                raise EvaluationError(str(cause)) from None
            raise EvaluationError(f"{name} could not be started: {error}") from None
        if code < 0:
            raise EvaluationError(f"{name} was killed by {processes.signal_name(-code)}", "crashed")
        if code and not ngspice.ended_without_quit(code, stderr.text()):
            raise EvaluationError(f"{name} exited with status {code}")


def _last_words(stdout: Capture, stderr: Capture) -> str:
    """The end of what the program printed, which is where programs say why they failed."""
    for stream in (stderr, stdout):
        lines = stream.text()[-100_000:].splitlines()
        if said := [line.strip() for line in lines if line.strip() and not ngspice.CHATTER.match(line)]:
            shown = "".join(f"\n  {printable(line)}" for line in said[-_CAUSE_LINES:])
            return f"\nIts {stream.name} ends:{shown}"
    return ""
