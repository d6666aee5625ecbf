"""Steps on one local model of the objective and all of the constraints."""
