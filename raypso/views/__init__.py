"""Showing a run. Every view reads its `Findings`, and so says what the ledger says."""
