"""The layouts in which programs state their outputs. Each gives values as they were written."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from raypso.evaluation.command import ngspice
from raypso.text.decoding import fold, printable

Found = tuple[int, str, Any]  # a position, a name, and its value or the ValueError that stands for it

_ASSIGNMENT = re.compile(r"^[ \t]*+([^=\n]{1,200}+)=(?!=)(.*)", re.MULTILINE)
# What ends a value: a comment, or a further pair such as ngspice's "at= 1e3".
_NEXT_PAIR = re.compile(r"[\s,;]([^\W\d][^\s=,;]{0,200}+)\s*=")
_COMMENT = re.compile(r"\s[#!]")
_OBJECT_START = re.compile(r'^[ \t]?(\{)\s*"', re.MULTILINE)
_MOST_OBJECTS = 200
# Units without a prefix, which leave a number as it is. K, m, F and G could be prefixes.
UNIT = re.compile(r"(?:V|A|W|J|N|s|Hz|Pa|dBm?|deg(?:rees?)?|°C?|rad|[Oo]hms?|Ω|pu|p\.u\.)(?!\w)")


class Text(str):
    """A string in JSON. Unlike the words after a stray =, it is an output even if it is not a number."""


def stated(text: str, required: Sequence[str]) -> dict[str, Any]:
    """Every name that the text gives a value, with the last one given."""
    objects = list(_objects(text, required))
    last = {name: (at, name, value) for at, name, value in _assignments(text)}
    wanted = set(map(fold, required))
    found = [*_trimmed(last, wanted), *objects, *_failures(text)]
    return {name: value for _, name, value in sorted(found, key=lambda each: each[0])}


def failed_measures(text: str) -> dict[str, Any]:
    return {name: error for _, name, error in _failures(text)}


def matched(pattern: re.Pattern[str], text: str) -> str | ValueError | None:
    """What the last match captures, unless that is only a part of a number."""
    match = None
    for match in pattern.finditer(text):  # noqa: B007 - the last one counts
        pass
    if match is None:
        return None
    group = next((g for g in range(1, pattern.groups + 1) if match[g] is not None), 0)
    start, end = match.span(group)
    value, before, after = match[group], text[max(start - 2, 0) : start], text[end : end + 40]
    if not re.search(r"\d", value):
        return value
    if end == match.end() and (rest := re.match(r"(?:\d|\.\d|[eEdDqQ]?[+-](?=\d)|[eEdD](?=\d))+", after)):
        value, after = value + rest[0], after[rest.end() :]  # such as the D+03 that [\d.e+-]+ leaves
    suffix = re.match(r"[^\W\d_]" if "." in value else r"[^\W\d_]|,\d", after) and not UNIT.match(after)
    sign = re.search(r"(?<!\w)[-−]$", before) and "-(" not in pattern.pattern
    if (suffix and end == match.end()) or sign or (re.search(r"\d[.,]?$", before) and before[-1] != ","):
        around = printable(
            text[max(start - 20, text.rfind("\n", 0, start) + 1) : end + 20].partition("\n")[0]
        )
        return ValueError(
            f'its pattern takes only "{match[group]}" from "{around}". Capture the whole number, as (\\S+) '
            "does, or spell out in the pattern what follows it"
        )
    return value


def _failures(text: str) -> Iterator[Found]:
    for match in ngspice.FAILED_MEASURE.finditer(text) if "failed!" in text else ():
        yield match.start(), match[1], ValueError(f"its measurement failed: {printable(match[0].strip())}")


def _assignments(text: str) -> Iterator[Found]:
    for match in _ASSIGNMENT.finditer(text):
        yield match.start(), match[1].strip().strip("\"'"), match[2]


def _trimmed(assignments: Mapping[str, Found], wanted: set[str]) -> Iterator[Found]:
    """Each line's own value. A further pair on it counts only for a wanted name that no line starts with."""
    leading = set(map(fold, assignments))
    for at, name, rest in assignments.values():
        value, *pairs = _NEXT_PAIR.split(_COMMENT.split(rest, maxsplit=1)[0])
        if fold(name) in wanted or not re.search(r"\s", name):  # other words before = are prose
            yield at, name, _literal(value)
        for other, value in zip(pairs[::2], pairs[1::2], strict=True):
            if fold(other) in wanted and fold(other) not in leading:
                yield at, other, _literal(value)


def _literal(text: str) -> Any:
    text = text.strip().rstrip(",;").strip()
    if text.startswith("[") and text.endswith("]"):
        return [item for item in re.split(r"[\s,;]+", text[1:-1]) if item]
    return {"true": True, "false": False}.get(text.lower(), text)


def _objects(text: str, required: Sequence[str]) -> Iterator[Found]:
    """The members of each JSON object that starts a line."""
    decoder, end = json.JSONDecoder(parse_int=float), 0
    starts = [match.start(1) for match in _OBJECT_START.finditer(text)][-_MOST_OBJECTS:]
    if text.lstrip().startswith("{"):
        starts.insert(0, text.index("{"))
    for start, following in zip(starts, [*starts[1:], len(text)], strict=False):
        if start < end:
            continue
        try:
            found, end = decoder.raw_decode(text, start)
            yield from ((start, name, value) for name, value in _flattened(found))
        except (ValueError, RecursionError) as error:
            broken = ValueError(f"the JSON around it is not valid: {error}")
            yield from ((start, name, broken) for name in required if f'"{name}"' in text[start:following])


def _flattened(members: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in members.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, Text(value) if isinstance(value, str) else value
