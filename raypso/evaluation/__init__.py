"""Evaluating points: objectives (Python or a command) and executors (inline or on Ray actors)."""
