"""What to ask a scheduler for on each node, from `--cpus` and the study's `run.resources`."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from raypso.errors import InputError

DEFAULT_CPUS = 4
RAY_BYTES = 2 << 30  # of a node's memory, for Ray's processes, its object store and the driver
_ROUNDING = 1e-9


class NodeSize(NamedTuple):
    cpus: int
    gpus: int
    memory: int  # in bytes; 0 if the study asks for none
    workers: int = 0

    @property
    def mebibytes(self) -> int:
        return math.ceil(self.memory / 2**20)


def node_size(cpus: int | None, resources: Mapping[str, float], usual_cpus: int = DEFAULT_CPUS) -> NodeSize:
    """Room for as many workers as the CPUs hold. By default about `usual_cpus`, or one GPU's workers."""
    if custom := sorted(resources.keys() - {"cpus", "gpus", "memory"}):
        raise InputError(
            f"run.resources.{custom[0]}: the nodes that launch starts declare only cpus, gpus and memory. "
            "Remove it and limit --workers, or use --address with a cluster that declares it."
        )
    cpus_each, gpus_each = resources.get("cpus") or 1, resources.get("gpus", 0)
    if cpus is None:
        workers = max(1, _whole(1 / gpus_each if gpus_each else usual_cpus / cpus_each))
        cpus = math.ceil(workers * cpus_each - _ROUNDING)
    elif not (workers := _whole(cpus / cpus_each)):
        raise InputError(
            f"--cpus {cpus} cannot hold a worker, which needs run.resources.cpus = {cpus_each:g}"
        )
    memory = math.ceil(workers * resources.get("memory", 0))
    return NodeSize(cpus, math.ceil(workers * gpus_each - _ROUNDING), memory and memory + RAY_BYTES, workers)


def _whole(ratio: float) -> int:
    return int(ratio + _ROUNDING)
