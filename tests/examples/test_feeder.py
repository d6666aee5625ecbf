import pytest

import raypso
from tests.support import REPOSITORY

BEST_KNOWN = 71.457  # kW, with generators at buses 13, 23 and 29


@pytest.mark.slow
def test_the_generators_go_to_the_best_known_buses():
    study = REPOSITORY / "examples" / "feeder" / "study.toml"
    result = raypso.run(study, workers=0, mode="sync", target=1.0005 * BEST_KNOWN)
    assert result.feasible and BEST_KNOWN - 1e-3 <= result.fun <= 1.0005 * BEST_KNOWN
    assert sorted(result.params["bus"]) == [13, 23, 29]
