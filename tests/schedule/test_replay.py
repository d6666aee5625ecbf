import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import raypso
from tests.schedule.virtual import crash, drive


@pytest.mark.usefixtures("uniform")
@pytest.mark.parametrize("scenarios", [None, {"grid": {"t": [1, 2, 3]}}], ids=["plain", "scenarios"])
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 30), st.integers(2, 9))
def test_an_async_resume_with_a_larger_swarm_pays_for_no_design_twice(scenarios, lost_after, particles):
    """The replay draws the same points again, but deals them to other slots."""
    given = {"algorithm": "uniform", "particles": 3, "scenarios": scenarios, "max_evals": 50, "seed": 1}
    optimizer = raypso.Optimizer({"a": (0, 1)}, **given)
    drive(optimizer, lambda p: p["a"], until=lost_after)
    optimizer._study = optimizer._study.changed({"algorithm.particles": 3 + particles})
    crash(optimizer)
    rows = drive(optimizer, lambda p: p["a"]).evaluations.to_pylist()
    assert [row["id"] for row in rows] == list(range(len(rows)))
    assert len({(row["params"]["a"], row.get("scenario")) for row in rows}) == len(rows) >= 48
