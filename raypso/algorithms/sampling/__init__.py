"""Designs of experiments: algorithms whose points do not depend on any result."""

from raypso.algorithms.preset import Preset
from raypso.algorithms.sampling.grid import Grid
from raypso.algorithms.sampling.sobol import Sobol

SAMPLERS: dict[str, Preset] = {
    "sobol": Preset("No search: a scrambled Sobol sequence that fills the space evenly", Sobol),
    "grid": Preset("No search: every combination of evenly spaced values", Grid),
}
