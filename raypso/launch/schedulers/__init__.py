"""One file for each batch scheduler: its commands, and how to read their answers."""

from raypso.launch.schedulers.base import Scheduler
from raypso.launch.schedulers.lsf import Lsf
from raypso.launch.schedulers.pbs import Pbs
from raypso.launch.schedulers.sge import GridEngine
from raypso.launch.schedulers.slurm import Slurm

SLURM = Slurm()
SCHEDULERS: dict[str, Scheduler] = {"slurm": SLURM, "sge": GridEngine(), "lsf": Lsf(), "pbs": Pbs()}
