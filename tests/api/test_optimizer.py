import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raypso
from tests.support import essentials

BOX = [(-5, 5)] * 3


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def haphazardly(optimizer, seed):
    """Asks and tells any number of points, in any order."""
    rng, out = np.random.default_rng(seed), {}
    while not optimizer.done:
        batch = optimizer.ask(rng.integers(9))
        out |= zip(batch.ids.tolist(), bowl(batch.x), strict=True)
        ids = rng.permutation(list(out))[: rng.integers(9)]
        optimizer.tell(ids, [out.pop(id) for id in ids])
    return optimizer.result


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([None, {"count": 3, "migrate_every": 1}]), st.booleans())
def test_sync_evaluations_do_not_depend_on_the_order_of_asks_and_tells(seed, islands, discrete):
    variables = {"x": {"low": -5, "high": 5, "size": 3, "type": "int" if discrete else "real"}}
    study = {
        "algorithm": "pso",
        "particles": 6,
        "mode": "sync",
        "seed": 1,
        "max_evals": 100,
        "islands": islands,
    }
    direct = raypso.minimize(lambda p: bowl(p["x"]), variables, workers=0, **study)
    told = haphazardly(raypso.Optimizer(variables, **study), seed)
    assert essentials(told) == essentials(direct)
    assert (told.x == direct.x).all()


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 90))
def test_async_spends_exactly_its_budget(seed, budget):
    result = haphazardly(raypso.Optimizer(BOX, algorithm="pso", max_evals=budget, seed=seed), seed)
    assert result.evaluations["id"].to_pylist() == list(range(budget))


@pytest.mark.parametrize(("mode", "freed"), [("sync", 0), ("async", 1)])
def test_only_sync_has_a_barrier(mode, freed):
    optimizer = raypso.Optimizer(BOX, algorithm="pso", particles=4, mode=mode)
    batch = optimizer.ask(9)
    optimizer.tell(batch.ids[2], 1.0)
    assert (len(batch), len(optimizer.ask(9)), optimizer.result.fun) == (4, freed, 1.0)


def test_outputs_can_be_told_by_row_or_by_column_and_nan_is_a_failure():
    optimizer = raypso.Optimizer({"a": (0, 1)}, output="cost", constraints={"g": {"max": 0}}, algorithm="pso")
    ids = optimizer.ask(4).ids
    optimizer.tell(ids[:2], [{"cost": 1, "g": 1}, np.nan])
    optimizer.tell(ids[2:], {"cost": [3, 2], "g": [0, -1]})
    assert optimizer.result.outputs == {"cost": 2, "g": -1}
    assert optimizer.result.evaluations["status"].to_pylist() == ["ok", "failed", "ok", "ok"]


@pytest.mark.parametrize(
    ("ids", "values", "message"),
    [([0, 9], [1, 2], "id 9 is not out"), ([0, 0], [1, 2], "twice"), ([0, 1], [1], "need 2 values")],
)
def test_a_bad_tell_changes_nothing(ids, values, message):
    optimizer = raypso.Optimizer(BOX, algorithm="pso")
    optimizer.ask(2)
    with pytest.raises(raypso.InputError, match=message):
        optimizer.tell(ids, values)
    optimizer.tell([0, 1], [1, 2])
    assert optimizer.result.nfev == 2
