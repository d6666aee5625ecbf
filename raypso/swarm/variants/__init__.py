"""Swarms whose particles do not simply fly: they flip bits, reorder, climb or move a block at a time."""
