"""`raypso.explain`: importances, prices and conflicts, from the evaluations of a run."""

import dataclasses
from typing import Any

from threadpoolctl import threadpool_limits

from raypso.views.analysis.conflict import LimitCounts
from raypso.views.analysis.explanation import Explanation
from raypso.views.analysis.features import Features
from raypso.views.analysis.importance import Effort, Sensitivity, sensitivity
from raypso.views.analysis.prices import Prices
from raypso.views.analysis.training_data import TrainingData
from raypso.views.findings import Findings

MOST_OUTPUTS = 100  # that are modelled: the objectives and the constrained ones first
MOST_FEATURES = 400  # inputs of a model: one for each element, or for each value of a choice
_FULL_EFFORT_OUTPUTS = 8  # with more, each model gets fewer points
_LEAST_EFFORT = 0.35  # the share of them that it keeps. Both are ours, set for the time that explain takes


def explain(result: Findings) -> Explanation:
    study = result.study.without_code()
    keys = list(study.settings.constraints)
    counts = LimitCounts(study.goal, keys, result.designs(), result.fun * study.goal.signs[0])
    limits: dict[str, dict[str, Any]] = {
        key: {"met": met / counts.count if counts.count else 0.0, "price": None}
        for key, met in zip(keys, counts.met.tolist(), strict=True)
    }
    conflict = [] if result.feasible else counts.conflict()
    for key, easing in counts.easings(conflict, result.designs()).items():
        limits[key] |= {"easing": easing.amount, "easing_is_enough": easing.enough}
    found = Explanation(study, outputs={}, constraints=limits, bounds={}, conflict=conflict, notes=[])
    if result.calibration:
        found.add_calibration(result.calibration)

    if counts.screened:
        found["notes"].append(
            f"{counts.screened:,} of {counts.count:,} designs were not simulated in every scenario, "
            "so the shares that met each limit may be too high."
        )

    features = Features(study.space)
    if result.x is None:
        found["notes"].append("No evaluation has succeeded, so there is nothing to model.")
    elif len(features.groups) > MOST_FEATURES:
        found["notes"].append(f"Nothing is modelled: the study is past the limit of {MOST_FEATURES} inputs.")
    else:
        data, rules = TrainingData(result), study.rules
        with threadpool_limits(1):  # the matrices are small, and on a busy machine threads only wait
            _add_importance(found, features, data)
            prices = Prices(study.goal, features, data.best, data.for_prices(), rules)
            _add_prices(found, prices, counts.blocking)
        if rules and rules.equalities.any():
            found["notes"].append(
                "An equality rule ties variables together, so the effect of one may be credited to another."
            )
        if not result.feasible:
            found["bounds"] = {}
    return found


def _add_importance(found: Explanation, features: Features, data: TrainingData) -> None:
    sample, scenario = data.for_importance()
    share = max(_LEAST_EFFORT, min(1, _FULL_EFFORT_OUTPUTS / max(1, len(sample.outputs))) ** 0.5)
    effort = Effort(*(int(share * full) for full in Effort()))
    for index, (name, y) in enumerate(sample.outputs.items()):
        modelled = Sensitivity()
        if index < MOST_OUTPUTS:
            x, y = sample.complete(y)
            modelled = sensitivity(features, features.space.snap(x), y, data.best, effort)
        found["outputs"][name] = dataclasses.asdict(modelled)
    if len(sample.outputs) > MOST_OUTPUTS:
        found["notes"].append(f"Only the first {MOST_OUTPUTS} of {len(sample.outputs)} outputs are modelled.")
    if scenario:
        found["notes"].append(f"Importances are those in the scenario simulated most often: {scenario}.")
    if len(sample.x) < sample.total:
        found["notes"].append(
            f"The models rest on a sample of {len(sample.x):,} of {sample.total:,} designs."
        )


def _add_prices(found: Explanation, prices: Prices, blocking: set[str]) -> None:
    for key, limit in found["constraints"].items():
        limit["price"], elements, side = prices.of_limit(key, key in blocking)
        if side:
            limit["side"] = side
        if elements:
            limit["elements"] = elements
    found["bounds"] = prices.of_bounds()
    if prices.found_no_optimum and (found["constraints"] or found["bounds"]):
        found["notes"].append(
            "The models find no optimum at the best design, so the run may not have converged. "
            "With more evaluations, other limits may bind."
        )
