"""The default algorithm."""

from raypso.swarm.preset import Preset
from raypso.swarm.presets import PRESETS
from raypso.swarm.task import Task

AUTO = PRESETS["constriction"]


def choose(task: Task) -> Preset:
    """The method that suits this task."""
    return AUTO
