"""`ray start` within a batch job: its resources, free ports, its own folder, and never `ray stop`.

It ends when its standard input does. A signal to srun would kill it before it could clear up.
"""

import atexit
import logging
import os
import re
import shlex
import shutil
import signal
import sys
import threading
from collections.abc import Mapping, MutableMapping
from pathlib import Path

from raypso.evaluation import private_ray, ray_internals
from raypso.launch.node_size import RAY_BYTES

assert sys.platform != "win32"

log = logging.getLogger("raypso")

_FREE_PORTS = ("min-worker-port", "max-worker-port", "dashboard-agent-listen-port")
_OBJECT_STORE_BYTES = 256 << 20  # Ray would take a share of the whole machine's memory
# Slurm's account of the task that is this Ray node, which srun and MPI would take for their own.
_OF_THE_TASK = re.compile(
    "PMIX?_|SLURM_(NTASKS|NPROCS|(CPUS|TRES)_PER_TASK|CPU_BIND|STEP|PROCID|DISTRIBUTION)"
)


def allocated(variables: Mapping[str, str]) -> list[str]:
    """Options that declare the job's share of this node's memory and GPUs, where Ray would see the host's."""
    options = []
    for_each_cpu = int(variables.get("SLURM_MEM_PER_CPU", 0)) * int(variables.get("SLURM_CPUS_ON_NODE", 1))
    if memory := (int(variables.get("SLURM_MEM_PER_NODE", 0)) or for_each_cpu) << 20:
        options.append(f"--memory={max(memory - RAY_BYTES, memory // 2)}")
    if gpus := variables.get("SLURM_GPUS_ON_NODE"):
        options.append(f"--num-gpus={gpus}")
    return options


def confine_to_node(variables: MutableMapping[str, str], folder: Path) -> None:
    """Have a simulator's mpirun and srun see this node alone, with a task for each CPU.

    They would find one slot on each of the job's nodes, which the Ray node has taken.
    """
    if not (node := variables.get("SLURMD_NODENAME")):
        return
    cpus = variables.get("SLURM_CPUS_PER_TASK") or variables["SLURM_CPUS_ON_NODE"]
    for name in list(filter(_OF_THE_TASK.match, variables)):
        del variables[name]
    variables.update(dict.fromkeys(("SLURM_NODELIST", "SLURM_JOB_NODELIST"), node))
    variables.update(dict.fromkeys(("SLURM_TASKS_PER_NODE", "SLURM_JOB_CPUS_PER_NODE"), cpus))
    variables.update(SLURM_NNODES="1", SLURM_JOB_NUM_NODES="1", SLURM_OVERLAP="1", SLURM_CPU_BIND="none")
    if srun := shutil.which("srun", path=variables.get("PATH")):  # no variable of srun's chooses a node
        (wrapper := folder / "bin/srun").parent.mkdir(exist_ok=True)
        wrapper.write_text(f'#!/bin/sh\nexec {shlex.join([srun, f"--nodelist={node}"])} "$@"\n')
        wrapper.chmod(0o700)
        variables["PATH"] = f"{wrapper.parent}{os.pathsep}{variables.get('PATH', os.defpath)}"


def _end_with_input(asked: threading.Event) -> None:
    os.read(0, 1)
    asked.set()
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def main() -> None:
    os.environ["RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S"] = "0"
    from ray.scripts.scripts import start

    folder, *options = sys.argv[1:]
    if "--head" in options:
        private_ray.warn_if_unprotected(loopback=False)
        if not ray_internals.uses_token():
            log.warning(
                "Ray before 2.52 has no token, so whoever reaches this job's ports can run code in it."
            )
    Path(folder).mkdir(mode=0o700, exist_ok=True)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # after Ray's own handler ends its processes
    options += [
        f"--temp-dir={folder}",
        f"--object-store-memory={_OBJECT_STORE_BYTES}",
        *allocated(os.environ),
    ]
    confine_to_node(os.environ, Path(folder))
    os.environ.setdefault("TMPDIR", folder)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    asked = threading.Event()
    threading.Thread(target=_end_with_input, args=[asked], daemon=True).start()
    try:
        with ray_internals.without_servers():
            start(["--block", *options, *(f"--{port}=0" for port in _FREE_PORTS)])
    except SystemExit:  # Ray's answer to SIGTERM is status 1
        if not asked.is_set():
            raise


if __name__ == "__main__":
    main()
