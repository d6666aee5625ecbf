"""Showing a run on a terminal, in a notebook or on a page: its progress and its best design."""
