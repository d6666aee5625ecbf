"""Thompson sampling on a model of each output."""
