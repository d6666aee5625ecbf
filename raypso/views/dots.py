"""Designs as the dots of a plot."""

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import Array

KINDS = ("feasible", "not simulated in every scenario", "infeasible", "failed", "Pareto front")
FEASIBLE, UNVERIFIED, INFEASIBLE, FAILED, FRONT = range(len(KINDS))


def kinds_of(designs: pa.Table) -> Array:
    """For a row of each design, its index in KINDS. Only the ledger knows the front."""
    violation = designs["violation"].to_numpy()
    cases = [~np.isfinite(violation), violation > 0, ~designs["feasible"].to_numpy()]
    return np.select(cases, [FAILED, INFEASIBLE, UNVERIFIED], FEASIBLE).astype(np.int8)
