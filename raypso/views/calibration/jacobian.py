"""The slopes of a fit's residuals, from the probes that ended the run."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import VALUE, Array, best, failed
from raypso.schedule.slopes import parameters
from raypso.store.columns import concatenate, conditions_in, matrix, outputs_of, values_of
from raypso.store.designs import design_tables
from raypso.study.fit.settings import RESIDUALS
from raypso.study.study import Study
from raypso.trials.batches import SLOPE_PROBE

Tables = Callable[[], Iterable[pa.Table]]  # the run's own rows that are not stale, as recorded


class Block(NamedTuple):
    """The residuals of one fit in one scenario."""

    fit: int
    condition: int
    residuals: Array


class Jacobian(NamedTuple):
    columns: Array  # of values: the parameters that have slopes
    slopes: Array  # a row for each residual, per unit of the cube
    errors: Array  # for each parameter, the norm of what the simulator's noise adds to its slopes
    residuals: Array  # of the design at which they were taken
    designs: Array  # the values of that design and of its probes

    def holds_at(self, values: Array, residuals: Array, variance: float) -> bool:
        """The search may have gone on. Slopes hold as far as about one standard error."""
        if len(residuals) != len(self.residuals):
            return False
        is_near = np.sum((residuals - self.residuals) ** 2) <= variance * len(self.columns)
        return bool(is_near or (self.designs == values).all(axis=1).any())


def blocks_of(study: Study, rows: pa.Table) -> list[Block]:
    """One design's. Empty unless it has them in every scenario."""
    outputs = outputs_of(rows := rows.filter(pc.field("status") == "ok"))
    latest = {condition: row for row, condition in enumerate(conditions_in(rows).tolist())}
    cells = [
        (index, condition, outputs.get(fit.name + RESIDUALS, [None] * len(rows))[latest[condition]])
        for index, fit in enumerate(study.goal.fits)
        for condition in sorted(latest)
    ]
    if len(latest) < study.conditions or not all(isinstance(cell, list) for *_, cell in cells):
        return []
    return [Block(index, condition, np.array(cell, float)) for index, condition, cell in cells]


def jacobian(study: Study, tables: Tables) -> Jacobian | None:
    """At the design that was probed last. Along each parameter, a parabola is fitted through its probes."""
    if not (found := _probed(study, tables)):
        return None
    (centre, residuals), *probes = found
    x = study.space.coordinates.locate(designs := np.array([values for values, _ in found]))
    searched = ~study.space.computed
    columns, slopes, gains, noise = [], [], [], 0.0
    for column in parameters(study, centre).tolist():
        along = [
            at
            for at, (values, others) in enumerate(probes, 1)
            if np.flatnonzero((values != centre) & searched).tolist() == [column]
            and len(others) == len(residuals)
        ]
        steps = x[[0, *along], column] - x[0, column]
        if (distinct := len(set(steps.tolist()))) < 2:
            continue
        changes, scale = np.array([found[at][1] - residuals for at in (0, *along)]), np.abs(steps).max()
        powers = np.vander(steps / scale, min(3, distinct), increasing=True)
        inverse = np.linalg.pinv(powers)
        columns.append(column)
        slopes.append(inverse[1] @ changes / scale)
        gains.append(np.linalg.norm(inverse[1]) / scale)
        if distinct > 3:  # what a parabola cannot explain
            noise = max(noise, float(np.linalg.norm(changes - powers @ inverse @ changes)))
    errors = np.array(gains) * noise
    return Jacobian(np.array(columns), np.transpose(slopes), errors, residuals, designs) if columns else None


def _probed(study: Study, tables: Tables) -> list[tuple[Array, Array]]:
    """The values and residuals of the best design before the last probe, and of its probes."""
    key = "design" if study.scenarios else "id"
    particles = np.concatenate([np.empty(0), *(table["particle"].to_numpy() for table in tables())])
    if not len(probes := np.flatnonzero(particles == SLOPE_PROBE)):
        return []
    order = np.concatenate([table[key].to_numpy() for table in tables()])[: probes[-1] + 1]
    earlier = pc.field(key).isin(order) & (pc.field("particle") != SLOPE_PROBE)
    candidates = (table.filter(earlier) for table in tables())
    if study.scenarios:
        candidates = (table.filter(table["verified"]) for table in design_tables(study, candidates))
    designs = concatenate([table.select([key, "outcome"]) for table in candidates]).sort_by(key)
    if not len(designs) or failed(outcomes := matrix(designs, "outcome")).all():
        return []
    centre = designs[key][best(outcomes[:, : VALUE + 1])].as_py()
    ids = [centre, *dict.fromkeys(order[probes[probes > (order == centre).argmax()]].tolist())]
    rows = concatenate([table.filter(pc.field(key).isin(ids)) for table in tables()])
    found = []
    for id in ids:
        if blocks := blocks_of(study, own := rows.filter(pc.field(key) == id)):
            found.append((values_of(own, study.space)[0], np.concatenate([b.residuals for b in blocks])))
        elif id == centre:
            return []
    return found
