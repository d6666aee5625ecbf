"""How often, and how soon, the full, social-only and cognition-only swarms learn exclusive or."""

import statistics
import tomllib
from pathlib import Path

import raypso

STUDY = Path(__file__).with_name("study.toml")
MODELS = {"full": (2, 2), "social-only": (0, 2), "cognition-only": (2, 0)}


def successes(model, runs):
    """The evaluations that each successful run took."""
    c1, c2 = MODELS[model]
    algorithm = tomllib.loads(STUDY.read_text())["algorithm"] | {"c1": c1, "c2": c2}
    results = [raypso.run(STUDY, algorithm=algorithm, seed=seed) for seed in range(runs)]
    return [result.nfev for result in results if result.fun <= 0.02]


if __name__ == "__main__":
    for model in MODELS:
        counts = successes(model, 40)
        speed = f", in a median of {statistics.median(counts):.0f} evaluations" if counts else ""
        print(f"{model}: {len(counts)} of 40 runs learned it{speed}")
