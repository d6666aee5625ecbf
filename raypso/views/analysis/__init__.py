"""Explaining a run from the evaluations that it has paid for. Nothing is simulated."""
