"""The composite search's tuned numbers."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """All ours. docs/auto.md names the problems that they were tuned on."""

    prior: float = 30.0  # while it descends from the best design
    later_prior: float = 3.0  # while it descends from elsewhere
    known_prior: float = 2.0  # the most, where there are only constraints to model
    effort: float = 0.03  # seconds for each of the first results
    first_points: float = 0.7  # for each dimension, before it starts
    points_per_dimension: int = 8
    points: tuple[int, int] = 30, 160
    patterns: int = 8  # principal components in the likelihood
    climbs: int = 4  # steps of the hyperparameters in each plan
    iterations: int = 12
    first_radius: float = 0.4
    radii: tuple[float, float] = 1e-9, 0.5
    multiples: tuple[float, ...] = 1, 0.35, 2.5  # of the radius, for the steps in turn
    margins: tuple[float, ...] = 0.3, 1.5, 0  # inside the limits, in the model's standard errors
    risks: tuple[float, ...] = 1, 3, 0.1
    step_share: float = 0.5  # of the points
    most_steps: int = 4  # in a plan
    growth: float = 1.5  # of the radius, on the length of a step that won
    shrink_after: float = 8.0  # fruitless steps, over which the radius halves
    distinct: float = 0.15  # of its length: how far a step must be from another
    sample_radius: float = 0.5  # of a step's length
    candidates: int = 40
    penalty: float = 1.5  # times a constraint's multiplier
    patience: float = 2.5  # points for each dimension and each in flight, in which a descent must gain
    notable: float = 1e-4  # a gain, as a share of the value
    hopeless: float = 0.05  # a gain, as a share of what it trails the best by
    same_valley: float = 0.03
