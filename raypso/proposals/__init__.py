"""From the algorithms to designs worth evaluating, and their results back."""
