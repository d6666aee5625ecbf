"""Algorithms by name: building one for a task, and refusing what it cannot do."""

from collections.abc import Mapping
from typing import Any

from raypso.algorithms import auto
from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.options import Options
from raypso.algorithms.preset import Preset
from raypso.algorithms.presets import PRESETS
from raypso.algorithms.sampling import SAMPLERS
from raypso.algorithms.task import Task
from raypso.errors import InputError, suggest

BUILT_IN: dict[str, Preset] = {"auto": auto.AUTO, **PRESETS, **SAMPLERS}
REGISTRY = dict(BUILT_IN)


def register(name: str, algorithm: type[Algorithm]) -> None:
    """Make a subclass of `Algorithm` available to studies under this name."""
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in algorithm. Register yours under another name.")
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise InputError(f"algorithm {name!r} must be a subclass of raypso.Algorithm, not {algorithm!r}")
    REGISTRY[name] = Preset((algorithm.__doc__ or name).strip().splitlines()[0], algorithm)


def create(name: str, given: Mapping[str, Any], task: Task) -> Algorithm:
    """The named algorithm with these options, ready for `start`."""
    if name not in REGISTRY:
        raise InputError(f"algorithm.name: {name!r} is not an algorithm. {suggest(name, REGISTRY)}")
    preset = auto.choose(task) if name == "auto" else REGISTRY[name]
    if feature := _unsupported(preset.algorithm, task):
        able = [] if _unsupported(auto.choose(task).algorithm, task) else ["auto"]
        able += [key for key, other in PRESETS.items() if not _unsupported(other.algorithm, task)]
        advice = f"Use {' or '.join(able[:3])}." if able else "No built-in algorithm can."
        raise InputError(f"algorithm.name: {name} cannot handle {feature}. {advice}")
    algorithm, options = _assemble(preset, given)
    if name == "auto":
        options.build(auto.Portfolio)  # its effort is a ceiling, which a method with no model keeps to
    options.refuse_unused(name)
    return algorithm


def catalogue() -> list[dict[str, Any]]:
    """Each algorithm's name, summary, and options with their defaults."""
    return [
        {"name": name, "summary": preset.summary, "options": _assemble(preset, {})[1].taken}
        for name, preset in REGISTRY.items()
    ]


def _assemble(preset: Preset, given: Mapping[str, Any]) -> tuple[Algorithm, Options]:
    options = Options(given, preset.defaults)
    algorithm = options.build(preset.algorithm)
    algorithm.assemble(options)
    return algorithm, options


def _unsupported(algorithm: type[Algorithm], task: Task) -> str | None:
    """What in the task this algorithm cannot handle, if anything."""
    if unknown := task.kinds - algorithm.kinds:
        return f"{' or '.join(sorted(unknown))} variables"
    if missing := algorithm.needs - task.kinds:
        return f"a study with no {' or '.join(sorted(missing))} variable"
    if task.objectives > 1 and not algorithm.several_objectives:
        return "several objectives"
    if task.noisy and not algorithm.handles_noise:
        return "a noisy objective"
    return None
