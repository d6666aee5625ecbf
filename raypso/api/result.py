"""What a run found, as programs see it."""

import functools
from pathlib import Path
from typing import Any

import pyarrow as pa

from raypso.algorithms.ordering import Array
from raypso.errors import InputError
from raypso.views import flat, summary
from raypso.views.findings import Findings
from raypso.views.reader import RunReader


def _found(name: str) -> Any:
    """A member of the findings, which is worked out when it is first read."""
    member = functools.cached_property(lambda result: getattr(result._findings, name))
    member.__doc__ = vars(Findings)[name].__doc__ if name in vars(Findings) else None
    return member


class Result:
    """The best design and the evaluations behind it.

    `x`, `fun`, `nfev`, `nit`, `success` and `message` are as in SciPy. If nothing is feasible, the best
    is the least infeasible design. If no evaluation succeeded, `x` is None and `fun` is NaN.
    With several objectives, the best is the design on `pareto` that is best in the first.
    With scenarios, `fun` is the aggregated objective, and `outputs` has each constraint at its worst.
    `confirmed` is false if the best is a past design that this run did not simulate.
    With noise, `fun` and `outputs` are means of fresh samples, and `standard_error` is that of `fun`.
    `warnings` has a sentence for each thing to know before trusting it, such as an edit of the model.
    """

    x: Array | None = _found("x")
    fun: float = _found("fun")
    params: dict[str, Any] = _found("params")
    outputs: dict[str, Any] = _found("outputs")
    feasible: bool = _found("feasible")
    confirmed: bool = _found("confirmed")
    standard_error: float | None = _found("standard_error")
    success: bool = _found("success")
    message: str = _found("message")
    warnings: list[str] = _found("warnings")
    nfev: int = _found("nfev")
    nit: int = _found("nit")
    seed: int = _found("seed")
    run_dir: Path | None = _found("run_dir")
    evaluations: pa.Table = _found("evaluations")
    scenarios: pa.Table | None = _found("scenarios")
    pareto: pa.Table | None = _found("pareto")

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def to_pandas(self) -> Any:
        """The evaluations as a flat DataFrame, with the columns of `raypso export`."""
        return flat.to_pandas(self._findings.study, self._findings.by_id())

    def _repr_html_(self) -> str:
        return summary.as_html(self._findings)

    def __repr__(self) -> str:
        names = ("message", "success", "fun", "feasible", "params", "outputs", "nfev", "nit")
        return "\n".join(f"{name:>8}: {getattr(self, name)}" for name in names)


Run = Result | str | Path


def findings_of(run: Run) -> Findings:
    if not isinstance(run, Run):
        raise InputError(f"a run is a Result or a run directory, but it is {str(run)[:80]}")
    return run._findings if isinstance(run, Result) else RunReader(Path(run)).result()
