"""Six islands of ten particles against one swarm of sixty, at equal evaluations."""

from pathlib import Path
from statistics import median

import raypso

STUDY = Path(__file__).with_name("study.toml")
ONE_SWARM = {"islands": {"count": 1}, "particles": 60}


def costs(seeds: int, **settings) -> list[float]:
    return [raypso.run(STUDY, seed=seed, workers=0, **settings).fun for seed in range(seeds)]


if __name__ == "__main__":
    for name, settings in {"islands": {}, "one swarm": ONE_SWARM}.items():
        found = costs(7, **settings)
        print(f"{name}: median {median(found):.0f}, from {min(found):.0f} to {max(found):.0f}")
