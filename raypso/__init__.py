"""raypso."""
