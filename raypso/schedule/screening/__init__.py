"""Simulating a design only in the scenarios that can decide something."""
