"""A design's rows as one row, as a table of its scenarios, and as its worst cases."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.store.columns import (
    BOOL,
    FLOAT,
    INT,
    TEXT,
    VECTOR,
    concatenate,
    conditions_in,
    design_column,
    matrix,
    outputs_of,
)
from raypso.store.log import EvaluationLog
from raypso.study.aggregation import Aggregation
from raypso.study.constraints import Side
from raypso.study.scenarios import Scenarios
from raypso.study.study import Study
from raypso.study.variables import choice_text
from raypso.trials.ledger import Standing


class WorstCase(NamedTuple):
    value: Any  # of a vector, each element at its worst
    scenario: str  # where it, or its worst element, is worst; empty if it is the same in all


def worst_cases(study: Study, table: pa.Table | None) -> dict[str, WorstCase]:
    """From a `scenario_table`: each constrained output, and each objective that counts at its worst."""
    if table is None:
        return {}
    goal, table, cases = study.goal, table.filter(pc.field("status") == "ok"), {}
    struct, weights = table["outputs"].combine_chunks(), table["weight"].to_numpy()
    signs = (
        dict(zip(goal.objectives, goal.signs, strict=True)) if _scenarios(study).objective == "worst" else {}
    )
    for field, column in zip(struct.type, struct.flatten(), strict=True):
        sides = goal.sides_of(field.name) or [
            Side("", sign, 0, 1) for sign in [signs.get(field.name)] if sign
        ]
        rows = np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False))
        if sides and sides[0].is_total and column.type != TEXT:
            cases[field.name] = WorstCase(_total(study, column, [rows], weights, sides)[0].as_py(), "")
        elif sides and len(rows) and column.type != TEXT:
            cells = column.take(rows).to_numpy(zero_copy_only=False)
            excess = [_excess(np.array(cell, float, ndmin=1), sides).max(initial=-np.inf) for cell in cells]
            name = table["scenario"][rows[np.argmax(excess)]].as_py() if min(excess) < max(excess) else ""
            cases[field.name] = WorstCase(_worst(column, [rows], sides)[0].as_py(), name)
    return cases


def scenario_table(study: Study, rows: pa.Table) -> pa.Table:
    """One design's rows, in the order of the scenarios and with their values."""
    scenarios, rows = _scenarios(study), rows.take(_latest(rows["scenario_index"].to_numpy()))
    indices = rows["scenario_index"].to_numpy()
    given = [scenarios[index].values for index in indices.tolist()]
    values = {name: _column([row.get(name) for row in given]) for name in scenarios.value_names}
    columns = {
        "id": rows["id"],
        "scenario": rows["scenario"],
        "sample": pa.array(indices // scenarios.cases, INT)
        if scenarios.samples
        else pa.nulls(len(rows), INT),
        **({"values": pa.StructArray.from_arrays(list(values.values()), list(values))} if values else {}),
        "weight": scenarios.weights(indices),
    }
    names = ("status", "value", "feasible", "violation", "outputs", "error")
    return pa.table(columns | {name: rows[name] for name in names})


def design_row(study: Study, rows: pa.Table) -> pa.Table:
    """One design's rows as one."""
    return next(design_tables(study, [rows]))


def design_tables(study: Study, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """A row for each design, with the columns of the journal and the id of the design's last evaluation.

    Its objectives are aggregated, each constrained output is at its worst, and the others are nominal.
    `simulated` counts its scenarios. Unless it is `verified`, that is only some of them, so its figures are
    optimistic and it is never `feasible`.
    """
    count, waiting, done = len(_scenarios(study)), None, np.empty(0, int)
    for table in tables:
        table = table.filter(~np.isin(table["design"].to_numpy(), done))  # simulated again, to test an edit
        rows = table if waiting is None else concatenate([waiting, table])
        groups = _groups(rows)
        # A design with a failed row waits too, since that row may be tried again.
        is_ok = rows["status"].to_numpy() == "ok"
        whole = [group for group in groups if len(group) == count and is_ok[group].all()]
        if whole:
            yield _merged(study, rows, whole)
        designs = rows["design"].to_numpy()
        done = np.append(done, designs[[group[0] for group in whole]])
        waiting = rows.filter(~np.isin(designs, done))
    if waiting is not None and len(waiting):
        yield _merged(study, waiting, _groups(waiting))


def rows_of_designs(log: EvaluationLog, standing: Standing, ids: Array) -> pa.Table:
    """The rows of some designs that the ledger reports. With noise, they hold the means of their samples."""
    owners, samples = standing.averaged[np.isin(standing.averaged[:, 0], ids)].T
    if not (len(samples) or log.study.scenarios) and len(ids) == 1:
        return log.row(int(ids[0]))
    rows = log.design_rows(samples if len(samples) else ids, standing.evaluations)
    if not len(samples):
        return rows
    places = pc.index_in(rows[design_column(rows)], pa.array(samples)).to_numpy()
    return _means(log.study, rows, owners[places])


def ranked_rows(study: Study, rows: pa.Table, ids: Array, outcomes: Array) -> pa.Table:
    """From `rows_of_designs`: one row for each of these designs in turn, with its outcome in the ledger."""
    if not len(rows):
        return rows
    if study.scenarios:
        rows = concatenate(list(design_tables(study, [rows]))).drop_columns(["verified", "simulated"])
    rows = rows.take(pc.index_in(ids, rows[design_column(rows)].combine_chunks()))
    return _with_outcomes(study, rows, outcomes, rows["outputs"].combine_chunks().flatten())


def _means(study: Study, rows: pa.Table, owners: Array) -> pa.Table:
    """A row for each owner in each condition: its last success, with the means of all in its numbers."""
    is_ok, keys = rows["status"].to_numpy() == "ok", owners * study.conditions + conditions_in(rows)
    order = np.lexsort((rows["id"].to_numpy(), keys))
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    groups = [group[is_ok[group]] if is_ok[group].any() else group[-1:] for group in groups]
    last, struct = [group[-1] for group in groups], rows["outputs"].combine_chunks()
    outputs = [
        _mean(column, groups) if column.type in (FLOAT, VECTOR) else column.take(last)
        for column in struct.flatten()
    ]
    merged = _replaced(rows.take(last), outputs=pa.StructArray.from_arrays(outputs, fields=list(struct.type)))
    outcomes = study.goal.score(outputs_of(merged), len(merged))[0]
    outcomes[~is_ok[last]] = np.inf
    return _replaced(_with_outcomes(study, merged, outcomes, outputs), **{design_column(rows): owners[last]})


def _mean(column: pa.Array, groups: list[Array]) -> pa.Array:
    """Where a vector's length varies, of those as long as the last."""
    cells, means = column.to_pylist(), []
    for group in groups:
        present = [cells[row] for row in group if cells[row] is not None]
        alike = [cell for cell in present if np.shape(cell) == np.shape(present[-1])]
        with np.errstate(invalid="ignore"):
            means.append(np.mean(alike, axis=0).tolist() if alike else None)
    return pa.array(means, column.type)


def _scenarios(study: Study) -> Scenarios:
    assert study.scenarios is not None
    return study.scenarios


def _column(values: list[Any]) -> pa.Array:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):  # of several types
        return pa.array([None if value is None else choice_text(value) for value in values], TEXT)


def _latest(scenarios: Array) -> Array:
    """The last row of each scenario, in the order of the scenarios."""
    return len(scenarios) - 1 - np.unique(scenarios[::-1], return_index=True)[1]


def _groups(rows: pa.Table) -> list[Array]:
    keys, scenarios = rows["design"].to_numpy(), rows["scenario_index"].to_numpy()
    order = keys.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []
    return [group[_latest(scenarios[group])] for group in groups]


def _merged(study: Study, rows: pa.Table, groups: list[Array]) -> pa.Table:
    aggregation = Aggregation(_scenarios(study), study.goal)
    ids, scenarios, each = rows["id"].to_numpy(), rows["scenario_index"].to_numpy(), matrix(rows, "outcome")
    outcomes = np.array([aggregation.so_far(scenarios[group], each[group]) for group in groups])
    successes = [group[~failed(each[group])] if not failed(each[group]).all() else group for group in groups]
    # The row that gives the other columns: a failure if that decides, or else the first success.
    representatives = [
        group[failed(each[group]).argmax()] if failed(outcome) else ok[0]
        for group, ok, outcome in zip(groups, successes, outcomes, strict=True)
    ]
    merged, struct = rows.take(representatives), rows["outputs"].combine_chunks()
    outputs = [
        (
            _total(study, column, successes, aggregation.scenarios.weights(scenarios), sides)
            if sides[0].is_total and column.type != TEXT
            else _worst(column, successes, sides)
        )
        if (sides := study.goal.sides_of(field.name))
        else column.take(representatives)
        for field, column in zip(struct.type, struct.flatten(), strict=True)
    ]
    merged = _with_outcomes(study, merged, outcomes, outputs)
    simulated, finished = np.array([len(group) for group in groups]), rows["finished"].to_numpy()
    verified = simulated == len(aggregation.scenarios)
    merged = _replaced(
        merged,
        id=np.array([ids[group].max() for group in groups]),
        finished=np.array([finished[group].max() for group in groups]),
        feasible=verified & (outcomes[:, VIOLATION] == 0),
        scenario=pa.nulls(len(groups), TEXT),
        scenario_index=pa.nulls(len(groups), INT),
    )
    return merged.append_column("verified", pa.array(verified, BOOL)).append_column("simulated", [simulated])


def _with_outcomes(study: Study, rows: pa.Table, outcomes: Array, outputs: list[pa.Array]) -> pa.Table:
    goal, kind, lost = study.goal, rows.schema.field("outputs").type, failed(outcomes)
    fields = [
        field.with_type(output.type) for field, output in zip(kind, outputs, strict=True)
    ]  # a total of flags
    for column, (name, sign) in enumerate(zip(goal.objectives, goal.signs, strict=True), VALUE):
        at = kind.get_field_index(name)
        absent = lost | outputs[at].is_null().to_numpy(zero_copy_only=False)
        outputs[at] = pa.array(sign * outcomes[:, column], FLOAT, mask=absent)
    return _replaced(
        rows,
        value=np.where(lost, np.nan, goal.signs[0] * outcomes[:, VALUE]),
        feasible=outcomes[:, VIOLATION] == 0,
        violation=outcomes[:, VIOLATION],
        outputs=pa.StructArray.from_arrays(outputs, fields=fields),
        outcome=pa.FixedSizeListArray.from_arrays(outcomes.ravel(), outcomes.shape[1]),
    )


def _replaced(table: pa.Table, **columns: Any) -> pa.Table:
    for name, column in columns.items():
        table = table.set_column(
            table.column_names.index(name),
            table.schema.field(name).with_type(column.type)
            if name == "outputs"
            else table.schema.field(name),
            [column],
        )
    return table


def _worst(column: pa.Array, groups: list[Array], sides: list[Side]) -> pa.Array:
    """For each group of rows, the value that is nearest its limit or furthest past it, element by element.

    Where a vector's length varies, it is the whole vector with the worst element.
    """
    if column.type == TEXT:
        return column.take([group[0] for group in groups])
    cells = column.to_numpy(zero_copy_only=False)
    worst: list[Any] = []
    for group in groups:
        vectors = [np.array(cell, float, ndmin=1) for cell in cells[group] if cell is not None]
        if len({len(vector) for vector in vectors}) > 1:
            vectors = [max(vectors, key=lambda vector: _excess(vector, sides).max(initial=-np.inf))]
        if not vectors:
            worst.append(None)
            continue
        values = np.array(vectors)
        picked = np.take_along_axis(values, _excess(values, sides).argmax(axis=0)[None], axis=0)[0]
        worst.append(picked.tolist() if pa.types.is_list(column.type) else picked.item())
    if column.type == BOOL:
        return pa.array([None if value is None else bool(value) for value in worst], BOOL)
    return pa.array(worst, column.type, from_pandas=column.type == FLOAT)


def _total(
    study: Study, column: pa.Array, groups: list[Array], weights: Array, sides: list[Side]
) -> pa.Array:
    """For each group of rows, its total. Of the tails at two limits, it is the one that is nearer its own."""
    aggregation, cells, totals = Aggregation(_scenarios(study), study.goal), column.to_pylist(), []
    for group in groups:
        rows = [row for row in group if cells[row] is not None and np.size(cells[row]) == 1]
        values = np.array([cells[row] for row in rows], float).reshape(-1, 1)
        each = [
            s.sign * aggregation.total(s.aggregate, weights[rows], s.sign * values)[0] for s in sides if rows
        ]
        totals.append(max(zip(map(Side.excess, sides, each), each, strict=True))[1] if rows else None)
    return pa.array(totals, FLOAT)


def _excess(values: Array, sides: list[Side]) -> Array:
    fitting = [side for side in sides if np.size(side.limit) in (1, values.shape[-1])]
    with np.errstate(over="ignore", invalid="ignore"):
        excess = np.max([side.excess(values) for side in fitting] or [values * 0], axis=0)
    return np.where(np.isnan(excess), -np.inf, excess)
