"""The one place that reads text as people and programs write it: encodings, numbers, TOML and tables."""
