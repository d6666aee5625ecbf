"""The global best, whatever the order in which results arrive."""

from raypso.driver.search.standing.front import FrontStanding
from raypso.driver.search.standing.noisy import NoisyStanding
from raypso.driver.search.standing.plain import Standing
from raypso.study.study import Study


def standing_for(study: Study) -> Standing:
    if len(study.goal.objectives) > 1:
        return FrontStanding(study)
    return NoisyStanding(study) if study.settings.problem.noisy else Standing(study)
