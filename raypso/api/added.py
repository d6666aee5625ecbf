"""Past evaluations that the caller of an `Optimizer` gives it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver.recovery import absorb_past
from raypso.errors import EvaluationError, InputError, suggest
from raypso.evaluation.outputs import as_columns, named
from raypso.schedule.search import Search
from raypso.store.log import EvaluationLog
from raypso.store.past.history import HistoryLoader
from raypso.store.past.records import Reading, Records, assumed_values, numbers_for, scenario_values
from raypso.store.provenance import Source
from raypso.study.fields import plain
from raypso.study.goal import Column
from raypso.study.study import Study


class AddedEvaluations:
    """Rows from `Optimizer.add`. Nothing can be simulated, so the model is assumed unchanged."""

    def __init__(self, study: Study, log: EvaluationLog) -> None:
        self._study, self._log = study, log
        self._loader = HistoryLoader(study)
        self._source = Source("Optimizer.add", None, model=log.provenance.model)
        self._loader.load_into(log)
        for source in log.provenance.sources:
            source.model = None if source.names else log.provenance.model

    def add(self, search: Search, params: Any, outputs: Any) -> None:
        """One design and its outputs, or a list of each. A design is a dict, or a vector like `x`."""
        designs = plain(params)
        is_list = isinstance(designs, list) and all(isinstance(item, dict | list) for item in designs)
        if is_list and (
            isinstance(outputs, Mapping) or np.shape(np.array(outputs, object))[:1] != (len(designs),)
        ):
            raise InputError(f"add: {len(designs)} designs need a list of {len(designs)} results")
        designs, results = (designs, list(outputs)) if is_list else ([designs], [outputs])
        designs = [self._as_dict(design) for design in designs]
        scenarios = np.array([self._scenario(design) for design in designs], int)
        records = Records(self._values(designs), self._outputs(results), scenarios)
        computed = [name for name, variable in self._study.space.variables.items() if variable.expr]
        table = self._loader.table(Reading(self._source, [records], absent=computed))
        if self._source not in self._log.provenance.sources:
            self._log.provenance.sources.append(self._source)
        self._log.add_past(table)
        absorb_past(search, self._study, [table])

    def _as_dict(self, design: Any) -> dict[str, Any]:
        space = self._study.space
        if isinstance(design, dict):
            return design
        if not isinstance(design, list) or len(design) != len(space.free):
            raise InputError(f"add: a design is a dict, or {len(space.free)} numbers, not {str(design)[:80]}")
        values = {}
        for name, variable in space.variables.items():
            part = design[space.spans[name]]
            if variable.choices and not variable.numeric_choices:  # x holds their indices
                part = [dict(enumerate(variable.choices)).get(index) for index in part]
            values[name] = part if variable.size else part[0]
        return values

    def _values(self, designs: Sequence[dict[str, Any]]) -> Array:
        space, values = self._study.space, assumed_values(self._study, len(designs))
        known = [*space.variables, *scenario_values(self._study), *["scenario"] * bool(self._study.scenarios)]
        for row, design in zip(values, designs, strict=True):
            for name in design.keys() - known:
                raise InputError(f"add: {name} is not a variable. {suggest(name, known)}")
            for name, variable in space.variables.items():
                span = space.spans[name]
                if name not in design and space.free[span].any():
                    raise InputError(f"add: the design has no value for {name}")
                if name in design and not variable.expr:
                    cells = design[name] if variable.size else [design[name]]
                    if not isinstance(cells, list) or len(cells) != variable.width:
                        raise InputError(f"add: {name} needs a list of {variable.width} values")
                    row[span] = numbers_for(variable, cells)
        return values

    def _scenario(self, design: dict[str, Any]) -> int:
        if not (scenarios := self._study.scenarios):
            return 0
        if "scenario" in design:
            names = (scenarios.name(index) for index in range(len(scenarios)))
            index = next((index for index, name in enumerate(names) if name == design["scenario"]), None)
        else:
            index = scenarios.find({k: v for k, v in design.items() if k in scenarios.value_names}, None)
        if index is None:
            raise InputError(
                "add: this study has scenarios, so the design needs the values of one, or its name, as in "
                f"scenario={scenarios.name(0)!r}"
            )
        return index

    def _outputs(self, results: Sequence[Any]) -> dict[str, Column]:
        goal = self._study.goal
        try:
            return as_columns([named(result, goal, goal.objectives) for result in results])
        except EvaluationError as error:
            raise InputError(f"add: {error}") from None
