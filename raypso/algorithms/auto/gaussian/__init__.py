"""The Gaussian search: CMA-ES with restarts, which also takes generations on a local model."""
