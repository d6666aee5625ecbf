"""Several objectives: dominance, an archive of the front, and the swarm that follows it."""
