"""The layout of a run directory. Every release must open what an earlier one wrote.

Version 2 added `past.arrow`, the `provenance` in study.json, and the journal's columns `warning`, `labels`,
`design`, `scenario` and `scenario_index`. Version 3 added rows that confirm a design, whose `particle` is
below -1, the refuted designs of each source, `held/`, thinned curves and the data of fits. What an earlier
version lacks counts as empty, and its checkpoints are passed over.
"""

VERSION = 3

STUDY = "study.json"
STATUS = "status.json"
JOURNAL = "journal"
CHECKPOINTS = "checkpoints"
PAST = "past.arrow"
KEPT = "kept"
HELD = "held"
LOCK = "lock"
STOP = "stop"
LAUNCH = "launch.json"
LOGS = "logs"
PARTIAL = ".partial"  # a file being written, before it is renamed into place

# What a copy of a run needs. Read in this order, a live run's journal is never behind its checkpoints.
RUN_ENTRIES = (STUDY, STATUS, PAST, CHECKPOINTS, JOURNAL, KEPT)
