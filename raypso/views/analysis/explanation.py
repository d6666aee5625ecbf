"""What `explain` found: plain data, which reads as sentences and tables."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from raypso.study.study import Study
from raypso.text.showing import shown
from raypso.views.analysis.features import Features
from raypso.views.analysis.importance import LEAST_FIT
from raypso.views.calibration.estimates import Calibration
from raypso.views.display.tables import Row, Table, as_html, as_text

_DIGITS = 3
_RANKED = 8  # variables shown for each output
_LIMIT_CHARACTERS = 40
_LEAST_SHOWN = 0.005
_ARROWS = {1: " ↑", -1: " ↓"}
_IMPORTANCE = (
    "Importance is the share of an output's variance, over the region sampled, that involves the variable. "
    "↑ or ↓: at the best design, raising the variable raises or lowers the output. "
    "Fit is the model's cross-validated R²."
)


class Explanation(dict[str, Any]):
    """A dict of `outputs`, `constraints`, `bounds`, `conflict` and `notes`. Print it to read it."""

    def __init__(self, study: Study, **parts: Any) -> None:
        super().__init__(parts)
        self._study = study
        self._of_fit: list[Table] = []

    def add_calibration(self, calibration: Calibration) -> None:
        """A study with [fit] also has `estimates`, `correlations`, `reduced_chi_square` and `fits`."""
        self.update(calibration.as_json())
        self["notes"] += [*calibration.warnings, *calibration.notes]
        self._of_fit = calibration.tables()

    def __str__(self) -> str:
        return as_text(self.tables())

    def _repr_html_(self) -> str:
        return as_html(self.tables())

    def tables(self) -> list[Table]:
        """The tables that have rows to show."""
        conflict = self["conflict"]
        together = f"{_listed(conflict)} together" if conflict[1:] else _listed(conflict)
        limits = "How often each limit was met" if conflict else "What the limits cost"
        tables = [
            *self._of_fit,
            Table(
                "Nothing is feasible",
                ["Limit", "Ease it by"],
                [*self._easings()],
                f"No design met {together}.",
            ),
            Table(limits, ["Limit", "", "Met by"], [*self._limits()], self._held()),
            Table("What the bounds cost", ["Variable", "Bound"], [*self._bounds()]),
            Table("What drives each output", ["Output", "Fit"], [*self._outputs()], _IMPORTANCE),
            Table("Notes", [], [Row([], note) for note in self["notes"]]),
        ]
        return [table for table in tables if table.rows]

    def _easings(self) -> Iterator[Row]:
        for key in self["conflict"]:
            limit = self["constraints"][key]
            if "easing" not in limit:
                yield Row([key, "unknown"])
                continue
            amount = shown(limit["easing"], self._study.goal.unit(key), _DIGITS + 1)
            if limit["easing_is_enough"]:
                yield Row([key, amount], "and a simulated design meets every limit", "good")
            else:
                yield Row([key, amount], "at least: even then, no design is known to be feasible", "near")

    def _limits(self) -> Iterator[Row]:
        for key, limit in self["constraints"].items():
            unit = self._study.goal.unit(key)
            rule = self._study.settings.constraints[key].describe(unit)
            sides = [side for side in self._study.goal.sides if side.key == key]
            size, what = min(float(np.min(side.scale)) for side in sides), "it"
            if len(sides) == 2 and sides[0].output == sides[1].output:  # a window, which may be narrow
                size = min(size, float(np.min(sides[1].limit - sides[0].limit)) or size)
                what = "both sides" if limit.get("side") == "both" else f"its {limit.get('side')} side"
            cells = [key, textwrap.shorten(rule, _LIMIT_CHARACTERS, placeholder="…"), _percent(limit["met"])]
            note = self._cost(limit["price"], size, unit, f"tightening {what}")
            if parts := sorted(limit.get("elements", {}).items(), key=lambda part: -part[1])[:_RANKED]:
                shares = (f"{name} {price / limit['price']:.0%}" for name, price in parts)
                note += f" ({', '.join(shares)})"
            yield Row(cells, "" if self["conflict"] else note, "near" if limit["price"] else "")

    def _bounds(self) -> Iterator[Row]:
        space = self._study.space
        discrete = {factor.name for factor in Features(space).factors if not factor.fine}
        for name, found in self["bounds"].items():
            unit = (space.variables.get(name) or space.variables[name.rpartition("[")[0]]).unit
            element = space.columns.index(name)
            bound = float((space.low if found["bound"] == "lower" else space.high)[element])
            size = min(abs(bound) or float("inf"), space.high[element] - space.low[element])
            note = self._cost(found["price"], size, unit, "widening it", saves=True)
            if name in discrete:
                note = "it is discrete, so it has no price"
            yield Row(
                [name, f"{found['bound']}, {shown(bound, unit)}"], note, "near" if found["price"] else ""
            )

    def _outputs(self) -> Iterator[Row]:
        for name, found in self["outputs"].items():
            ranked = [
                (variable, share) for variable, share in found["importance"].items() if share >= _LEAST_SHOWN
            ]
            bars = [
                (variable + _ARROWS.get(found["direction"].get(variable), ""), share)
                for variable, share in ranked
            ]
            note = f"and {len(bars) - _RANKED} more" if bars[_RANKED:] else ""
            if found["fit"] < LEAST_FIT:
                note = "no ranking: it is constant, or the data do not support a model"
            yield Row([name, f"{found['fit']:.2f}"], note, bars=tuple(bars[:_RANKED]))

    def _cost(self, price: float | None, size: float, unit: str, change: str, saves: bool = False) -> str:
        """A price as a sentence, for a round step of 1% to 10% of `size`."""
        if not price:
            return "does not bind" if price == 0 else "its price cannot be told from these evaluations"
        goal = self._study.goal
        step = 10.0 ** math.floor(math.log10(size) - 1)
        amount = shown(price * step, goal.unit(goal.objectives[0]), _DIGITS)
        verb = ("saves" if goal.signs[0] > 0 else "gains") if saves else "costs"
        return f"{change} by {shown(step, unit)} {verb} {amount} of {goal.objectives[0]}"

    def _held(self) -> str:
        goal, held = self._study.goal, "Prices hold for small changes, with discrete variables as they are."
        if goal.objectives[1:]:
            held += f" They are those of the design that is best in {goal.objectives[0]}."
        return held if any(limit["price"] for limit in self["constraints"].values()) else ""


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else "".join(names)


def _percent(share: float) -> str:
    """A share as a percentage, which never rounds to 0% or 100%."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"
