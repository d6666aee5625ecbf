"""Which outputs of a SPICE run rest on a measurement or a formula that failed.

ngspice goes on after such a failure. In a loop, the name then keeps its value from an earlier pass, or a
running worst case leaves that pass out, and what is printed at the end looks sound.
"""

import re
from collections.abc import Iterable, Iterator

from raypso.evaluation.command import stops
from raypso.evaluation.context import warn
from raypso.text.decoding import printable

_FAILED = re.compile(
    r"^ *\.?meas(?:ure)? +\w+ +(\S+) .*failed!|^Measurement \"(.*)\" FAIL'ed"  # the second is LTspice's
    r"|^(\S+) *= *failed(?: *$| +(?:at|with)\b)",
    re.MULTILINE | re.IGNORECASE,
)
_ABSENT = re.compile(
    r"^(?:Warning from checkvalid: vector (\S+) is not avail|Error: &(\S+): no such var).*", re.M
)
_BAD_FORMULA = re.compile(r"^Error: (?:RHS|Can't evaluate) \"(.*)\".*", re.MULTILINE)
# A window that starts after the simulation's end is not reported as a failure, but measures 0.
_WINDOW = re.compile(
    r"^(\S+) *= +0\.0+e\+00 +(?:from= *(\S+) +to= *(\S+)|(?:at|with)= *0\.0+e\+00) *$", re.MULTILINE
)
_CONTROL = re.compile(r"^[ \t]*\.control\b(.*?)^[ \t]*\.endc\b", re.MULTILINE | re.DOTALL)
_CARD = re.compile(r"^\s*\.meas(?:ure)?\s+\w+\s+(\S+)(.*)", re.MULTILINE)
_SETS = re.compile(r"(?:let|set)\s+([^\s=\[]+)[^=]*=(.*)|meas\s+\w+\s+(\S+)(.*)|echo\s+\"?([^\s=]+)\s*=(.*)")
_OPENS = re.compile(r"(?:if|while|dowhile|foreach|repeat)\b(.*)")


class Measures:
    """The names that some netlists measure or compute, and what each is computed from."""

    def __init__(self, netlists: Iterable[str] = ()) -> None:
        self._formulas: list[tuple[str, str]] = []  # a name, and its text without spaces
        self._users: dict[str, set[str]] = {}  # a name, and those computed from it
        self._has_stop = False
        for netlist in (re.sub(r"\n\s*\+", " ", netlist.lower()) for netlist in netlists):
            self._has_stop |= stops.has_stop(netlist)
            self._formulas += [(name, "".join(text.split())) for name, text in _CARD.findall(netlist)]
            for block in _CONTROL.findall(netlist):
                self._add_block(block)

    def failed(self, printed: str) -> dict[str, str]:
        """The cause for each name, in lower case, whose value cannot be trusted."""
        causes: dict[str, str] = {}
        for name, cause in self._failures(printed):
            causes.setdefault(name.lower(), printable(cause))
        direct = list(causes)
        for name in (pending := list(causes)):
            for user in sorted(self._users.get(name, set()) - causes.keys()):
                causes[user] = f"it depends on {name}, and {causes[name]}" if name in direct else causes[name]
                pending.append(user)
        return causes

    def _add_block(self, block: str) -> None:
        conditions: list[str] = []
        for line in map(str.strip, block.splitlines()):
            if opens := _OPENS.match(line):
                conditions.append(opens[1])
            elif line.split()[:1] == ["end"]:
                del conditions[-1:]
            elif sets := _SETS.match(line):
                name, formula = (group for group in sets.groups() if group is not None)
                self._formulas.append((name, "".join(formula.split())))
                for used in re.findall(r"[^\W\d]\w*", " ".join([formula, *conditions])):
                    self._users.setdefault(used, set()).add(name)

    def _failures(self, printed: str) -> Iterator[tuple[str, str]]:
        for name in stops.cut_short(printed, self._has_stop):
            yield name.removeprefix("./"), stops.CAUSE
        for match in _FAILED.finditer(printed) if re.search("failed|FAIL", printed) else ():
            yield match[1] or match[2] or match[3], f"its measurement failed: {match[0].strip()}"
        for match in _WINDOW.finditer(printed) if "0.00000" in printed else ():
            texts = [text for name, text in self._formulas if name == match[1]]
            late = any(re.search(r"from=(?!0\.?0*(?![\d.]))[\d.]", text) for text in texts)
            if not float(match[2]) <= float(match[3]) if match[2] else late:  # `integ` prints from= nan
                yield match[1], "its measurement failed: the window lies outside the simulation"
            elif any(re.match(r"pp.*from=|.*from=[{$']", text) for text in texts):
                warn(f"{match[1]} is exactly 0, as it would be if its window lay outside the simulation.")
        for match in _BAD_FORMULA.finditer(printed) if "Error: " in printed else ():
            said = "".join(match[1].lower().split())
            for name, text in self._formulas:
                # The message has the values of the shell's $variables and of placeholders filled in.
                pattern = ".*".join(map(re.escape, re.split(r"\$&?\w+|\{\{.*?\}\}", text)))
                if re.fullmatch(pattern, said):
                    yield name, f"its formula failed: {match[0]}"
        for match in _ABSENT.finditer(printed) if "checkvalid" in printed or "Error: &" in printed else ():
            yield (match[1] or match[2]).rpartition(".")[2], f"it was not computed: {match[0]}"
