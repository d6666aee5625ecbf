"""From validated settings to a `Study`. Its files are read, and its parts checked against each other."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import InputError
from raypso.study import limits
from raypso.study.fit.measurements import Measurements
from raypso.study.fit.residuals import resolve_fits
from raypso.study.formula_checks import check_scenario_values
from raypso.study.goal import Goal
from raypso.study.guesses import encode
from raypso.study.guesses_file import read_guesses
from raypso.study.scenarios import Scenarios
from raypso.study.scenarios_file import read_scenarios
from raypso.study.settings import Settings
from raypso.study.space import Space
from raypso.study.study import Study


def resolve_study(
    settings: Settings,
    folder: Path,
    guesses: Array | None = None,
    listed: list[dict[str, Any]] | None = None,
    measured: Mapping[str, Measurements] | None = None,
    **fields: Any,
) -> Study:
    """`fields` are the other fields of `Study`.

    A run's recorded `guesses`, `listed` scenarios and `measured` data stand in for their files,
    which may have gone.
    """
    space, scenarios = Space(settings.variables), _scenarios(settings, folder, listed)
    fits = resolve_fits(settings, folder, scenarios, measured)
    try:
        goal = Goal(settings, scenarios.value_names if scenarios else (), fits)
    except ValueError as error:  # a cycle through a fit
        raise InputError(str(error)) from None
    study = Study(settings, space, goal, scenarios, None, np.empty(0), folder, **fields)
    if guesses is not None:
        return study.with_guesses(guesses)
    if scenarios:
        _check_formulas(settings, scenarios)
    places = _guesses(settings.run.x0 or [], folder, space)
    study = study.with_guesses(np.array(list(places)))
    if places and study.rules and not (obeyed := study.rules.obeys(study.guesses)).all():
        where, row = list(places.values())[obeyed.argmin()], study.guesses[obeyed.argmin()]
        rule = study.rules.broken_by(row)[0]
        raise InputError(f"{where}: this guess breaks the rule {rule}. Change it, or remove it.")
    return study


def _scenarios(settings: Settings, folder: Path, recorded: list[dict[str, Any]] | None) -> Scenarios | None:
    if not (table := settings.scenarios):
        return None
    listed = table.listed or []
    if isinstance(listed, str):
        listed = recorded or read_scenarios(folder / listed)
    scenarios, problem = Scenarios(table, listed, settings.variables), settings.problem
    if scenarios.uneven and (problem.commands or problem.vectorized):
        raise InputError(f"scenarios.list: some entries lack {scenarios.uneven}. Give it in each.")
    for name in settings.derived.keys() & set(scenarios.value_names):
        raise InputError(f"derived.{name}: a scenario's value has the same name. Rename one.")
    return scenarios


def _check_formulas(settings: Settings, scenarios: Scenarios) -> None:
    texts = {f"derived.{name}": text for name, text in settings.derived.items()}
    texts |= {f"problem.steps[{at}].when": s.when for at, s in enumerate(settings.problem.steps) if s.when}
    try:
        check_scenario_values(texts, scenarios.choices)
    except ValueError as error:
        raise InputError(str(error)) from None


def _guesses(x0: str | list[Any] | dict[str, Any], folder: Path, space: Space) -> dict[Any, str]:
    """Each distinct guess as a row of values, and where it is written."""
    if isinstance(x0, str):
        given = read_guesses(folder / x0, space)
    else:
        given = [(f"run.x0[{i}]", guess) for i, guess in enumerate(x0 if isinstance(x0, list) else [x0])]
    if len(given) > limits.GUESSES:
        raise InputError(f"run.x0: {len(given):,} guesses are past the limit of {limits.GUESSES:,}")
    return {tuple(encode(space, guess, where)): where for where, guess in given}
