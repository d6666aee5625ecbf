import logging
import random

import pytest

from tests.evaluation.outage.simulated import Simulated, drive

BUDGET = 120
SHAPES = [(1, 16, True), (1, 1, False), (3, 16, True), (8, 8, False), (16, 24, True)]  # workers, slots, sync
shapes = pytest.mark.parametrize(("count", "slots", "sync"), SHAPES)


def region(share, seed=0):
    """The errors of designs, of which this share really fails. The first works."""
    rng = random.Random(seed)
    return {id: "diverged" if id and rng.random() < share else None for id in range(BUDGET)}


def between(start, end, error="cannot reach the server"):
    return lambda worker, now: error if start <= now < end else None


@shapes
@pytest.mark.parametrize("error", ["cannot reach the server", "diverged"])
@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_an_outage_changes_no_result_even_if_it_reads_like_a_designs_failure(
    count, slots, sync, share, error
):
    for seed in range(3):
        truth, start = region(share, seed), 3 + seed * 30 / count
        workers = Simulated(count, truth.get, between(start, start + 20, error))
        guard, errors = drive(workers, BUDGET, slots, sync)
        assert errors == truth
        assert [sentence[:13] for sentence in guard.incidents.sentences] == ["An outage of "]
        assert not guard.incidents.notice


@shapes
@pytest.mark.parametrize("share", [0, 0.1, 0.5])
def test_designs_that_really_fail_cause_no_wait_and_few_extra_simulations(count, slots, sync, share):
    truth = region(share)
    workers = Simulated(count, truth.get, between(0, 0))
    guard, errors = drive(workers, BUDGET, slots, sync)
    assert (errors, guard.incidents.sentences) == (truth, [])
    assert workers.runs["simulated"] - BUDGET <= BUDGET * max(share / 4, 0.06 * bool(share))


@pytest.mark.parametrize(("slots", "sync"), [(3, False), (16, False), (16, True)])
@pytest.mark.parametrize("start", [0, 10])
def test_a_worker_that_fails_everything_is_set_aside_named_and_restarted(slots, sync, start):
    truth = region(0.1)
    workers = Simulated(3, truth.get, lambda worker, now: "no GPU" if worker == 1 and now >= start else None)
    guard, errors = drive(workers, BUDGET, slots, sync)
    assert errors == truth
    assert guard.incidents.sentences == [
        "Worker node0:1 was set aside for failing designs that work elsewhere: no GPU"
    ]
    assert workers.restarts == [1]


@pytest.mark.parametrize("sync", [False, True])
@pytest.mark.parametrize("bad", [1, 2])
def test_bad_workers_that_are_the_first_up_take_nothing(sync, bad):
    workers = Simulated(3, {}.get, lambda worker, now: "no GPU" if worker < bad else None, wave_seconds=10)
    guard, errors = drive(workers, BUDGET, 10, sync)
    assert set(errors.values()) == {None}
    assert "node0:0" in guard.incidents.sentences[0]


def test_a_model_that_never_works_is_charged_though_a_worker_never_starts():
    workers = Simulated(3, lambda id: "no such bus", between(0, 0), wave_seconds=100)
    guard, errors = drive(workers, 20, 10, sync=True)
    assert (set(errors.values()), guard.incidents.sentences) == ({"no such bus"}, [])
    assert workers.runs["simulated"] == 21 and workers.now < 150


def test_a_bad_node_is_named_once_and_its_workers_return(caplog):
    workers = Simulated(16, {}.get, lambda worker, now: "no mount" if worker >= 8 and now < 6 else None)
    with caplog.at_level(logging.WARNING, "raypso"):
        guard, errors = drive(workers, 300, 16, sync=False)
    assert set(errors.values()) == {None}
    assert [sentence[:38] for sentence in guard.incidents.sentences] == [
        "8 workers on node node1 were set aside"
    ]
    assert not workers.suspended
    assert caplog.text.count("set aside") == 4


@pytest.mark.parametrize("patience", [0, 900])
def test_the_wait_backs_off_and_ends_at_its_limit(patience):
    workers = Simulated(1, {}.get, between(10, 1e9))
    guard, errors = drive(workers, BUDGET, 16, True, patience)
    assert set(errors.values()) == {None}
    assert f"run.outage = {patience} s: cannot reach the server" in guard.incidents.halted
    assert 10 + patience <= workers.now < 13 + patience
    assert workers.runs["fault"] < 70


@shapes
@pytest.mark.parametrize(
    "error", ["License checkout failed", "OSError: No space left on device", "Cannot connect to the server"]
)
def test_before_any_success_an_outage_is_known_by_its_wording(count, slots, sync, error):
    truth = region(0.2)
    assert drive(Simulated(count, truth.get, between(0, 20, error)), BUDGET, slots, sync)[1] == truth


@pytest.mark.parametrize("banner", ["Licensed to ACME, not for resale", "License checked out", "GPL license"])
def test_a_banner_that_mentions_a_licence_is_no_outage(banner):
    workers = Simulated(2, lambda id: f"sim exited with status 1\n{banner}\ndiverged", between(0, 0))
    guard, errors = drive(workers, 20, 4, sync=True)
    assert (len(errors), workers.runs["simulated"], guard.incidents.sentences) == (20, 20, [])


def test_a_licence_that_is_taken_now_and_then_costs_no_design():
    rng = random.Random(1)
    workers = Simulated(4, {}.get, lambda *_: "all licences are in use" if rng.random() < 0.15 else None)
    assert set(drive(workers, BUDGET, 8, sync=False)[1].values()) == {None}
