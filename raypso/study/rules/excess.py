"""By how much the points of the unit cube break a study's rule formulas."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import InputError
from raypso.study import limits
from raypso.study.formula import Formula
from raypso.study.rules.distance import Comparison, Comparisons, Condition, Sample, conditions, spans
from raypso.study.space import Space

CELLS = 2_000_000  # numbers in one array of a batch, which bounds memory

# None of these is tuned.
_SAMPLES = 128  # random points that set each condition's scale
_NUDGE = 1e-7  # the step of a finite difference
_STRIDE = 0.25  # and of one for a linear model, where a long step rounds less
_LINEAR = 1e-9  # the largest error, in scaled excess, at which a linear model is taken for exact


class Excess:
    """One column for each element of each condition. Points are *wide*: see `Space.widened`."""

    def __init__(self, space: Space, formulas: Sequence[Formula]) -> None:
        self.space = space
        self.measured = 0  # points so far
        self._names = frozenset().union(*(formula.names for formula in formulas))
        sources = self._sources(self._names)
        self._formulas = [name for name in space.formulas if name in sources]
        read = self._columns(sources) & (space.low < space.high)
        switches = self._sources(
            n for name, f in space.formulas.items() if space.variables[name].when for n in f.names
        )
        self.read = read
        self.continuous = read & ~space.discrete
        self.discrete = read & space.discrete
        self.unordered = read & ~space.ordered
        self.relaxable = self.discrete & space.ordered & ~self._columns(switches)
        self._wholly_relaxable = not (self._columns(sources) & space.discrete & ~self.relaxable).any()

        rng = np.random.default_rng(0)
        self._points = rng.random((_SAMPLES, len(read)))
        with np.errstate(all="ignore"):
            sample = self._sample(rng)
            found = [(index, part) for index, f in enumerate(formulas) for part in conditions(f.tree, sample)]
            _refuse_past_limit(max(len(found), int(read.sum())))
            smooth = [(index, part) for index, part in found if isinstance(part, Comparison)]
            others = [(index, part) for index, part in found if not isinstance(part, Comparison)]
            comparisons = Comparisons([part for _, part in smooth], sample)
            widths = [len(np.atleast_2d(part(sample.inputs))) for _, part in others]
        parts: list[Condition] = [comparisons, *(part for _, part in others)]
        self._conditions = list(zip(parts, spans([sum(comparisons.widths), *widths]), strict=True))
        # For each column: its rule; whether it is one comparison; and whether that is an equality.
        indices = [index for index, _ in smooth] + [index for index, _ in others]
        self.formula_of = np.repeat(indices, comparisons.widths + widths).astype(int)
        self.smooth = np.arange(len(self.formula_of)) < sum(comparisons.widths)
        self.equalities = np.concatenate((comparisons.equalities[:, 0], np.zeros(sum(widths), bool)))
        _refuse_past_limit(len(self.formula_of))

    def of_values(self, values: Array) -> Array:
        self.measured += len(values)
        inputs, excess = self.space.inputs(values, self._names), np.empty((len(self.equalities), len(values)))
        with np.errstate(all="ignore"):
            for condition, span in self._conditions:
                excess[span] = condition(inputs)
        return excess.T

    def __call__(self, x: Array, relax: bool = False) -> Array:
        """With `relax`, the relaxable elements are not rounded to their grids."""
        if not relax:
            values = self.space.before_formulas(x)
        elif self._wholly_relaxable:
            values = self.space.coordinates.relaxed(x)
        else:
            values = np.where(
                self.relaxable, self.space.coordinates.relaxed(x), self.space.before_formulas(x)
            )
        return self.of_values(self.space.with_formulas(values, self._formulas))

    def violation(self, excess: Array) -> Array:
        """The total violation: the sum of the broken conditions' excesses over the last axis."""
        return np.where(self.equalities, np.abs(excess), np.maximum(excess, 0)).sum(axis=-1)

    def linearised(
        self, x: Array, columns: Array, relax: bool, known: Array | None = None
    ) -> tuple[Array, Array]:
        """The excess at each point, and its Jacobian: (points, conditions, columns), or one for all."""
        if self.curved.any():
            return self._differences(x, columns, relax, _NUDGE)
        return self(x, relax) if known is None else known, self._linear_model[0][None, :, columns]

    @property
    def curved(self) -> Array:
        """For each condition, whether it is not linear in the cube. Repairs are checked in any case."""
        return self._linear_model[1]

    @functools.cached_property
    def _linear_model(self) -> tuple[Array, Array]:
        columns = np.flatnonzero(self.continuous | self.relaxable)
        excess, part = self._differences(np.full((1, len(self.read)), 0.5), columns, True, _STRIDE)
        slopes = np.zeros((len(self.equalities), len(self.read)))
        slopes[:, columns] = part[0]
        predicted = excess + np.einsum("pn,mn->pm", self._points - 0.5, slopes)
        return slopes, np.abs(predicted - self(self._points, True)).max(axis=0) > _LINEAR

    def _differences(self, x: Array, columns: Array, relax: bool, size: float) -> tuple[Array, Array]:
        steps = np.where(x[:, columns] > 0.5, -size, size)
        moved = x[:, None].repeat(1 + len(columns), axis=1)
        moved[:, np.arange(1, 1 + len(columns)), columns] += steps
        excess = self(moved.reshape(-1, x.shape[1]), relax).reshape(*moved.shape[:2], -1)
        return excess[:, 0], ((excess[:, 1:] - excess[:, :1]) / steps[:, :, None]).transpose(0, 2, 1)

    def _sample(self, rng: np.random.Generator) -> Sample:
        space = self.space
        values = space.before_formulas(self._points)
        numbers = ~self._columns(name for name, v in space.variables.items() if v.kind not in ("real", "int"))
        nudged = values * (1 + _NUDGE * numbers * rng.choice([-1, 1], values.shape))

        def touching(mask: Array) -> frozenset[str]:
            return frozenset(
                name for name in self._names if (mask & self._columns(self._sources([name]))).any()
            )

        return Sample(
            space.inputs(space.with_formulas(values), self._names),
            space.inputs(space.with_formulas(nudged), self._names),
            _NUDGE,
            touching(self.continuous),
            touching(space.coordinates.logarithmic),
        )

    def _sources(self, names: Iterable[str]) -> set[str]:
        """These variables, and all that they depend on."""
        sources = set(names)
        for name, formula in reversed(self.space.formulas.items()):
            sources |= formula.names if name in sources else set()
        return sources

    def _columns(self, names: Iterable[str]) -> Array:
        mask = np.zeros(len(self.space.free), bool)
        for name in names:
            mask[self.space.spans[name]] = True
        return mask


def _refuse_past_limit(count: int) -> None:
    if count > limits.RULE_ELEMENTS:
        raise InputError(f"problem.rules: {count:,} elements are past the limit of {limits.RULE_ELEMENTS:,}")
