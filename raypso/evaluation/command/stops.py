"""ngspice's `stop`: telling which results an interrupted analysis has cut short.

ngspice does not say where it stopped, and measures what there is. So a netlist that has a `stop` gains,
after each command that reads a whole window, a few lines that report if the analysis ended within it.
"""

import re
from collections.abc import Iterator

CAUSE = "the netlist's `stop` ended the analysis before the end of its window"

_STOP = re.compile(r"^[ \t]*stop\s+(?:when|after)\b(.*)", re.IGNORECASE | re.MULTILINE)
_ANALYSIS = re.compile(r"(tran|ac|dc|noise|op|run|setplot|fft|spec|psd)\b\s*\S*\s*(\S*)")
_TRAN_CARD = re.compile(r"^[ \t]*\.tran\s+\S+\s+(\d\S*)", re.IGNORECASE | re.MULTILINE)
# Other measures, such as `when`, fail by themselves if the analysis ends too soon.
_OVER_A_WINDOW = re.compile(r"(?:avg|rms|pp|integ\w*|m(?:in|ax)(?:_at)?)\s|.*=\s*last\b")
_MEASURE = re.compile(r"meas(?:ure)?\s+(\w+)\s+(\S+)\s+(.*)")
_OF_ALL_POINTS = re.compile(
    r"\b(?:vecm(?:in|ax)|m(?:in|ax)imum|mean|avg|integ|stddev|length|norm|sortorder)\s*\("
)
_REPORT = re.compile(r"^raypso cut-short (\w+) (.+)", re.MULTILINE)
_PRINTED_WINDOW = re.compile(r"^(\S+) *= +\S+ +(?:at|with|from)=", re.MULTILINE)
_REACHED = 0.999999  # of a window's end


def has_stop(netlist: str) -> bool:
    return ".endc" in netlist.lower() and bool(_STOP.search(netlist))


def with_probes(netlist: bytes) -> bytes:
    text = netlist.decode("latin-1")
    # A stop at a fixed time only shortens the analysis, so a window without an end of its own ends there.
    is_timed = all(re.fullmatch(r"\s*time\s*(?:>|gt|ge|=)[^<>]*", when, re.I) for when in _STOP.findall(text))
    lines = re.split(r"(?<=\n)(?!\s*\+)", text)
    commands = [re.split(r";|\s\$\s", re.sub(r"\s*\n\s*\+", " ", line.strip().lower()))[0] for line in lines]
    cards = [re.sub(r"\bto\s*=\s*[^\d.\s]", "", card[1:]) for card in commands if card.startswith(".meas")]
    probed, analysis, end, is_armed = [], "", "", False
    for line, command in zip(lines, commands, strict=True):
        probed.append(line)
        is_armed = (is_armed and not command.startswith(".endc")) or bool(_STOP.match(command))
        if started := _ANALYSIS.match(command):
            card = _TRAN_CARD.search(text) if started[1] == "run" else None
            analysis, end = ("tran", card[1]) if card else (started[1], started[2] * (started[1] == "tran"))
        for measure in (
            (cards if started else [command]) if is_armed else ()
        ):  # an analysis measures its cards
            for name, kind, until in _windows(measure, analysis):
                if (until or not is_timed) and (not started or analysis in (kind, "run")):
                    probed.append(_probe(name, kind, [t for t in (until, end) if t and kind == "tran"]))
    return "".join(probed).encode("latin-1")


def cut_short(printed: str, is_probed: bool) -> Iterator[str]:
    """The measures, vectors and files that a `stop` has cut short. Without probes, all that it may have."""
    if "condition met: stop" not in printed:
        return
    stopped = set(re.findall(r"^(\w+) simulation interrupted", printed, re.MULTILINE))
    for kind, name in _REPORT.findall(printed):
        if stopped & {kind, "run"} or kind not in ("tran", "ac", "dc", "noise", "op"):
            yield name.strip()
    yield from () if is_probed else _PRINTED_WINDOW.findall(printed)


def _windows(command: str, analysis: str) -> Iterator[tuple[str, str, str]]:
    """What a command takes from a whole window: its name, the analysis, and the window's own end."""
    if measure := _MEASURE.match(command):
        if _OVER_A_WINDOW.match(measure[3]):
            until = re.search(r"\bto\s*=\s*\"?([^\s\"]+)", measure[3])
            yield measure[2], measure[1], until[1] if until else ""
    elif written := re.match(r"(?:write|wrdata)\s+\"?([^\s\"]+)", command):
        yield written[1], analysis, ""
    elif (computed := re.match(r"let\s+([^\s=\[]+)", command)) and _OF_ALL_POINTS.search(command):
        yield computed[1], analysis, ""
    elif command.startswith("print"):
        yield from ((word, analysis, "") for word in command.split() if _OF_ALL_POINTS.search(word))


def _probe(name: str, analysis: str, ends: list[str]) -> str:
    report = f'echo "raypso cut-short {analysis or "run"} {name}"\n'
    is_whole = " or ".join(f"(vecmax(time) ge {_REACHED} * ({end}))" for end in ends)
    return f"if {is_whole}\necho\nelse\n{report}end\n" if ends else report  # a test that fails is false
