from dataclasses import dataclass

import numpy as np
import pytest

import raypso
from raypso.algorithms.observations import ARRIVAL, EVIDENCE, RESULT, Proposer

SEEN, ARRIVED = [], []


@dataclass(eq=False)
class Observer(Proposer):
    def propose(self, ids):
        return self.rng.random((len(ids), self.task.dimensions))

    def observe(self, observations, replace):
        evidence = observations.of(EVIDENCE)
        SEEN.extend(
            (self, tuple(x), row) for x, row in zip(evidence.x, evidence.elements.tolist(), strict=True)
        )
        own = {point for who, point, _ in SEEN if who is self}
        assert set(map(tuple, observations.of(RESULT).x)) <= own
        ARRIVED.extend(set(map(tuple, observations.of(ARRIVAL).x)) - own)
        super().observe(observations, replace)


def drive(outputs, shuffle=0, **settings):
    SEEN.clear()
    rng = np.random.default_rng(shuffle)
    optimizer = raypso.Optimizer(
        [(0, 1)] * 2,
        algorithm=f"{__name__}:Observer",
        particles=4,
        constraints={"load": {"max": 2}},
        max_evals=80,
        seed=1,
        **settings,
    )
    while not optimizer.done:
        batch = optimizer.ask(3)
        for row in rng.permutation(len(batch)):
            optimizer.tell(batch.ids[row], outputs(batch.x[row]))
    return [seen[1:] for seen in SEEN]


def loads(x):
    return {"value": x.sum(), "load": list(4 * x)} if x[0] < 0.8 else None


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_each_evaluation_is_observed_once_with_its_scaled_elements(mode):
    seen = drive(loads, mode=mode)
    assert len(seen) == len(dict(seen)) >= 76
    for x, elements in seen:
        np.testing.assert_allclose(elements, 2 * np.array(x) - 1 if x[0] < 0.8 else [np.nan] * 2)


def test_the_order_of_arrival_does_not_matter_even_if_a_vector_varies_in_length():
    def ragged(x):
        return {"value": x.sum(), "load": [x[0]] * (2 + int(x[1] * 4))}

    assert drive(ragged, 1, mode="sync") == drive(ragged, 2, mode="sync")


def test_an_island_observes_the_designs_of_its_neighbour():
    seen = drive(loads, mode="sync", islands={"count": 2, "migrate_every": 1})
    assert ARRIVED and set(ARRIVED) <= set(dict(seen))
