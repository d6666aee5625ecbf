"""From what a program printed or wrote to its named outputs."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raypso.errors import Cause, EvaluationError, InputError, NoHeaderError, suggest
from raypso.evaluation.command import layouts, tables, values
from raypso.evaluation.command.capture import KEPT_BYTES, Capture
from raypso.evaluation.command.plots import Ambiguous, Plots
from raypso.evaluation.command.results import TEXT_BYTES, ResultsFiles, Written
from raypso.evaluation.context import warn
from raypso.study import limits
from raypso.study.constraints import matches
from raypso.study.formula import Formula
from raypso.text.decoding import SAVE_AS_UTF8, UNDECODED, fold, printable
from raypso.text.numbers import decimal_marks

_TABLES = (".csv", ".tsv", ".prn")
_NUMBER = re.compile(r"(?<!\w)[-+]?\d+(?:\.\d+)?(?:[eEdD][-+]?\d+)?")
_LONE_NUMBER = re.compile(r"[-+]?(\.?\d\S*|nan|inf)", re.IGNORECASE)

Series = dict[str, list[Any]]  # each name's values, in order


class Request(NamedTuple):
    """What a study wants of its simulator."""

    keys: Mapping[str, str]  # the outputs that must be there, each with the key that names it
    wildcards: Sequence[str] = ()  # constraints on every output that matches
    repeated: str | None = None
    derived: Mapping[str, Formula] = {}  # each after those that it reads
    unit: Callable[[str], str] | None = None  # of an output, by its name

    def matches(self, name: str) -> bool:
        return any(matches(wildcard, name) for wildcard in self.wildcards)

    def reads(self, formula: Formula) -> set[str]:
        """The names that a formula reads, with those behind each derived output in its place."""
        names = set(formula.names)
        for name, inner in reversed(list(self.derived.items())):
            names = names - {name} | inner.names if name in names else names
        return names


class Printed(NamedTuple):
    """What one program left."""

    stdout: Capture
    streams: list[str]  # its standard output and its standard error
    files: Written

    @property
    def texts(self) -> list[str]:
        return [*self.files.texts.values(), *self.streams]

    @property
    def shows_outputs(self) -> bool:
        """A results file replaces standard output, but SPICE prints its measures beside its curves."""
        return bool(self.files.plots or not self.files.texts)


class Reader:
    """Reads the outputs of one step."""

    def __init__(
        self, request: Request, patterns: Mapping[str, str], results: ResultsFiles, key: str
    ) -> None:
        self.results = results
        self._request = request
        self._key = key
        self._spellings: dict[str, list[str]] = {}  # the study's names, by their folded form
        for name in request.keys:
            self._spellings.setdefault(fold(name), []).append(name)
        self._patterns = {name: _compile(f"{key}.outputs.{name}", text) for name, text in patterns.items()}
        # Non-ASCII words that the text probably holds, which can settle its code page.
        self.expected = [*request.keys, *re.findall(r"[\w°]+", " ".join(patterns.values()))]

    def files(self, folder: Path) -> Written:
        return self.results.read(folder, self.expected, as_text=bool(self._patterns))

    def read(self, folder: Path, printed: Printed, failed: Mapping[str, str], lone: str | None) -> Series:
        """The outputs of the step. `lone` names the output if the program prints only a number.

        Raises EvaluationError if an output that the study judges cannot be read, or is among the `failed`.
        """
        written = self._written(folder, printed, lone)
        texts = (value for series in written.values() for value in series if isinstance(value, str))
        comma = decimal_marks(text.split()[0] for text in texts if text.strip()) == {","}
        faults = {self._spelling(name): cause for name, cause in failed.items() if self._wanted(name)}
        faults |= {
            str(path): cause for path in self.results.paths if (cause := failed.get(path.as_posix().lower()))
        }
        outputs: Series = {}
        for name, series in written.items():
            ours, wanted = self._spelling(name), self._wanted(name)
            rivals = [other for other in written if self._spelling(other) == ours] if name != ours else []
            if ours in rivals or fold(name) in failed:
                continue
            try:
                if len(rivals) > 1:
                    raise ValueError(f"it could be {' or '.join(rivals)}. Use one of these in the study")
                outputs[_shown(ours)] = self._numbers(ours, series, comma)
            except ValueError as error:
                if wanted or isinstance(error, values.TooLong):
                    faults.setdefault(ours, str(error))
                elif isinstance(series[-1], values.Text):
                    outputs[_shown(name)] = [_shown(series[-1], limits.TEXT_CHARACTERS)]
        if faults:
            is_misnamed = any(isinstance(written.get(name, [0])[-1], Ambiguous) for name in faults)
            raise EvaluationError(
                "\n".join([f"{name} cannot be read: {why}" for name, why in faults.items()][:5]),
                Cause.MISMATCH if is_misnamed else Cause.ERROR,
            )
        return outputs

    def absence(self, name: str, others: Sequence[str], printed: Printed) -> str:
        """The message for an output that no step gave."""
        texts = printed.texts
        place = " or ".join([*map(str, self.results.paths), *["standard output"] * printed.shows_outputs])
        if printed.stdout.dropped and printed.shows_outputs:
            place += f", of which the last {KEPT_BYTES // 2**20} MiB are kept"
        if complaint := re.search(r"^ *(?:fatal|error)\b.*", texts[-1], re.IGNORECASE | re.MULTILINE):
            hint = f"The program said: {complaint[0].strip()}"
        elif name in self._patterns:
            hint = f"Nothing there matches {self._key}.outputs.{name}."
        elif printed.files.plots:
            hint = suggest(name, [*Plots(printed.files.plots).names, *others])
        elif not name.isascii() and UNDECODED.search(texts[0]):
            hint = "It is in a code page that is not known. Have the program write UTF-8."
        else:
            longer = [f"{each.prefix} {each.name}" for each in self._printed_values(texts[0]) if each.prefix]
            others = [*(text for text in longer if fold(text).endswith(fold(name))), *others]
            hint = f"{suggest(name, others)} " if others else ""
            hint += f"Print a line `{name} = number`, or give a pattern in [{self._key}.outputs]."
        key = self._request.keys[name]
        return printable(f"{key}: there is no output named {name} in {place}. {hint}", 1000)

    def _wanted(self, name: str) -> bool:
        return fold(name) in self._spellings or self._request.matches(name)

    def _spelling(self, name: str) -> str:
        """A printed name as the study writes it: ngspice and Fortran change the case."""
        ours = self._spellings.get(fold(name), [name])
        return name if name in ours else ours[0]

    def _unit(self, name: str) -> str:
        return self._request.unit(self._spelling(name)) if self._request.unit else ""

    def _numbers(self, name: str, series: list[Any], comma: bool) -> list[Any]:
        """An output's values as numbers. The last must be readable, and with `repeated = "all"` each."""
        numbers, unit = [], self._unit(name)
        for value in series[:-1] if self._wanted(name) or self._request.repeated == "all" else ():
            try:
                numbers.append(values.number(value, comma, unit))
            except ValueError:
                if self._request.repeated == "all":
                    raise
        return [*numbers, values.number(series[-1], comma, unit)]

    def _printed_values(self, text: str) -> list[layouts.PrintedValue]:
        return layouts.printed_values(
            text, list(self._request.keys), self._wanted, self._request.repeated == "all"
        )

    def _written(self, folder: Path, printed: Printed, lone: str | None) -> Series:
        """The values that its files or standard output state, and those that the patterns find anywhere."""
        written, replacing = Series(), Series()
        sources: list[tuple[Path | None, str]] = [
            item for item in printed.files.texts.items() if item[0] not in printed.files.plots
        ]
        for path, text in sources + [(None, printed.streams[0])] * printed.shows_outputs:
            columns = self._columns(folder / path, text) if path else {}
            text = tables.without_hspice_suffixes(text, path)
            found, stated = self._printed_values(text), set() if path else set(map(fold, written))
            for each in found if path else self._dropped(printed.stdout) + found:
                if (
                    not each.prefix
                    and (not columns or self._wanted(each.name))
                    and fold(each.name) not in stated
                ):
                    written.setdefault(each.name, []).append(each.value)
            self._warn_of_later_values(text, found)
            if lone and _LONE_NUMBER.fullmatch(text.strip()) and len(self.results.paths) <= bool(path):
                written = {lone: [text.strip()]}
            _merge(replacing, {name: [value] for name, value in columns.items()})
        _merge(replacing, dict(self._vectors(printed.files, set(map(fold, [*written, *replacing])))))
        for name, pattern in self._patterns.items():
            captured = (
                layouts.matched(pattern, text, self._request.repeated == "all") for text in printed.texts
            )
            replacing[name] = next(filter(None, captured), [])
        replaced = set(map(fold, replacing))
        kept = {name: series for name, series in written.items() if fold(name) not in replaced}
        return kept | {name: series for name, series in replacing.items() if series}

    def _warn_of_later_values(self, text: str, found: Sequence[layouts.PrintedValue]) -> None:
        """Of a line that follows an output's last value, and that may have been meant to replace it."""
        keys, plain = self._request.keys, [each for each in found if not each.prefix]
        taken = {fold(each.name): each for each in plain if self._wanted(each.name)}
        taken |= {fold(each.name): each for each in plain if each.name in keys}
        others = [each for each in found if each.prefix or each.name not in keys]
        others += layouts.passed_over(text, list(keys))
        for key, later in {fold(each.name): each for each in sorted(others, key=lambda e: e.at)}.items():
            used = taken.get(key, later)
            if (
                later.at > used.at
                and not str(used.value).startswith(str(later.value))
                and (later.name == used.name or layouts.is_word(key))
                and self._spelling(used.name) not in self._patterns
            ):
                line = text[text.rfind("\n", 0, later.at) + 1 :][:200].partition("\n")[0].strip()
                shown = printable(_NUMBER.sub("…", line), 80)  # so that every evaluation's is the same
                warn(
                    f'"{shown}" is printed after {used.name}, and is taken to be another quantity. If it is '
                    f"the one you mean, name it in full, or give a pattern in [{self._key}.outputs]."
                )

    def _vectors(self, files: Written, known: set[str]) -> Iterator[tuple[str, list[Any]]]:
        """Those that the study names, and all that wrdata lists. A raw file may hold every node."""
        plots = Plots(files.plots)
        names = [*self._request.keys, *plots.matching(self._request.matches), *plots.listed]
        for name in {fold(name): name for name in reversed(names)}.values():
            if series := plots.series(name, fold(name) not in known, bool(self._request.repeated)):
                yield name, series

    def _columns(self, file: Path, text: str) -> dict[str, Any]:
        names = [name for name in self._request.keys if name not in self._patterns]
        is_table, is_prose = file.suffix.lower() in _TABLES, "=" in text or "{" in text or self._patterns
        try:
            if tables.is_hspice(text):
                return tables.hspice(text)
            if names and (is_table or not is_prose) and not _LONE_NUMBER.fullmatch(text.strip()):
                return tables.delimited(file, TEXT_BYTES, names, self._unit)
        except InputError as error:
            if not isinstance(error, NoHeaderError) or (is_table and not is_prose):
                raise EvaluationError(f"{self._key}.results: {error}") from None
        return {}

    def _dropped(self, stdout: Capture) -> list[layouts.PrintedValue]:
        """The last values of the required outputs in the part of the stream that was not kept."""
        if not stdout.dropped:
            return []
        found = [
            each
            for name in self._request.keys
            for each in self._printed_values(stdout.dropped_text(name))
            if fold(each.name) == fold(name)
        ]
        if self._request.repeated == "all" and (found or self._patterns):
            raise EvaluationError(
                f'problem.repeated = "all" needs all of standard output, which is past the limit of '
                f"{KEPT_BYTES // 2**20} MiB. Have the program write its outputs to a results file"
            )
        return found


def _merge(columns: Series, others: Series) -> None:
    """Several files may have a column of one name, such as time, if it is the same in each."""
    known = {fold(name): name for name in columns}
    for name, series in others.items():
        if fold(name) not in known:
            columns[name] = series
        elif not np.array_equal(columns[known[fold(name)]][-1], series[-1]):
            columns[known[fold(name)]] = [
                ValueError("several files have a column of that name, and they differ")
            ]


def _shown(text: str, width: int = 200) -> str:
    """Text for the journal. A byte in an unknown code page is spelled out, not guessed."""
    if UNDECODED.search(text):
        warn(f"A name or a text in the results has bytes that are shown as \\xNN: {SAVE_AS_UTF8}.")
        text = UNDECODED.sub(lambda byte: f"\\x{ord(byte[0]) - 0xDC00:02x}", text)
    return printable(text, width)


def _compile(key: str, pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"{key}: not a valid regular expression: {error}") from None
    if "\b" in pattern:
        raise InputError(f"{key}: in double quotes \\b is a backspace. Use single quotes")
    if compiled.groups > 1 and "|" not in pattern and re.search(r"(?<!\\)\)[^()]*(?<!\\)\((?!\?)", pattern):
        raise InputError(
            f"{key}: it has several groups, so which is the number? "
            "Keep one (...), and write the others as (?:...)"
        )
    return compiled
