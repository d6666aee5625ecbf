"""Loading `run.history`: reading each source, scoring its rows, and keeping them with the new run."""

import collections
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import order
from raypso.errors import InputError, RaypsoError, suggest
from raypso.store.columns import concatenate, conditions_in, matrix, values_of
from raypso.store.log import EvaluationLog
from raypso.store.past.file import FIRST_ID
from raypso.store.past.from_run import read_run
from raypso.store.past.from_table import read_table_file
from raypso.store.past.records import Reading
from raypso.store.past.rescoring import Rescorer
from raypso.store.provenance import Source
from raypso.study.study import Study
from raypso.trials.cache import design_keys


class HistoryLoader:
    """Scores past rows, drops repeats, and numbers the rest."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._rows = 0
        self._designs: dict[tuple[int, bool], int] = {}  # by key, and whether it can win
        self._seen: dict[str, set[tuple[int, int]]] = {}  # by inputs: each design's key and scenario

    def load_into(self, log: EvaluationLog) -> None:
        """Put the study's history into the log of a new run. Nothing is simulated."""
        study, tables = self._study, []
        paths = {(study.folder / Path(n).expanduser()).resolve(): n for n in study.settings.run.history}
        for path, name in paths.items():
            try:
                tables.append(self.table(reading := _read(path, name, study)))
            except RaypsoError as error:
                raise InputError(f"run.history: {error}") from None
            log.provenance.sources.append(source := reading.source)
            if source.checksums is None and not source.names:  # a table cannot be checked
                source.model = log.provenance.model
        if tables:
            log.add_past(concatenate(tables))

    def table(self, reading: Reading) -> pa.Table:
        """The usable rows of one source, as past.arrow holds them."""
        table, source = Rescorer(self._study, reading).table(), reading.source
        if not self._study.settings.problem.noisy:
            table = self._without_repeats(table, source)
        exclusions = table["exclusion"].to_pylist()
        source.teaching = dict(
            collections.Counter(source.teaching) + collections.Counter(filter(None, exclusions))
        )
        can_win = pa.array([not exclusion for exclusion in exclusions], pa.bool_())
        table = table.drop_columns("exclusion").append_column("can_win", can_win)
        return self._numbered(table.append_column("source", pa.repeat(source.name, len(table))))

    def _without_repeats(self, table: pa.Table, source: Source) -> pa.Table:
        """One row for each design in each scenario. Where a source disagrees with itself, the worst."""
        # Rows can stand in for each other only if they will be trusted, or not, together.
        seen = self._seen.setdefault(repr((source.checksums, source.names)), set())
        designs = design_keys(values_of(table, self._study.space))
        scenarios = conditions_in(table).tolist()
        exclusions, kept = table["exclusion"].to_pylist(), np.ones(len(table), bool)
        for row in order(matrix(table, "outcome"))[::-1].tolist():
            if not exclusions[row]:
                kept[row] = (key := (designs[row], scenarios[row])) not in seen
                seen.add(key)
        if repeats := int(np.count_nonzero(~kept)):
            reason = "repeat another row's design"
            source.left_out[reason] = source.left_out.get(reason, 0) + repeats
        return table.filter(kept)

    def _numbered(self, table: pa.Table) -> pa.Table:
        """With scenarios, the rows of one design share a design id, which is negative too."""
        columns = {"id": FIRST_ID - self._rows - np.arange(len(table))}
        self._rows += len(table)
        if self._study.scenarios:
            keys = zip(
                design_keys(values_of(table, self._study.space)), table["can_win"].to_pylist(), strict=True
            )
            numbers = [self._designs.setdefault(key, len(self._designs)) for key in keys]
            columns["design"] = FIRST_ID - np.array(numbers, int)
        for name, column in columns.items():
            table = table.set_column(table.column_names.index(name), name, pa.array(column, pa.int64()))
        return table


def with_past_guesses(study: Study, log: EvaluationLog) -> Study:
    """The study with the starting guesses that its history suggests, and without those that it answers."""
    suggested = [source.guess for source in log.provenance.sources if source.guess]
    guesses = np.array([*study.guesses, *suggested]).reshape(-1, len(study.space.free))
    if not len(guesses) or not log.provenance.sources:
        return study
    unanswered = dict(zip(design_keys(guesses), guesses, strict=True))
    untested = pa.array([source.name for source in log.provenance.sources if source.untested], pa.string())
    for table in () if study.settings.problem.noisy else log.past_tables():
        for key in design_keys(
            values_of(table.filter(pc.field("can_win") & ~pc.field("source").isin(untested)), study.space)
        ):
            unanswered.pop(key, None)
    return study.with_guesses(np.array(list(unanswered.values())))


def _read(path: Path, name: str, study: Study) -> Reading:
    if path.is_dir():
        return read_run(path, name, study)
    if not path.exists():
        neighbours = [other.name for other in path.parent.glob("*")]
        raise InputError(f"{path} does not exist. {suggest(path.name, neighbours)}")
    return read_table_file(path, name, study)
