"""The Python interface. `raypso` itself exports it."""
