"""Operators: what happens to a swarm besides flight. A study adds them by name."""

OPERATORS: dict[str, type] = {}
