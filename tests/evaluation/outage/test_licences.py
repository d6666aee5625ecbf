"""Workers that share too few licence tokens, on a virtual clock."""

import random

import pytest

from tests.evaluation.outage.simulated import Simulated, drive
from tests.evaluation.outage.test_guard import BUDGET, region

REFUSAL = "Licensed number of users already reached"


def sharing(count, tokens, design_error={}.get, error=REFUSAL, **options):
    """`tokens(time)` is how many evaluations can run at once."""
    workers = Simulated(
        count, design_error, lambda _, now: error * (workers.simulating >= tokens(now)), **options
    )
    return workers


@pytest.mark.parametrize(("count", "tokens"), [(4, 1), (4, 2), (4, 3), (32, 5)])
@pytest.mark.parametrize("share", [0, 0.3])
def test_it_settles_on_the_tokens_charges_nothing_and_says_so_once(count, tokens, share, caplog):
    truth = region(share)
    workers = sharing(count, lambda _: tokens, truth.get)
    guard, errors = drive(workers, BUDGET, 2 * count, sync=False, tick=0.05)
    assert errors == truth
    assert len(caplog.records) == len(guard.incidents.sentences) == 1
    assert f"Too few licences for every worker: {tokens} at a time" in guard.incidents.sentences[0]
    assert workers.simulated_seconds > 0.95 * tokens * workers.now
    assert workers.runs["simulated"] <= BUDGET * (1 + share / 4)
    assert workers.runs["fault"] < count + BUDGET / 2


@pytest.mark.parametrize("seed", range(8))
def test_tokens_that_others_take_and_return_change_no_result(seed, caplog):
    rng = random.Random(seed)
    count, sync, period = rng.choice([1, 2, 4, 16]), rng.random() < 0.5, rng.choice([0.7, 5, 20])
    free = [rng.randint(1, count), *(rng.randint(0, count) for _ in range(20_000))]
    truth = region(rng.choice([0, 0.3]), seed)
    workers = sharing(count, lambda now: free[int(now / period)], truth.get, wave_seconds=rng.choice([0, 1]))
    assert drive(workers, BUDGET, rng.choice([count, 16]), sync, tick=0.1)[1] == truth
    assert "set aside" not in caplog.text


@pytest.mark.parametrize("seed", range(6))
def test_refusals_that_are_slow_to_arrive_cost_nothing_and_are_still_few(seed):
    rng = random.Random(seed)
    count, seconds = rng.choice([2, 3, 4, 8]), rng.choice([0.05, 0.1, 0.2])
    workers = sharing(count, lambda _: 1, fault_seconds=seconds, wave_seconds=rng.choice([0, 0.3, 2]))
    assert set(drive(workers, 30, 16, sync=False, tick=0.05)[1].values()) == {None}
    assert workers.runs["fault"] < 100


def test_a_design_that_often_loses_the_race_for_a_token_is_not_charged():
    losses = iter([REFUSAL] * 8)
    workers = sharing(8, lambda _: 8, lambda id: next(losses, None) if id == 3 and workers.busy else None)
    assert set(drive(workers, 200, 16, sync=False, tick=0.1)[1].values()) == {None}
    assert next(losses, None) is None


def test_it_takes_up_tokens_that_come_free():
    workers = sharing(16, lambda now: 2 if now < 30 else 16)
    drive(workers, 1000, 32, sync=False, tick=0.05)
    assert workers.simulated_seconds > 0.9 * (2 * 30 + 16 * (workers.now - 30))
    assert not (workers.suspended or workers.ahead)


@pytest.mark.parametrize("sync", [False, True])
@pytest.mark.parametrize("count", [1, 4])
def test_a_design_that_is_too_large_for_the_licence_is_charged(count, sync):
    truth = {id: error and "Error: model too large for this license" for id, error in region(0.2).items()}
    truth[BUDGET - 1] = "License error: no feature for such a mesh"
    workers = sharing(count, lambda _: count, truth.get)
    guard, errors = drive(workers, BUDGET, 8, sync)
    assert errors == truth
    assert workers.runs["simulated"] < 1.4 * BUDGET
    assert not any("Too few" in sentence for sentence in guard.incidents.sentences)


@pytest.mark.parametrize("patience", [0, 900])
def test_no_token_at_all_is_an_outage(patience):
    workers = sharing(4, lambda now: 2 if now < 10 else 0)
    guard, errors = drive(workers, BUDGET, 8, False, patience)
    assert set(errors.values()) == {None}
    assert f"run.outage = {patience} s: {REFUSAL}" in guard.incidents.halted
    assert 10 + patience <= workers.now < 13 + patience
    assert workers.runs["fault"] < 80


@pytest.mark.parametrize("tokens", [1, 2])
@pytest.mark.parametrize("sync", [False, True])
def test_a_shortage_in_unknown_words_charges_nothing_and_is_soon_quiet(tokens, sync, caplog):
    workers = sharing(4, lambda _: tokens, error="E-209: try later")
    assert set(drive(workers, BUDGET, 8, sync, tick=0.05)[1].values()) == {None}
    assert len(caplog.records) < 10
    assert workers.runs["simulated"] < 1.1 * BUDGET
