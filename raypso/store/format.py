"""The layout of a run directory. Every release must open what an earlier one wrote."""

VERSION = 1

STUDY = "study.json"
STATUS = "status.json"
JOURNAL = "journal"
CHECKPOINTS = "checkpoints"
KEPT = "kept"
LOCK = "lock"
LAUNCH = "launch.json"
LOGS = "logs"
PARTIAL = ".partial"  # a file being written, before it is renamed into place
