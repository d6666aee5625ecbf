"""The rows of a table that are no finished simulations, as people and optimisers mark them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from raypso.text.decoding import fold
from raypso.text.table import Column

_UNFINISHED = (
    r"failed|failure|timed? ?out|crash(?:ed)?|abort(?:ed)?|pruned|diverge\w*|running|abandoned"
    r"|cancell?ed|killed|(?:did ?n[o']t|not?|non|un|failed to) ?conver\w+|incomplete|unfinished"
    r"|interrupted|in progress"
)
_BAD_STATUS = re.compile(
    rf"(?<!no )\b(?:{_UNFINISHED}|fail|err(?:or(?:s|ed)?)?|stopped|waiting|pending|queued|staged"
    r"|candidate|invalid|skipped|unsuccessful|not|false|bad|nok)\b"
)
_GOOD_STATUS = re.compile(
    r"\b(?:ok(?:ay)?|completed?|succe\w+|converged|done|finished|terminated|pass(?:ed)?|good)\b"
)
_STATUS = re.compile(r"(?:.* )?(?:status|state)|result|outcome|convergence")
# Headings of flags, each with the cells that mean a failure.
_FLAGS = {
    r"(?:.* )?(?:converged|succe\w+|completed?|finished|done|valid)|ok": r"false|no?|0(?:\.0)?",
    rf"(?:is |has )?(?:{_UNFINISHED})": r"true|yes|y|x|1(?:\.0)?",
    r"(?:exit|return|error) ?code": r"-?[1-9]\d*(?:\.0)?",
}
_STATISTIC = re.compile(
    r"(?:mean|average|avg|median|std?\.? ?(?:dev\w*|err\w*)?\.?|standard \w+|sd|sigma|σ|var(?:iance)?"
    r"|min(?:imum)?|max(?:imum)?|range|spread|(?:grand |sub ?)?totals?|sum|count|\d+%|cpk?):?"
)


def unfinished(columns: Sequence[Column]) -> Iterator[int]:
    """The rows that one of these columns marks as failed, pruned, diverged or still running."""
    for column in columns:
        heading, cells = _words(column.heading), _cells(column)
        words = set(cells) - {""}
        if _STATUS.fullmatch(heading):
            has_good = any(map(_GOOD_STATUS.fullmatch, words))  # then any other word is a doubt
            bad = {w for w in words if _BAD_STATUS.search(w) or (has_good and not _GOOD_STATUS.search(w))}
        else:
            bad = {word for word in words if re.fullmatch(_flag(column) or _UNFINISHED, word)}
        yield from (row for row, cell in enumerate(cells) if cell in bad)


def statistics(columns: Sequence[Column]) -> Iterator[int]:
    """The rows that one of these columns calls a mean, a total or the like. A repeated word is a setting."""
    for cells in map(_cells, columns):
        labels = {word for word, count in Counter(cells).items() if count == 1 and _STATISTIC.fullmatch(word)}
        yield from (row for row, cell in enumerate(cells) if cell in labels)


def _flag(column: Column) -> str:
    return next((bad for heading, bad in _FLAGS.items() if re.fullmatch(heading, _words(column.heading))), "")


def _cells(column: Column) -> list[str]:
    if not _flag(column) and column.plain_numbers() is not None:
        return []
    return column.each(lambda cell: "" if cell is None else _words(str(cell)))


def _words(text: str) -> str:
    """Plain words: "not converged" for NotConverged, and "pruned" for TrialState.PRUNED."""
    text = re.sub(r"^\w+(?:State|Status)\.", "", text)
    return fold(re.sub(r"_|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])-", " ", text))
