"""The habits of ngspice that would otherwise surprise its users."""

import re
from pathlib import PurePath

INSTALL = (
    "Install it with `sudo apt install ngspice` (Debian, Ubuntu), `sudo dnf install ngspice` (Fedora) "
    "or `brew install ngspice` (macOS)."
)
FAILED_MEASURE = re.compile(r"^ *\.?meas(?:ure)? +\w+ +(\S+) .*failed!", re.MULTILINE | re.IGNORECASE)
CHATTER = re.compile(r"Note: |Trying gmin|Supplies reduced| *Reference value|ngspice-\S+ done")


def is_program(program: str) -> bool:
    return PurePath(program).name.lower().startswith("ngspice")


def ended_without_quit(code: int, stderr: str) -> bool:
    """In batch mode, a .control block that ran well but has no `quit` ends with status 1 and this note."""
    return code == 1 and stderr.rstrip().endswith('".fourier" lines; no simulations run')
