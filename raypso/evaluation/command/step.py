"""Running one program of an evaluation, and judging whether it did its work."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raypso.errors import Cause, EvaluationError, InputError
from raypso.evaluation import processes
from raypso.evaluation.command import batch, ngspice
from raypso.evaluation.command.capture import Capture
from raypso.evaluation.command.program import Program
from raypso.evaluation.command.reader import Printed, Reader
from raypso.evaluation.context import warn
from raypso.text.decoding import printable

_CAUSE_LINES = 8


class StepRun:
    """One run of a program in an evaluation's folder, with what it printed."""

    def __init__(self, program: Program, reader: Reader, folder: Path) -> None:
        self._program = program
        self._reader = reader
        self._folder = folder
        self._stdout = Capture("standard output", reader.expected)
        self._stderr = Capture("standard error")

    def run(self, params: Mapping[str, Any], seconds: float | None, env: Mapping[str, str]) -> Printed:
        """Run the program. Raises EvaluationError if it fails, and TimeoutExpired if it is stopped."""
        name, argv = self._program.name, self._program.argv(params, self._folder)
        env = {**env, **self._program.env}
        line = batch.command_line(argv, self._folder) if batch.is_batch(argv[0]) else argv
        self._reader.results.mark_stale(self._folder)
        try:
            code = processes.run(line, self._folder, seconds, self._stdout.add, self._stderr.add, env)
        except (OSError, ValueError) as error:
            try:
                self._program.check()
            except InputError as cause:
                raise EvaluationError(str(cause)) from None
            raise EvaluationError(f"{name} could not be started: {error}") from None
        finally:
            self._read_log(ngspice.log_file([name, *argv[1:]]))
        if crash := processes.crash_of(code):
            raise EvaluationError(f"{name} was killed by {crash}", Cause.CRASH)
        texts = [stream.text(self._reader.expected) for stream in (self._stdout, self._stderr)]
        _check_ngspice(texts)
        if code and not any(ngspice.ended_without_quit(code, text) for text in texts):
            raise EvaluationError(f"{name} exited with status {code}")
        files = self._reader.files(self._folder)
        _check_ngspice(list(files.texts.values()))  # a script may have sent its messages there
        return Printed(self._stdout, texts, files)

    def save(self, suffix: str) -> None:
        self._stdout.save(self._folder / f"stdout{suffix}.txt")
        self._stderr.save(self._folder / f"stderr{suffix}.txt")

    def streams(self) -> list[bytes]:
        return [self._stdout.for_diagnosis(), self._stderr.for_diagnosis()]

    def output_tail(self) -> str:
        """The end of what it printed, which is where programs say why they failed."""
        for stream in (self._stderr, self._stdout):
            lines = stream.text()[-100_000:].splitlines()
            if said := [line.strip() for line in lines if line.strip() and not ngspice.CHATTER.match(line)]:
                shown = "".join(f"\n  {printable(line)}" for line in said[-_CAUSE_LINES:])
                return f"{self._program.shell_hint}\nIts {stream.name} ends:{shown}"
        return self._program.shell_hint

    def _read_log(self, name: str | None) -> None:
        if name and (self._folder / name).is_file():
            with (self._folder / name).open("rb") as log:
                while chunk := log.read(2**20):
                    self._stdout.add(chunk)


def _check_ngspice(texts: list[str]) -> None:
    for text in texts:
        if cause := ngspice.gave_up(text):
            raise EvaluationError(printable(cause, 1000))
        for line in ngspice.ignored(text)[:5]:
            warn(printable(f"ngspice passed over a line of the netlist. It said: {line}"))
