import runpy

from tests.support import REPOSITORY


def test_islands_pay_off():
    compare = runpy.run_path(str(REPOSITORY / "examples/dispatch/compare.py"))
    assert sum(compare["costs"](3)) < sum(compare["costs"](3, **compare["ONE_SWARM"]))
