"""The search as one ask/tell machine, with no workers, files or clock of its own."""
