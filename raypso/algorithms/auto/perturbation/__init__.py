"""Changes to a few coordinates of good points, screened on a model of a wide region."""
