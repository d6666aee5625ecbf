"""The closing summary of a run."""

import raypso
from raypso.api.result import findings_of
from raypso.views import summary


def test_it_gives_the_count_of_failures_and_their_commonest_cause():
    def mostly_failing(x):
        id = raypso.context().id
        if id % 60:
            raise ValueError(f"diverged at {x[0]}") if id % 5 else KeyError("mesh")
        return x[0]

    result = raypso.minimize(mostly_failing, [(0, 1)], algorithm="sobol", max_evals=300, workers=0, seed=1)
    said = "295 of them failed. The commonest cause (240, the first being id 1): ValueError: diverged at"
    assert said in summary.as_text(findings_of(result))
