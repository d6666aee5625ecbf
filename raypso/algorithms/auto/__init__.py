"""The default algorithm. docs/auto.md explains it."""

from raypso.algorithms.auto.front.portfolio import FrontPortfolio
from raypso.algorithms.auto.gaussian.distribution import MOST_CORRELATED
from raypso.algorithms.auto.portfolio import Portfolio
from raypso.algorithms.preset import Preset
from raypso.algorithms.presets import PRESETS
from raypso.algorithms.task import Task

AUTO = Preset("The default: model-guided strategies, which get workers as they pay", Portfolio)
FRONT = Preset(AUTO.summary, FrontPortfolio)


def choose(task: Task) -> Preset:
    """The method that suits this task."""
    if task.objectives > 1:
        return PRESETS["mopso"] if task.noisy or "permutation" in task.kinds else FRONT
    if "permutation" in task.kinds:
        return PRESETS["permutation"]
    if task.kinds == {"bool"} and task.dimensions > MOST_CORRELATED:
        return PRESETS["binary"]
    return AUTO
