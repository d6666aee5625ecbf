"""The composite search's tuned numbers."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """All ours. Those of the steps and the model were tuned on diode fits, NIST's MGH17 and an LC filter."""

    prior: float = 30.0  # while it descends from the best design
    later_prior: float = 3.0  # while it descends from elsewhere
    limits_prior: float = 1.0  # the most, while nothing is feasible or where only limits are unknown
    opening: int = 50  # results for each dimension that earn `opening_effort` seconds besides
    opening_effort: float = 0.015
    first_points: float = 1.0  # for each dimension, before it starts

    points_per_dimension: int = 4
    points: tuple[int, int] = 30, 200
    patterns: int = 8  # principal components in the likelihood
    climbs: int = 4  # steps of the hyperparameters in each plan
    iterations: int = 12

    first_radius: float = 0.4
    radii: tuple[float, float] = 1e-9, 0.5
    growth: float = 1.5  # of the radius, on the length of a step that won
    shrink_after: float = 8.0  # fruitless steps, over which the radius halves
    reach: float = 4.0  # radii, beyond which a design belongs to another descent
    # Each step's radius as a multiple, its margin and its risk. In small plans the first three take turns.
    steps: tuple[tuple[float, float, float], ...] = (
        (1, 0.3, 0.3),
        (0.5, 1.5, 1),
        (3, 0, 0.03),
        (0.15, 2, 1),
    )
    step_share: float = 0.5  # of a plan
    penalty: float = 1.5  # times what it would cost to mend a constraint
    # As shares of a step's length:
    correction: float = 0.3  # the radius within which one that lost is corrected
    distinct: float = 0.15  # how far it must be from another
    sample_radius: float = 0.15
    candidates: int = 40
    scatter: float = 0.05  # of the radius, where there is no model

    patience: float = 2.5  # points for each dimension and each in flight, in which a descent must gain
    impatience: int = 1  # how many more times a point counts, where the model promises nothing notable
    notable: float = 1e-4  # a gain, as a share of the value
    hopeless: float = 0.05  # or as a share of what the descent trails by
    same_valley: float = 0.03  # the distance from an earlier end, at which a descent ends too
    remote: float = 0.7  # how far from the earlier ones it starts, as a share of the most that it could
