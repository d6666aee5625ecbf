"""Swarms with another position update than x ← x + v: binary, permutation, multi-phase, cooperative."""
