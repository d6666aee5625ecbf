"""The rows of an earlier run: its own and those that it took in, as far as they could win there."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import VALUE, Array
from raypso.store.columns import conditions_in, matrix, outputs_of, values_of
from raypso.store.journal import Journal
from raypso.store.manifest import read_manifest, read_provenance
from raypso.store.past.records import (
    Reading,
    Records,
    assumed_values,
    changed_names,
    numbers_for,
    scenario_values,
    todays_scenario,
)
from raypso.store.provenance import Source
from raypso.study.goal import Column
from raypso.study.space import Space
from raypso.study.study import Study
from raypso.study.thinning import THINNED, unchanged
from raypso.text.units import power_of_ten, scaled
from raypso.trials.cache import design_keys


def read_run(root: Path, name: str, study: Study) -> Reading:
    earlier, provenance = read_manifest(root), read_provenance(root)
    then, now = earlier.space.variables, study.space.variables
    shared = [name for name in now if name in then and then[name].width == now[name].width]
    source = Source(name, provenance.versions[-1].checksums if provenance.versions else {})
    source.names = changed_names("variable", then, now, shared)
    source.names += changed_names("scenario value", scenario_values(earlier), scenario_values(study))
    pieces = _pieces(Journal(earlier, root, provenance), study, shared)
    return Reading(source, pieces, absent=[name for name in now if name not in shared])


def _pieces(journal: Journal, study: Study, shared: list[str]) -> Iterator[Records]:
    earlier, derived = journal.study, journal.study.goal.derived
    removed = np.zeros(len(earlier.space.free), bool)
    for name, variable in earlier.space.variables.items():
        removed[earlier.space.spans[name]] = name not in shared and not variable.expr
    scenario_of = functools.cache(functools.partial(_scenario, earlier, study))
    for table in itertools.chain(journal.past_tables(), journal.tables()):
        old_values, values = values_of(table, earlier.space), assumed_values(study, len(table))
        for name in shared:
            values[:, study.space.spans[name]] = _converted(name, old_values, earlier.space, study.space)
        old_scenarios = conditions_in(table).tolist()
        recorded = outputs_of(table)
        still = unchanged(derived, study.goal.derived) if THINNED in recorded else set()
        outputs = {name: column for name, column in recorded.items() if name not in derived or name in still}
        powers = {name: _power(name, earlier, study) for name in outputs}
        outputs = {name: scaled(outputs[name], power) for name, power in powers.items() if power is not None}
        is_past = "can_win" in table.column_names
        yield Records(
            values,
            outputs,
            np.array(list(map(scenario_of, old_scenarios)), int),
            left_out={
                "were stale in that run": _mask(table["stale"]),
                "could not win in that run": ~_mask(table["can_win"])
                if is_past
                else np.zeros(len(table), bool),
                "failed": _not_simulated(table["status"].to_pylist(), outputs),
            },
            removed=np.array(design_keys(old_values[:, removed])) if removed.any() else None,
            merit=matrix(table, "outcome")[:, : VALUE + 1],
            warnings={row: text for row, text in enumerate(table["warning"].to_pylist()) if text},
        )


def _power(name: str, earlier: Study, today: Study) -> int | None:
    """From an output's unit then to today's. None if they do not compare. To Python, a unit is a label."""
    then, now = earlier.goal.unit(name), today.goal.unit(name)
    return power_of_ten(then, now) if then and now and today.settings.problem.commands else 0


def _not_simulated(statuses: list[str], outputs: dict[str, Column]) -> Array:
    """A row that failed but has outputs only did not suit that study, and may suit today's."""

    def was_simulated(row: int) -> bool:
        return statuses[row] == "failed" and any(column[row] is not None for column in outputs.values())

    return np.array([status != "ok" and not was_simulated(row) for row, status in enumerate(statuses)], bool)


def _converted(name: str, values: Array, earlier: Space, today: Space) -> Array:
    """A variable's earlier values as today's. A choice is matched by its value, not its index."""
    then, now = earlier.variables[name], today.variables[name]
    numbers = values[:, earlier.spans[name]]
    if then.choices is None and now.choices is None:
        return numbers
    distinct, places = np.unique(numbers, return_inverse=True)
    return numbers_for(now, then.typed(distinct).tolist())[places].reshape(numbers.shape)


def _scenario(earlier: Study, today: Study, index: int) -> int:
    if earlier.scenarios is None:
        return todays_scenario(today.scenarios, {}, None, {})
    _, values, seed = earlier.scenarios[index]
    return todays_scenario(today.scenarios, values, seed, earlier.scenarios[0].values)


def _mask(column: pa.ChunkedArray) -> Array:
    return column.to_numpy(zero_copy_only=False)
