"""[fit]: outputs that should match measurements."""
