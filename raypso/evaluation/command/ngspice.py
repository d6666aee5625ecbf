"""The habits of ngspice that would otherwise surprise its users."""

import re
from pathlib import PurePath

from raypso.text.decoding import wide_encoding

INSTALL = (
    "Install it with `sudo apt install ngspice` (Debian, Ubuntu), `sudo dnf install ngspice` (Fedora) "
    "or `brew install ngspice` (macOS)."
)
FAILED_MEASURE = re.compile(r"^ *\.?meas(?:ure)? +\w+ +(\S+) .*failed!", re.MULTILINE | re.IGNORECASE)
CHATTER = re.compile(r"Note: |Trying gmin|Supplies reduced| *Reference value|ngspice-\S+ done")


def is_program(program: str) -> bool:
    return PurePath(program).name.lower().startswith("ngspice")


def readable(netlist: bytes) -> bytes:
    """ngspice reads neither UTF-16, which LTspice saves, nor lines that end in CR alone."""
    if wide := wide_encoding(netlist):
        netlist = netlist.decode(wide, "replace").removeprefix("\ufeff").encode()
    return netlist if b"\n" in netlist else netlist.replace(b"\r", b"\n")


def ended_without_quit(code: int, stderr: str) -> bool:
    """In batch mode, a .control block that ran well but has no `quit` ends with status 1 and this note."""
    return code == 1 and stderr.rstrip().endswith('".fourier" lines; no simulations run')
