"""Evaluating in other processes: a pool of workers, as Ray actors or as one child process."""
