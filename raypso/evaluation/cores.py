"""The environment that keeps a parallel simulator to its worker's share of the cores."""

import os
import re

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
# For Open MPI 4, then 5. It counts fewer slots than Ray does CPUs, and every mpirun would bind to core 0.
_OPEN_MPI = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
_MPI_LAUNCHER = re.compile(rb"^[^#\n]*?(?<![\w-])(?:mpirun|mpiexec|orterun|srun)\b", re.MULTILINE)


def thread_limit(threads: int) -> dict[str, str]:
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def mpi_defaults() -> dict[str, str]:
    """The settings with which several mpiruns share a machine, but for those that the user has made."""
    return {name: value for name, value in _OPEN_MPI.items() if name not in os.environ}


def starts_ranks(script: bytes) -> bool:
    """Whether this command line or script names an MPI launcher, outside a comment."""
    return bool(_MPI_LAUNCHER.search(script))


def for_ranks(cpus: int) -> dict[str, str]:
    """One thread for each rank, since the ranks take up the CPUs. Another number of the user's stays."""
    return {name: "1" for name in _THREAD_VARIABLES if os.environ.get(name) in (None, str(cpus))}
