"""The portfolio for several objectives."""
