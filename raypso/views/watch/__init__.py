"""`raypso watch`: a live, read-only page about a run, served on loopback."""
