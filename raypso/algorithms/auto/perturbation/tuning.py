"""The perturbation strategy's tuned numbers."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """All ours, tuned on feeder siting and switching, the op-amp, and BBOB instances 11 to 14."""

    prior: float = 0.02
    discrete_prior: float = 10.0
    small_budget_prior: float = 7.0  # as the budget nears 0, when a Gaussian run has too few generations
    small_budget: tuple[int, int] = 25, 200  # for each dimension, and at most
    roughness: tuple[float, float] = 0.05, 0.02  # the codes' weight from which they count in full; the least
    # The model.
    points: int = 200
    points_per_cell: int = 4  # a cell is the designs with the same discrete values
    early_fits: int = 30  # during which the hyperparameters take several steps in a plan
    exploration: float = 0.25  # the share of the model's error that counts toward improvement
    failure_aversion: int = 2  # the power of the chance of not failing
    # The candidates.
    candidates: int = 160  # for each point of a plan
    candidates_in_all: tuple[int, int] = 600, 5000
    parents: int = 30
    donors: tuple[int, float] = 8, 0.2  # the best designs, which lend values: the fewest, and their share
    rounds: int = 3
    shortlist: int = 3  # for each point of a plan
    wide_steps: tuple[float, float] = 0.02, 0.4
    fine_steps: tuple[float, float] = 0.003, 0.15
    discrete_rarity: tuple[int, int] = 2, 5  # of a change beside a real's, in a wide step and in a fine one
    most_changed: int = 20  # coordinates, on average
    resets: tuple[float, float] = 0.05, 0.3  # the shares of changes that go anywhere: of reals, of integers
    crossover: float = 0.15  # the share of candidates that take their new values from a donor
    exchanges: float = 0.1  # the share that exchange between two discrete coordinates
    # Jumps of one discrete coordinate, once gains have stopped.
    rival_rank: int = 30  # a gain counts if it is a share of the lead over the design of this rank
    notable: float = 0.25  # that share
    jumps_from: int = 12  # fruitless points, over which the share of jumps would grow to 1
    most_jumps: float = 0.75  # of a plan
    jump_candidates: int = 300
    jump_exploration: float = 10.0  # times the model's error, as it knows little where jumps go
    refinements: tuple[int, float] = 12, 0.08  # of the reals for each jump: how many, and their size
