"""From what a program printed or wrote to its named outputs."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raypso.errors import EvaluationError, InputError, suggest
from raypso.evaluation.command import layouts
from raypso.evaluation.command.capture import KEPT_BYTES, Capture
from raypso.evaluation.command.deck import relative
from raypso.study import limits
from raypso.study.goal import MISSING
from raypso.text.decoding import UNDECODED, fold, printable, read_text
from raypso.text.numbers import decimal_marks, parse_number
from raypso.text.table import read_table

RESULTS_BYTES = 64 * 2**20


class Reader:
    def __init__(self, keys: Mapping[str, str], patterns: Mapping[str, str], results: str | None) -> None:
        self.keys = keys
        self.required = list(keys)
        self.patterns = {name: _compile(name, pattern) for name, pattern in patterns.items()}
        self.results = relative(results) if results else None
        if self.results and (self.results.is_absolute() or ".." in self.results.parts):
            raise InputError(
                f"problem.results: {results} is outside an evaluation's own folder, so evaluations would "
                "overwrite each other's. Give a path inside it, such as results.json"
            )
        # Non-ASCII words that the text probably holds, which can settle its code page.
        self._expected = [*keys, *re.findall(r"[\w°]+", " ".join(patterns.values()))]

    def read(self, folder: Path, stdout: Capture, stderr: Capture) -> dict[str, Any]:
        """The outputs. Raises EvaluationError if a required one is absent or cannot be read."""
        texts = [stdout.text(self._expected), stderr.text(self._expected)]
        if self.results:
            texts.insert(0, self._results_text(folder / self.results))
        written = layouts.failed_measures(texts[-1]) | self._written(texts, folder)
        if stdout.dropped and not self.results:
            self._recover(written, stdout)

        comma = decimal_marks(value for value in written.values() if isinstance(value, str)) == {","}
        outputs, faults = {}, []
        for name in self.required:
            try:
                outputs[name] = _number(written.pop(_spelling(name, written)), comma)
            except KeyError:
                faults.append(self._absence(name, [*outputs, *written], texts, stdout))
            except ValueError as error:
                faults.append(f"{name} cannot be read: {error}")
        if faults:
            raise EvaluationError("\n".join(faults[:5]))
        for name, value in itertools.islice(written.items(), max(limits.OUTPUTS - len(outputs), 0)):
            try:
                outputs[printable(name)] = _number(value, comma)
            except ValueError:
                if isinstance(value, layouts.Text):
                    outputs[printable(name)] = printable(value, limits.TEXT_CHARACTERS)
        return outputs

    def _results_text(self, path: Path) -> str:
        if not path.exists():
            raise EvaluationError(f"problem.results: the program wrote no file {self.results}")
        try:
            return read_text(path, RESULTS_BYTES, self._expected)
        except InputError as error:
            raise EvaluationError(f"problem.results: {error}") from None

    def _written(self, texts: list[str], folder: Path) -> dict[str, Any]:
        """The values that the first text states, and those that the patterns find in any."""
        text = texts[0].strip()
        written = layouts.stated(texts[0], self.required)
        if not written and self.results and self.results.suffix.lower() in (".csv", ".tsv"):
            written = self._columns(folder / self.results)
        elif len(self.required) == 1 and re.fullmatch(r"[-+]?(\.?\d\S*|nan|inf)", text, re.IGNORECASE):
            written = {self.required[0]: text}  # a number alone
        for name, pattern in self.patterns.items():
            written = {other: value for other, value in written.items() if fold(other) != fold(name)}
            found = (layouts.matched(pattern, text) for text in texts)
            if (value := next((value for value in found if value is not None), None)) is not None:
                written[name] = value
        return written

    def _columns(self, path: Path) -> dict[str, Any]:
        """A table's columns: a number for one row, a vector for more."""
        if not (names := [name for name in self.required if name not in self.patterns]):
            return {}
        try:
            table = read_table(path, RESULTS_BYTES, names)
        except InputError as error:
            raise EvaluationError(f"problem.results: {error}") from None
        columns: dict[str, Any] = {}
        for index, name in enumerate(table.header):
            try:
                numbers = [parse_number(cells[index], table.decimal) for _, cells in table.rows]
                columns[name] = numbers[0] if len(numbers) == 1 else numbers
            except ValueError as error:
                columns[name] = error
        return columns

    def _recover(self, written: dict[str, Any], stdout: Capture) -> None:
        """Add the required outputs that were printed only before the part that is kept."""
        present = {*map(fold, written), *map(fold, self.patterns)}
        for name in self.required:
            if fold(name) not in present:
                earlier = layouts.stated(stdout.dropped_text(name), [name])
                written |= {other: value for other, value in earlier.items() if fold(other) == fold(name)}

    def _absence(self, name: str, others: list[str], texts: list[str], stdout: Capture) -> str:
        place = str(self.results or "standard output")
        if stdout.dropped and not self.results:
            place += f", of which the last {KEPT_BYTES // 2**20} MiB are kept"
        if complaint := re.search(r"^ *(?:fatal|error)\b.*", texts[-1], re.IGNORECASE | re.MULTILINE):
            hint = f"The program said: {complaint[0].strip()}"
        elif name in self.patterns:
            hint = f"Nothing there matches problem.outputs.{name}."
        elif not name.isascii() and UNDECODED.search(texts[0]):
            hint = "It is in a code page that is not known. Have the program write UTF-8."
        else:
            hint = f"{suggest(name, others)} " if others else ""
            hint += f"Print a line `{name} = number`, or give a pattern in [problem.outputs]."
        return printable(f"{self.keys[name]}: {MISSING} {name} in {place}. {hint}", 1000)


def _compile(name: str, pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"problem.outputs.{name}: not a valid regular expression: {error}") from None
    if "\b" in pattern:
        raise InputError(f"problem.outputs.{name}: in double quotes \\b is a backspace. Use single quotes")
    if compiled.groups > 1 and "|" not in pattern and re.search(r"(?<!\\)\)[^()]*(?<!\\)\((?!\?)", pattern):
        raise InputError(
            f"problem.outputs.{name}: it has several groups, so which is the number? "
            "Keep one (...), and write the others as (?:...)"
        )
    return compiled


def _spelling(name: str, written: Mapping[str, Any]) -> str:
    """The name as the program wrote it: ngspice and Fortran change its case. KeyError if it did not."""
    if name in written:
        return name
    spellings = [other for other in written if fold(other) == fold(name)]
    if len(spellings) > 1:
        raise ValueError(f"it could be {' or '.join(spellings)}. Use one of these in the study")
    return spellings[0] if spellings else name


def _number(value: Any, comma: bool) -> Any:
    """A written value as a number, a bool or a vector. `comma`: the program marks decimals with commas."""
    if isinstance(value, ValueError):
        raise value
    if isinstance(value, float | bool):
        return value
    if isinstance(value, list) and not any(isinstance(item, list) for item in value):
        return [_number(item, comma) for item in value]
    if not isinstance(value, str):
        raise ValueError(f"it is {'null' if value is None else printable(str(value), 40)}, not a number")
    number, *rest = value.split() or [""]
    if rest and re.match(r"[-+.]?\d", rest[0]):
        raise ValueError(f'"{printable(value, 40)}" is several numbers. Pick one in [problem.outputs]')
    unit = layouts.UNIT.fullmatch(" ".join(rest))
    return parse_number(number if unit else value, "," if comma and "," in number else None)
