"""Telling faults of the machines from faults of a design, so that only the latter are charged."""

from raypso.evaluation.outage.guard import OutageGuard

__all__ = ["OutageGuard"]
