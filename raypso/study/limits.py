"""Sizes past which input is refused at once. docs/study.md lists them."""

STUDY_BYTES = 2 * 2**20
DIMENSIONS = 10_000
OBJECTIVES = 20
PARTICLES = 10_000
SWARM_COORDINATES = 20_000_000  # particles × dimensions, over all islands
ISLANDS = 256
WORKERS = 10_000
GUESSES = 100_000
LARGEST_INTEGER = 2**51  # whole numbers and their midpoints are exact floats up to here

FORMULAS = 2_000  # of each kind: rules, computed variables, derived outputs
FORMULA_CHARACTERS = 20_000
FORMULA_DEPTH = 60
FORMULA_STEPS = 20_000  # operations in one formula
FORMULA_ARITHMETIC = 20_000_000  # its operations × the elements of its longest vector
RULE_ELEMENTS = 2_000  # searched elements that the rules read; and the rules, with each element counted
MASK_CORNERS = 500  # of one limit
GRID_VALUES = 10**12  # of one variable with a step

OUTPUTS = 1_000  # names, for one evaluation
OUTPUT_ELEMENTS = 1_000_000  # in one vector output
TEXT_CHARACTERS = 4_000  # kept of one error or text output
