"""From a study's [algorithm] and [islands] to started algorithms, one for each island or group."""

import dataclasses
import math
import secrets

import numpy as np

from raypso.algorithms import registry
from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.auto.composite.search import CompositeSearch
from raypso.algorithms.auto.portfolio import Portfolio
from raypso.errors import InputError
from raypso.study import limits
from raypso.study.composite import Composite
from raypso.study.references import resolve
from raypso.study.settings import Method
from raypso.study.study import Study


def seeded(study: Study) -> Study:
    """The study with a seed, drawn now if it has none."""
    return study if study.settings.run.seed is not None else study.changed({"run.seed": secrets.randbits(32)})


def default_particles(study: Study, workers: int) -> int:
    """A swarm size that suits the algorithms and occupies these workers."""
    algorithms = [_create(study, method) for method in _methods(study)]
    if study.scenarios and not is_screened(study):
        workers = math.ceil(workers / len(study.scenarios))
    # Islands hold points ready beyond those in flight, so that the others cover for a slow one.
    share = workers if len(algorithms) == 1 else math.ceil(2 * workers / len(algorithms))
    wishes = (max(a.default_particles(study.task()), a.fewest_particles(), share) for a in algorithms)
    return min(max(wishes), limits.PARTICLES)


def modelled_composite(study: Study) -> Composite | None:
    """The objective's structure, if it has one and an algorithm makes use of it."""
    if not CompositeSearch.suits(study.task()):
        return None
    return study.composite if any(isinstance(_create(study, m), Portfolio) for m in _methods(study)) else None


def is_screened(study: Study) -> bool:
    """Whether scenarios are screened: not with noise, which voids the bounds, nor in a sweep.

    Nor where a model needs the components of the objective in every scenario.
    """
    if (composite := modelled_composite(study)) and composite.conditions > 1:
        return False
    table = study.settings.scenarios
    adaptive = not any(_create(study, method).is_sampling_plan for method in _methods(study))
    return bool(table and table.screen and adaptive and not study.settings.problem.noisy)


def check_population(study: Study) -> None:
    """Refuse rules, algorithms, options and sizes that cannot work."""
    if study.rules:
        study.rules.check()
    methods, task = _methods(study), study.task()
    algorithms = [_create(study, method) for method in methods]
    particles = study.settings.algorithm.particles or default_particles(study, 1)
    sizes = [method.particles or particles for method in methods]
    for method, algorithm, size in zip(methods, algorithms, sizes, strict=True):
        if study.settings.islands and algorithm.is_sampling_plan:
            raise InputError(f"{method.name} ignores results, so islands cannot help it. Remove [islands].")
        if size < algorithm.fewest_particles():
            fewest = algorithm.fewest_particles()
            raise InputError(f"algorithm.particles: {method.name} needs at least {fewest}, but it is {size}")
    if sum(sizes) * task.dimensions > limits.SWARM_COORDINATES:
        raise InputError(
            f"algorithm.particles: {sum(sizes):,} particles × {task.dimensions:,} dimensions are past the "
            f"limit of {limits.SWARM_COORDINATES:,}. Use fewer particles."
        )


def populate(study: Study, evaluations_for_each_design: float = 1) -> list[Algorithm]:
    settings, methods = study.settings, _methods(study)
    sizes = [method.particles or settings.algorithm.particles or 0 for method in methods]
    groups = 1 if settings.islands else _create(study, methods[0]).group_count()
    if groups > 1:
        methods, sizes = methods * groups, [len(part) for part in np.array_split(range(sizes[0]), groups)]
    run = settings.run
    designs = (run.max_evals or 0) / evaluations_for_each_design
    budgets = [limit for limit in (designs, (run.max_iterations or 0) * sum(sizes)) if limit]
    algorithms = []
    for index, (method, size) in enumerate(zip(methods, sizes, strict=True)):
        budget = math.ceil(min(budgets) * size / sum(sizes)) if budgets else None
        task = dataclasses.replace(study.task(), budget=budget, group=index if groups > 1 else None)
        algorithms.append(algorithm := _create(study, method))
        algorithm.start(
            task, size, np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(index,)))
        )
    return algorithms


def _methods(study: Study) -> list[Method]:
    if not (islands := study.settings.islands):
        return [study.settings.algorithm]
    methods = islands.algorithms or [study.settings.algorithm]
    return [methods[index % len(methods)] for index in range(islands.count)]


def _create(study: Study, method: Method) -> Algorithm:
    name = method.name
    if ":" in name:
        registry.register(name, resolve(name, study.folder, "algorithm.name"))
    elif name not in registry.REGISTRY:
        name = name.strip().lower()
    return registry.create(name, method.options, study.task())
