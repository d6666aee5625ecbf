"""The layouts in which programs print their outputs. Each gives values as they were written."""

import itertools
import json
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from raypso.evaluation.command import ltspice, ngspice
from raypso.evaluation.command.values import UNIT, Text, literal
from raypso.text.decoding import fold, printable

_LINE = re.compile(r"^[ \t]*+([^=\n]{1,200}+)=(?!=)(.*)", re.MULTILINE)
_EQUALS = re.compile(r"(?<![=<>!])=(?!=)")
_COMMENT = re.compile(r"\s[#!]")
_LAST_WORD = re.compile(r"[\s,;|]+[^\W\d][^\s,;]{0,200}\s*$")
_OBJECT_START = re.compile(r'^[ \t]?(\{)\s*"', re.MULTILINE)
_NGSPICE_MEASURE = re.compile(r"(?!\S+ = \S)(?=[^=\n]{20})\S+ *= {1,2}-?\d\.\d+e")  # `print` does not pad
_MOST_PARSED = 1000  # lines, and JSON objects, from the end; unless every value is wanted
_NOT_EQUALS = r" *:=?| +is| +[(\[][^=\n]{1,20}[)\]] *[=:]"  # "cost: 2", "cost is 2", "cost (final) = 2"
_LAST_CHARACTERS = 2**16  # in which a value that was passed over is looked for
# What SPICE prints after a measurement. These count as outputs only if no line starts with them.
_QUALIFIERS = {"at", "from", "to", "targ", "trig", "time", "freq", "frequency", "with"}
# Before a name, these leave it the same quantity: "Final cost", "[INFO] cost", "step 20: cost".
_SAME_QUANTITY = re.compile(
    r"(?:^|[\d:;,|\])#]|(?<!max)(?<!min)(?<!avg)(?<!std)(?<!rel)(?<!abs)(?<!est)\.|\b(?:final|best|optimal|optimum|"
    r"optimi[sz]ed|converged|last|current|new|result|resulting|the|and|with|info|done|finished)"
    # So does a dash, a star or an arrow, unless it may be an operator, as in "vmax - vmin".
    r"|^[-*>=#\s]*|[-*>=]{2,}|[:;,|]\s*[-*>]|^\s*[\[<][^\]>]*[\]>](?:\s*-)?"
    r"|(?:\b(?:info|debug|result|done)|:\d\d[.,\d]*"
    r"|\b(?:iter\w*|step|epoch|run|case|trial) [\d/]+)\s*[->])\s*$",
    re.IGNORECASE,
)


class PrintedValue(NamedTuple):
    """One value that a text gives to a name."""

    at: int
    name: str
    value: Any  # or the ValueError that stands for it
    prefix: str = ""  # words before the name that may make it another quantity, as in "fuel cost"


def printed_values(
    text: str, required: Sequence[str], wanted: Callable[[str], bool], every: bool
) -> list[PrintedValue]:
    """In order, the values of the `wanted` names, and the last value of each other name."""
    mention = re.compile("|".join(map(re.escape, map(fold, required))) or "$^")
    last: dict[str, re.Match[str]] = {}
    lines, verdicts = [], dict[str, bool]()
    for line in _LINE.finditer(text):
        head = line[1]
        if head not in verdicts:
            verdicts[head] = wanted(_clean(head)) or bool(mention.search(fold(head)))
        if verdicts[head] or ("=" in line[2] and mention.search(fold(line[2]))):
            lines.append(line)
        last[head] = line
    chosen = {line.start(): line for line in [*last.values(), *lines[0 if every else -_MOST_PARSED :]]}
    leading: dict[str, set[str]] = {}  # the spellings of each name that starts a line
    for head in map(_clean, last):
        leading.setdefault(fold(head), set()).add(head)
    ends = sorted(map(fold, required), key=len, reverse=True)
    found = [each for line in chosen.values() for each in _pairs(line, ends, wanted, leading)]
    found += itertools.starmap(PrintedValue, ltspice.stepped(text))
    found = sorted([*found, *_objects(text, required, every)], key=lambda each: each.at)
    return list(_without_echoes(found, text))


def passed_over(text: str, names: Sequence[str]) -> Iterator[PrintedValue]:
    """Near the end, the numbers that these names have in layouts that are not read, as in "cost: 1.5"."""
    either = "|".join(map(re.escape, names)) or "$^"
    pattern = re.compile(rf"(?<![\w.(-])({either})(?:{_NOT_EQUALS}) *([-+]?\.?\d\S*)", re.IGNORECASE)
    for match in pattern.finditer(text, len(text) - _LAST_CHARACTERS):
        yield PrintedValue(text.rfind("\n", 0, match.start()) + 1, match[1], match[2].rstrip(".,;"))


def is_word(name: str) -> bool:
    """A symbol, unlike a word, means something else in another letter case: T and t."""
    return len(name) > 2


def matched(pattern: re.Pattern[str], text: str, every: bool) -> list[str | ValueError]:
    """What each match captures, unless that is only a part of a number."""
    matches = deque(pattern.finditer(text), maxlen=None if every else _MOST_PARSED)
    return [_captured(match) for match in matches]


def _captured(match: re.Match[str]) -> str | ValueError:
    text, pattern = match.string, match.re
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


def _clean(name: str) -> str:
    return name.strip().strip("\"'")


def _pairs(
    line: re.Match[str], required: Sequence[str], wanted: Callable[[str], bool], leading: dict[str, set[str]]
) -> Iterator[PrintedValue]:
    """The `name = value` pairs of a line. Of names that are not wanted, only a lone first word counts."""
    head, parts = _clean(line[1]), _EQUALS.split(_COMMENT.split(line[2], maxsplit=1)[0])
    if ngspice.BOILERPLATE.match(head):
        return
    if measure := ltspice.measure(head, parts[0], wanted):
        yield PrintedValue(line.start(), *measure)
        return
    names = [(head, "", 0) if wanted(head) else _name_ending(head, required, wanted)]
    names += [_name_ending(part.rstrip(), required, wanted, after_value=True) for part in parts[:-1]]
    for index, ((name, prefix, _), part) in enumerate(zip(names, parts, strict=True)):
        if index + 1 < len(parts):
            length = names[index + 1][2]
            part = part.rstrip()[:-length].rstrip(" \t,;|") if length else _LAST_WORD.sub("", part)
        if index == 0 and (not name or prefix) and not re.search(r"\s", head):
            yield PrintedValue(line.start(), head, literal(part))
        elif name and not (index and fold(name) in _QUALIFIERS and fold(name) in leading):
            if index == 0 and is_word(name) and len(spellings := leading.get(fold(name), set())) == 1:
                (name,) = spellings  # "Final cost" after "COST"
            yield PrintedValue(line.start() + index, name, literal(part), prefix)


def _name_ending(
    text: str, required: Sequence[str], wanted: Callable[[str], bool], after_value: bool = False
) -> tuple[str, str, int]:
    """The wanted name with which the text ends, the words before it if they matter, and its length."""
    starts = [word.start() for word in re.finditer(r"(?<=[\s,;|])\S|(?<=[:\]>])\w", text[-200:])]
    for start in (max(0, len(text) - 200) + start for start in starts):  # the longest name first
        name, before = _clean(text[start:]), text[:start]
        if (fold(name) in required or (" " not in name and wanted(name))) and before.strip():
            words = before.split()[1:] if after_value else before.split()
            # After a value, one word is its unit, as in "t = 2 s  cost = 1.5", if a gap sets it apart.
            unit = (
                after_value
                and len(words) == 1
                and (UNIT.fullmatch(words[0]) or re.search(r"\s\s$|\t$", before))
            )
            same = unit or not words or _SAME_QUANTITY.search(before)
            return name, "" if same else " ".join(words), len(text) - start
    return "", "", 0


def _without_echoes(found: Sequence[PrintedValue], text: str) -> Iterator[PrintedValue]:
    """Drop a `print` that repeats an ngspice `meas`, which is not a second value."""
    measured: dict[str, str] = {}
    for each in found:
        first = each.value.split()[:1] if isinstance(each.value, str) else []
        is_measure = bool(_NGSPICE_MEASURE.match(text, each.at))
        earlier = measured.pop(each.name, None)
        if is_measure and first:
            measured[each.name] = first[0]
        elif earlier and first and _equal(earlier, first[0]):
            continue
        yield each


def _equal(one: str, other: str) -> bool:
    """Whether two numbers agree in the digits that both have. Each command prints its own number of them."""
    try:
        last_digits = (Decimal(1).scaleb(int(Decimal(text).as_tuple().exponent)) for text in (one, other))
        return abs(Decimal(one) - Decimal(other)) <= (max(last_digits) / 2 if "e" in other else 0)
    except (ValueError, ArithmeticError):
        return False


def _objects(text: str, required: Sequence[str], every: bool) -> Iterator[PrintedValue]:
    """The members of each JSON object that starts a line."""
    decoder, end = json.JSONDecoder(parse_int=float), 0
    starts = [match.start(1) for match in _OBJECT_START.finditer(text)][0 if every else -_MOST_PARSED :]
    if text.lstrip().startswith("{") and text.index("{") not in starts:
        starts.insert(0, text.index("{"))
    for start, following in zip(starts, [*starts[1:], len(text)], strict=False):
        if start < end:
            continue
        try:
            found, end = decoder.raw_decode(text, start)
            yield from (PrintedValue(start, name, value) for name, value in _flattened(found))
        except (ValueError, RecursionError) as error:
            broken = ValueError(f"the JSON around it is not valid: {error}")
            yield from (
                PrintedValue(start, name, broken) for name in required if f'"{name}"' in text[start:following]
            )


def _flattened(members: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in members.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, Text(value) if isinstance(value, str) else value
