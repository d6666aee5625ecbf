"""What the active set learns from a check, on one limit in eight scenarios."""

import numpy as np

import raypso
from raypso.schedule.screening.active_set import ActiveSet
from raypso.study.aggregation import Aggregation

MARGINS = -np.arange(8.0) / 10  # the first scenario is at the limit, and each next one further inside


def checked(active, scenarios, expected):
    elements = MARGINS[scenarios, None]
    outcomes = np.column_stack((np.zeros((len(scenarios), 2)), elements))
    return active.learn(np.array(scenarios), outcomes, elements, np.array([0, expected]))


def after_a_whole_check():
    given = {"constraints": {"g": {"max": 0}}, "scenarios": {"grid": {"case": list(range(8))}}}
    study = raypso.Optimizer([(0, 1)], **given, max_evals=100)._study
    active = ActiveSet(Aggregation(study.scenarios, study.goal), 1)
    assert checked(active, list(range(8)), 0)
    return active


def test_the_worst_of_a_spot_check_joins_only_if_it_is_the_worst_of_all():
    active = after_a_whole_check()
    assert not checked(active, [3, 4], expected=0)
    assert checked(active, [3, 4], expected=MARGINS[3])
    assert active.members.tolist() == [3, 0]


def test_spot_checks_keep_to_the_closest_scenario_and_take_the_others_in_turn():
    active, spots = after_a_whole_check(), []
    for _ in range(6):
        spots.append(list(dict.fromkeys(active.outsiders().tolist()))[:2])
        checked(active, spots[-1], 0)
    assert spots == [[1, other] for other in range(2, 8)]
