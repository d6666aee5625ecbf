"""The driver: it owns the budget, the global best, the journal and the checkpoints."""
