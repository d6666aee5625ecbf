"""The default algorithm. docs/auto.md explains it."""

from raypso.swarm.auto.cloud import MOST_CORRELATED
from raypso.swarm.auto.search import GuidedSwarm
from raypso.swarm.preset import Preset
from raypso.swarm.presets import PRESETS
from raypso.swarm.task import Task

AUTO = Preset("The default: a swarm that learns the problem's shape, guided by a model", GuidedSwarm)


def choose(task: Task) -> Preset:
    """The method that suits this task."""
    if task.objectives > 1:
        return PRESETS["mopso"]
    if "permutation" in task.kinds:
        return PRESETS["permutation"]
    if task.kinds == {"bool"} and task.dimensions > MOST_CORRELATED:
        return PRESETS["binary"]
    return AUTO
