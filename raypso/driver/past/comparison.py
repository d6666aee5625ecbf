"""Comparing recorded outputs with those of the same designs simulated again."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from raypso.driver.past.rerun import Rerun
from raypso.store.columns import outputs_of
from raypso.store.log import EvaluationLog
from raypso.study.evaluated import Evaluated, first_row
from raypso.study.study import Study

# Relative differences that count as none. The first allows for another order of summation. The second is
# for a table, whose variables and outputs may have been printed to six digits.
_SAME, _SAME_AS_PRINTED = 1e-9, 1e-4
_SHORT, _SAME_IF_SHORT = ".4g", 5e-3  # and for a number that it has to only three or four

Pair = tuple[pa.Table, Evaluated]  # a recorded row, and its new result


def reproduced(rerun: Rerun, rows: pa.Table, on_difference: Callable[[bool], None]) -> bool:
    """Whether these rows' outputs are the same today.

    If not, `on_difference` is told whether a failure showed it, and then the new results are recorded.
    """
    study, results = rerun.log.study, rerun.simulate(rows)
    pairs: list[Pair] = []
    unused: dict[str, Pair] = {}  # by an output that differs, but that the study does not use
    while pair := next(results, None):
        row, result = pair
        if result.failures:  # one failed call is no disagreement
            results = iter([*results])
            ((_, result),) = rerun.simulate(row)
        pairs.append((row, result))
        names = differences(study, first_row(outputs_of(row)), result, tolerance_of(rerun.log, row))
        if result.failures or any(map(study.goal.judges, names)):
            break
        unused = dict.fromkeys(names, (row, result)) | unused
    else:
        if _vary_by_themselves(rerun, unused):
            return True
    on_difference(bool(pairs[-1][1].failures))
    for row, result in itertools.chain(pairs, results):
        rerun.record(row, result)
    return False


def _vary_by_themselves(rerun: Rerun, outputs: dict[str, Pair]) -> bool:
    """Whether each of these outputs differs at every simulation, as a run time does."""
    while outputs:
        name, (row, first) = next(iter(outputs.items()))
        ((_, second),) = rerun.simulate(row)
        varying = differences(rerun.log.study, first_row(first.outputs), second, _SAME)
        if second.failures or name not in varying:
            return False
        outputs = {name: pair for name, pair in outputs.items() if name not in varying}
    return True


def tolerance_of(log: EvaluationLog, row: pa.Table) -> float:
    """Only a run whose inputs have changed is held to the last digits."""
    name = row["source"][0].as_py() if "source" in row.column_names else None
    is_loose = any(s.name == name and (s.checksums is None or not s.changed) for s in log.provenance.sources)
    return _SAME_AS_PRINTED if is_loose else _SAME


def differences(study: Study, then: dict[str, Any], result: Evaluated, tolerance: float) -> list[str]:
    """The outputs that differ. One that has come or gone counts only if the study uses it."""
    now, goal = first_row(result.outputs), study.goal
    return [
        name
        for name in then | now
        if name not in goal.derived
        and (
            not _equal(then[name], now[name], tolerance)
            if name in then and name in now
            else goal.judges(name)
        )
    ]


def _equal(then: Any, now: Any, tolerance: float) -> bool:
    if isinstance(then, str) or isinstance(now, str):
        return bool(then == now)
    then, now = (np.array(value, float, ndmin=1) for value in (then, now))
    if tolerance > _SAME and all(float(format(number, _SHORT)) == number for number in then.tolist()):
        tolerance = _SAME_IF_SHORT
    return then.shape == now.shape and np.allclose(then, now, rtol=tolerance, atol=0, equal_nan=True)
