"""Simulating recorded designs again, to find out which rows still hold."""
