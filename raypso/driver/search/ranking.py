"""Finding a run's best design from its rows alone, as `load` does."""

import numpy as np

from raypso.algorithms.ordering import Array, failed
from raypso.driver.search.incumbent import incumbent_for
from raypso.store.rows import Entry
from raypso.study.aggregation import Aggregation
from raypso.study.study import Study


class Ranking:
    """Ranks recorded rows, and ends with the same incumbent as the search that made them."""

    def __init__(self, study: Study) -> None:
        self.incumbent = incumbent_for(study)
        self._aggregation = Aggregation(study.scenarios, study.goal) if study.scenarios else None
        self._unfinished: dict[int, dict[int, Array]] = {}  # each design's outcomes, by scenario

    def add(self, entry: Entry, can_win: Array | None = None) -> None:
        ids, outcomes = entry.evaluated.ids, entry.evaluated.outcomes
        wins = np.ones(len(ids), bool) if can_win is None else can_win
        self.incumbent.tally(ids, outcomes)
        if self._aggregation is None or entry.designs is None or entry.scenarios is None:
            self.incumbent.offer(ids[wins], entry.x[wins], outcomes[wins])
            return
        for row in np.flatnonzero(wins).tolist():
            known = self._unfinished.setdefault(design := int(entry.designs[row]), {})
            known[int(entry.scenarios[row])] = outcomes[row]
            if len(known) == len(self._aggregation.scenarios):
                rows = np.array(list(known.values()))
                outcome = self._aggregation.outcome(np.array(list(known)), rows)
                self.incumbent.offer(np.array([design]), entry.x[row][None], outcome[None])
                if not failed(rows).any():  # a failure may yet be tried again
                    del self._unfinished[design]

    def skip(self, entry: Entry) -> None:
        """Count rows that are not trusted."""
        self.incumbent.tally(entry.evaluated.ids, entry.evaluated.outcomes)
