"""One evaluation of a simulator: write its deck, run its steps, and merge their outputs."""

import itertools
import json
import os
import re
import subprocess
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raypso.errors import Cause, EvaluationError, InputError
from raypso.evaluation.clock import awake
from raypso.evaluation.command import ngspice
from raypso.evaluation.command.deck import PARAMS, Deck, relative
from raypso.evaluation.command.measures import Measures
from raypso.evaluation.command.program import Program
from raypso.evaluation.command.reader import Reader, Request, Series
from raypso.evaluation.command.results import ResultsFiles
from raypso.evaluation.command.step import StepRun
from raypso.evaluation.command.template import Placeholder, Sizes
from raypso.evaluation.context import context, warn
from raypso.evaluation.diagnosis import logs_in
from raypso.study import limits
from raypso.study.fields import plain
from raypso.study.formula import Formula
from raypso.study.goal import SKIPPED
from raypso.study.settings import Problem
from raypso.text.decoding import decode

SEED, CPUS = "seed", "cpus"  # placeholders, unless a variable has that name


class _Step(NamedTuple):
    key: str
    program: Program
    reader: Reader
    measures: Measures
    when: Formula | None
    reads: set[str]  # the outputs and variables on which `when` depends


class Command:
    """A simulator as an objective. Each call is one evaluation. The constructor validates the study.

    `sizes` holds the variables and the scenarios' values.
    """

    def __init__(
        self, problem: Problem, folder: Path, sizes: Sizes, request: Request, timeout: float | None
    ) -> None:
        steps = {
            "problem" if problem.command else f"problem.steps[{at}]": s
            for at, s in enumerate(problem.commands)
        }
        conditions = {key: _condition(step.when, key) for key, step in steps.items() if step.when}
        reads = {key: request.reads(when) for key, when in conditions.items()}
        asked = {name: f"{key}.when" for key, names in reads.items() for name in sorted(names - sizes.keys())}
        self._request = request._replace(keys=asked | dict(request.keys))
        self._timeout = timeout
        self._env: dict[str, str] = {}
        self._cpus = 1
        commands = [step.command for step in steps.values()]
        self._for_ngspice = any(ngspice.is_program(command[0]) for command in commands)
        own = [
            *(name for step in steps.values() for name in step.results_files),
            *map(ngspice.log_file, commands),
        ]
        written = [relative(name) for name in own if name]
        deck = Deck(
            folder.resolve(),
            {SEED: None, CPUS: None, **sizes},
            problem.files,
            problem.templates,
            written,
            self._for_ngspice,
        )
        programs = {key: Program(step.command, deck, f"{key}.command") for key, step in steps.items()}
        _bring_init_file(deck, [argument for command in commands for argument in command[1:]])
        self._deck = deck
        netlists = {key: list(_netlists(deck, step.command, commands)) for key, step in steps.items()}
        self._steps = [
            _Step(
                key,
                programs[key],
                Reader(
                    self._request, step.outputs, ResultsFiles(step.results_files, key, netlists[key]), key
                ),
                Measures(netlists[key]),
                conditions.get(key),
                reads.get(key, set()),
            )
            for key, step in steps.items()
        ]
        self.inputs = deck.inputs
        self.inner = deck.inner

    @property
    def folder(self) -> Path:
        return self._deck.folder

    def relocate(self, folder: Path) -> None:
        self.inputs.relocate(self.folder, folder)
        self._deck.folder = folder

    def check_program(self) -> None:
        """Raise InputError if a program cannot be started on this machine."""
        for step in self._steps:
            step.program.check()

    def prepare(self, scratch: Path, threads: int) -> None:
        """Set up on the machine that evaluates. Call it once there."""
        self._env, self._cpus = ngspice.thread_limit(scratch, threads), threads
        for step in self._steps:
            step.program.prepare(scratch, threads)

    def unused(self, names: Collection[str]) -> list[str]:
        """Those of these variables, or their elements, that only params.json passes to the simulator."""
        arguments = [argument for step in self._steps for argument in step.program.arguments]
        texts = [
            piece.encode(errors="replace") for a in arguments for piece in a.pieces if isinstance(piece, str)
        ]
        if any(
            PARAMS.encode() in text for text in [*texts, *(file.data or b"" for file in self.inputs.values())]
        ):
            return []
        used = {(placeholder.name, placeholder.element) for placeholder in self._placeholders()}
        used |= {(name, None) for step in self._steps for name in step.reads}
        unused = []
        for name in (name for name in names if (name, None) not in used):
            elements = [at for at in range(self._deck.sizes[name] or 1) if (name, at) not in used]
            whole = len(elements) == (self._deck.sizes[name] or 1)
            unused += [name] if whole else [f"{name}[{at}]" for at in elements]
        return unused

    def __call__(self, params: Mapping[str, Any]) -> dict[str, Any]:
        folder, params = context().workdir, plain(params)
        (folder / PARAMS).write_text(json.dumps(params, indent=2) + "\n")
        params = {SEED: context().seed, CPUS: self._cpus, **params}
        self._deck.write(folder, params)
        deadline = self._timeout and awake() + self._timeout
        found: Series = {}
        skipped = 0
        for number, step in enumerate(self._steps, 1):
            if step.when and not self._holds(step, found, params):
                skipped += 1
                continue
            later = self._steps[number:]
            due = later[0].reads if later else self._request.keys
            needed = [name for name in self._request.keys if name in due and not skipped]
            run = StepRun(step.program, step.reader, folder)
            try:
                self._run(step, run, params, deadline and max(0.0, deadline - awake()), found, needed)
            except EvaluationError as error:
                where = f"step {number}: " if len(self._steps) > 1 else ""
                said = itertools.chain(run.streams(), logs_in(folder, self._deck.places))
                raise EvaluationError(f"{where}{error}{run.output_tail()}", error.cause, said) from None
            finally:
                run.save(f"-{number}" if number > 1 else "")
        conditional = any(step.when for step in self._steps)
        return self._merged(found) | ({SKIPPED: float(skipped)} if conditional else {})

    def _run(
        self,
        step: _Step,
        run: StepRun,
        params: Mapping[str, Any],
        seconds: float | None,
        found: Series,
        needed: Sequence[str],
    ) -> None:
        """Add a step's outputs to those `found`. The `needed` must be there by its end."""
        try:
            printed = run.run(params, seconds, self._env)
        except subprocess.TimeoutExpired:
            message = f"{step.program.name} was stopped after the timeout of {self._timeout:g} s"
            raise EvaluationError(message, Cause.TIMEOUT) from None
        absent = [name for name in needed if name not in found]
        failed = step.measures.failed("\n".join(printed.texts))
        lone = absent[0] if len(absent) == 1 else None
        for name, series in step.reader.read(context().workdir, printed, failed, lone).items():
            found.setdefault(name, []).extend(series)
        if absent := [name for name in absent if name not in found]:
            raise EvaluationError(
                "\n".join(step.reader.absence(name, list(found), printed) for name in absent[:5]),
                Cause.MISMATCH,
            )

    def _holds(self, step: _Step, found: Series, params: Mapping[str, Any]) -> bool:
        """Whether a step's `when` holds. It is false if it reads an output of a skipped step."""
        values = {**self._merged(found), **params}
        if not step.when or not step.reads <= values.keys():
            return False
        try:
            for name, formula in self._request.derived.items():
                if self._request.reads(formula) <= step.reads:
                    values[name] = formula.value(values)
            for name in sorted(step.when.names):
                if np.asarray(values[name]).dtype.kind == "f" and np.isnan(values[name]).any():
                    raise ValueError(f"it cannot be decided, since {name} is nan")
            return step.when.holds(values)
        except ValueError as error:
            raise EvaluationError(f"{step.key}.when: {error}") from None

    def _merged(self, found: Series) -> dict[str, Any]:
        """One value for each name. The study's outputs come first, and the others while there is room."""
        request, outputs = self._request, {}
        judged = [name for name in request.keys if name in found]
        judged += [name for name in found if name not in request.keys and request.matches(name)]
        if len(judged) >= limits.OUTPUTS:
            raise EvaluationError(f"{len(judged):,} outputs are past the limit of {limits.OUTPUTS - 1:,}")
        for name in list(dict.fromkeys([*judged, *found]))[: limits.OUTPUTS - 1]:
            *earlier, outputs[name] = series = found[name]
            if earlier and request.repeated == "all" and not any(isinstance(item, str) for item in series):
                outputs[name] = [x for item in series for x in (item if isinstance(item, list) else [item])]
            elif not request.repeated and any(item != series[-1] for item in earlier) and name in judged:
                warn(
                    f"{name} was printed several times, with several values, and only the last counts. Set "
                    'problem.repeated = "all" to judge every one, or "last" if the last is the one you mean.'
                )
        return outputs

    def _placeholders(self) -> Iterator[Placeholder]:
        for place, template in self._deck.templates.items():
            is_netlist = self._for_ngspice and place.suffix.lower() in ngspice.NETLISTS
            yield from template.placeholders_outside(ngspice.COMMENT) if is_netlist else template.placeholders
        for step in self._steps:
            for argument in step.program.arguments:
                yield from argument.placeholders


def _bring_init_file(deck: Deck, arguments: Sequence[str]) -> None:
    """Add .spiceinit to the deck: the one beside the netlist, or else the study folder's."""
    if not deck.sources.keys().isdisjoint(map(Path, ngspice.INIT_FILES)):
        return
    named = [deck.folder / relative(text) for text in arguments if text.lower().endswith(ngspice.NETLISTS)]
    for folder in [*(path.parent for path in named), deck.folder]:
        for name in ngspice.INIT_FILES:
            if os.path.isfile(folder / name):  # noqa: PTH113 - any text may be asked about
                deck.add(Path(name), Path(os.path.normpath(folder / name)))
                return


def _netlists(deck: Deck, command: Sequence[str], commands: Sequence[Sequence[str]]) -> Iterator[str]:
    """The files with a .control block or a .meas card, but for those that only other steps name."""
    others = {relative(text) for each in commands for text in each} - set(map(relative, command))
    for place in deck.sources.keys() - others:
        if re.search(rb"(?i)\.(?:endc|meas)", (data := deck.text(place)).replace(b"\0", b"")):
            yield decode(data)


def _condition(text: str, key: str) -> Formula:
    try:
        return Formula(text)
    except ValueError as error:
        raise InputError(f"{key}.when: {error}") from None
