import math
from pathlib import Path

import numpy as np

import raypso

EXAMPLE = Path(__file__).parents[2] / "examples" / "tour"


def test_it_finds_the_shortest_tour_of_burma14():
    result = raypso.run(EXAMPLE / "burma14.toml", workers=0)
    assert sorted(result.params["route"]) == list(range(14))
    assert result.fun == 3323


def test_it_comes_within_five_percent_on_berlin52():
    result = raypso.run(EXAMPLE / "study.toml", workers=0)
    route = list(result.params["route"])
    cities = np.loadtxt(EXAMPLE / "berlin52.tsp", skiprows=6, comments="EOF")[route, 1:]
    assert sorted(route) == list(range(52))
    assert result.fun == sum(round(math.dist(cities[i - 1], cities[i])) for i in range(52))
    assert 7542 <= result.fun <= 1.05 * 7542
