"""Where a run's rows came from, and so which of them still describe today's model.

A *model* is a number. Versions of the inputs have the same number if they gave the same outputs. A row
counts only while its model is the current one, and is *stale* otherwise.
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from raypso.algorithms.ordering import Array

Checksums = dict[str, str]  # for each input, by name
# What simulating the best design again showed. `restored`: the outputs are an earlier model's.
Verdict = Literal["same", "differs", "fails", "restored", "nothing to compare", "unchecked"]

NO_MODEL = -1  # of past rows that were found to differ from every version of this run's inputs

HISTORY = "History:"  # starts a note on past rows

_NAMES_SHOWN = 5
_CONSEQUENCES: dict[Verdict, str] = {
    "same": "The best design's outputs stayed the same, so earlier evaluations still count.",
    "differs": "The best design's outputs differ, so earlier evaluations are stale: they can no longer win.",
    "fails": "The best design then failed, so earlier evaluations are stale: they can no longer win. "
    "If the machines were at fault, `raypso resume --retry-failed` checks again.",
    "restored": "That restored an earlier model: its evaluations count again, and those since are stale.",
    "nothing to compare": "No design had succeeded, so earlier evaluations are stale.",
    "unchecked": "Until the best design is simulated again, earlier evaluations are stale.",
}


@dataclass
class Version:
    """The inputs from one row of the journal on."""

    row: int
    checksums: Checksums
    model: int = 0
    changed: list[str] = field(default_factory=list)  # the inputs that differ from the version before
    verdict: Verdict = "same"


@dataclass
class Source:
    """An earlier run or a table that past rows were taken from."""

    name: str
    checksums: Checksums | None  # of the inputs that made its rows. A table's are not known
    names: list[str] = field(default_factory=list)  # the variables and scenario values that differ
    model: int | None = None  # None until it is compared with this run's inputs
    changed: list[str] = field(default_factory=list)  # all that differs from this run's inputs
    rows: int = 0
    teaching: dict[str, int] = field(default_factory=dict)  # by reason: the rows that cannot win
    left_out: dict[str, int] = field(default_factory=dict)  # by reason
    notes: list[str] = field(default_factory=list)
    guess: list[float] | None = None  # a design to start from, where its most promising row cannot win
    untested: bool = False  # something `changed`, and none of its designs has been simulated since
    replaced: list[int] = field(default_factory=list)  # its designs that this run's simulations refuted

    @property
    def taken(self) -> int:
        return self.rows - sum(self.left_out.values())


@dataclass
class Provenance:
    versions: list[Version] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls([Version(**item) for item in data["versions"]], [Source(**s) for s in data["sources"]])

    def to_json(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @property
    def model(self) -> int:
        """The number of the current model."""
        return self.versions[-1].model if self.versions else 0

    def models(self, first: int, count: int) -> Array:
        """The model that made each of these rows of the journal."""
        models = np.zeros(count, int)
        for version in self.versions:
            models[max(0, version.row - first) :] = version.model
        return models

    def note_data_files(self, read: Checksums) -> bool:
        """Add the files that the objective was seen to read to the present inputs. False if none is new."""
        if not self.versions or read.keys() <= self.versions[-1].checksums.keys():
            return False
        self.versions[-1].checksums = read | self.versions[-1].checksums
        return True

    def trusted_sources(self) -> list[str]:
        return [source.name for source in self.sources if source.model == self.model]

    def replaced(self) -> list[int]:
        return [id for source in self.sources for id in source.replaced]

    def describe(self) -> list[str]:
        """A sentence or two for each source of past rows, and for each edit of the inputs."""
        return [*map(self._describe_source, self.sources), *map(_describe_edit, self.versions[1:])]

    def describe_winner(self, name: str) -> str:
        """The note for a best design that is a past row of this source."""
        unchecked = any(s.name == name and s.checksums is None and not s.changed for s in self.sources)
        caveat = ", which was not checked against the model" * unchecked
        return f"{HISTORY} the best design was not simulated by this run. It is from {name}{caveat}."

    def _describe_source(self, source: Source) -> str:
        trusted = source.model == self.model
        share = f"{source.taken * trusted:,} of {_counted(source.rows, 'row')}"
        sentences = [f"{HISTORY} {share} of {source.name} were used."]
        if source.taken and not trusted:
            sentences.append(_why_stale(source))
        elif source.taken and source.changed:
            outcome = "" if source.untested else ", but its best design gave the same"
            sentences.append(f"{listed(source.changed)} changed since{outcome}.")
        if source.replaced and trusted:
            designs = _counted(len(source.replaced), "design")
            sentences.append(f"{designs} gave other results when simulated again, and the new ones count.")
        if source.teaching and trusted:
            sentences.append(f"Some guide the search but cannot win: {_by_reason(source.teaching)}.")
        if source.left_out:
            sentences.append(f"Left out: {_by_reason(source.left_out)}.")
        return " ".join([*sentences, *source.notes])


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if names[_NAMES_SHOWN:] else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def _describe_edit(version: Version) -> str:
    edit = f"{listed(version.changed)} changed after {_counted(version.row, 'evaluation')}."
    return f"{edit} {_CONSEQUENCES[version.verdict]}"


def _why_stale(source: Source) -> str:
    if source.model is None:
        return "They are not yet checked against today's inputs."
    if source.model == NO_MODEL:
        change = f"{listed(source.changed)} changed since, and its" if source.changed else "Its"
        return f"{change} outputs were not reproduced: they are stale."
    return "They are stale, since the inputs changed after they were taken in."


def _by_reason(counts: dict[str, int]) -> str:
    return "; ".join(f"{count:,} {reason}" for reason, count in counts.items())


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
