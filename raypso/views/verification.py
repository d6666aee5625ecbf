"""What `raypso verify` found for a run's best design."""

import math
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.store.verification import RUNS, read_verification
from raypso.views.findings import Findings
from raypso.views.reader import RunReader


def verdict(result: Findings) -> dict[str, Any]:
    """The latest verification. Empty if there is none, or if its design is no longer the best."""
    found = read_verification(result.run_dir) if result.run_dir and result.params else None
    return found if found and found.get("design") == result.id else {}


def sentence(result: Findings) -> str:
    if not (found := verdict(result)):
        return ""
    names = [*found["changes"], *found.get("edited", ())]
    changed = f", with {', '.join(names)} changed" if names else ""
    if not found["samples"]:
        holds = "holds" if found["feasible"] else "does NOT hold"
        return f"Simulated again by raypso verify{changed}: the best design {holds}."
    if found["yield"] is None:
        return f"raypso verify gave no yield{changed}: its samples never differ."
    low, high = math.floor(1000 * found["interval"][0]) / 10, math.ceil(1000 * found["interval"][1]) / 10
    return (
        f"Verified yield{changed}: {found['passed']:,} of {found['samples']:,} fresh samples, "
        f"with a 95% interval of {low:g}% to {high:g}%. "
        f"The required {100 * found['required_yield']:g}% is {'met' if found['feasible'] else 'NOT MET'}."
    )


def fresh_samples(result: Findings) -> Findings | None:
    """The run that simulated the best design on fresh samples, if it is still there."""
    if not (result.run_dir and (found := verdict(result)) and found["interval"]):
        return None
    try:
        return RunReader(result.run_dir / RUNS / Path(found["run_dir"]).name).result()
    except InputError:
        return None
