"""Velocity rules: how a particle picks its next step."""
