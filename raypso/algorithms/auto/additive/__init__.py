"""Moves that are chosen on a sum of one-dimensional models."""
