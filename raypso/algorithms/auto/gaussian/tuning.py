"""The Gaussian search's tuned numbers. Those of CMA-ES itself are the paper's, in distribution.py."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """All ours, tuned on BBOB instances 11 to 14, the feeder problems, the power flow and the op-amp."""

    # The widths at which runs start.
    broad: float = 0.25
    local: float = 0.08
    nearby: float = 0.07
    polishing: float = 0.01
    dimensions_per_point: float = 1.5  # in the first generation, past which it starts narrower
    # A run.
    narrowing: float = 0.75
    slow_narrowing: int = 20  # in more dimensions than this it narrows by less, as regaining width is slow
    settling: float = 3e-3  # the width of the reals at which discrete values start to hold still
    patience: tuple[int, int] = 20, 30  # generations without gain, and further results for each dimension
    short_patience: int = 3  # generations, where nothing succeeds or the widths are at their least
    mostly_failed: float = 0.75
    penalty_weights: tuple[float, float] = 1.5, 500.0  # of the rank by violation: the least and the greatest
    feasible_share: float = 0.3  # that the weight aims for
    penalty_adaptation: float = 2.0
    # Restarts.
    far_behind: int = 100  # spreads behind the leader, at which a run gives up
    behind: int = 3  # the same, while a better point from elsewhere waits to be polished
    broad_generations: int = 80  # that the rest of the budget must have room for, in a broad run
    least_broad_size: float = 1.5  # times the least generation, under which a broad run is not made
    last_generations: int = 30  # that are kept for polishing, or under noise for the best valley
    closing_share: float = 0.2  # of the budget at most, which is kept for polishing
    noisy_closing_share: float = 0.25  # of the budget, which is spent in the best valley
    noisy_room: float = 1.5  # times what the last run spent, that must be left for one in another valley
    # The model.
    points: tuple[int, int] = 80, 400  # that it has room for: the fewest and the most
    points_per_term: float = 2.5  # of a quadratic
    foreign_share: float = 0.25  # of its points that may be other strategies', if the run has enough
    fits_per_generation: int = 4
    refits: int = 3  # of one model at most, each a step for its hyperparameters
    # Generations on the model.
    generations: int = 12  # at most, for each real generation of 16
    oversampling: int = 4  # points in one, for each in a real one
    samples: tuple[int, int] = 48, 256
    agreement: float = 0.8  # the rank correlation that the model's own error must leave
    constrained_agreement: float = 0.65  # ranks jump at a constraint's edge, even under a small error
    signal: float = 1.5  # under noise, the samples must differ by this many errors
    widening: float = 1.15  # where they do not
    # Candidates at the model's minimum.
    results_per_candidate: int = 4
    most_candidates: int = 6
    iterations: int = 12
    margin: float = 3.0  # model errors inside each limit, at most
    discrete_moves: float = 0.6  # the share that change a discrete value on purpose
    discrete_move_radius: int = 4  # times the usual, as the reals must then follow
