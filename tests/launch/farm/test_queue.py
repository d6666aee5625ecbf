"""When jobs are replaced and when the farm gives up, on a simulated scheduler and clock."""

import itertools
import math
import os
import random

import pytest

from raypso.errors import InputError
from raypso.launch.farm.folder import FarmFolder
from raypso.launch.farm.queue import STRIKES, Queue
from raypso.launch.schedulers.base import Listed, Scheduler
from raypso.launch.tools import Unreachable


class Simulated(Scheduler):
    title = "It"

    def __init__(self, path, wanted):
        self.folder, self.numbers = FarmFolder(path), itertools.count(1)
        self.listed, self.beating = {}, set()
        self.most, self.is_down, self.loses_answers = math.inf, False, False
        self.now = self.evaluations = self.submitted = self.polls = 0
        self.queue = Queue(self, "name", [], "", wanted, self.folder)

    def submit_command(self, request): ...

    def submit(self, command, script, folder):
        if len(self.listed) >= self.most:
            raise Unreachable("over your limit")
        self.listed[number := str(next(self.numbers))] = Listed("queued")
        self.submitted += 1
        if self.loses_answers:
            raise Unreachable("timed out")
        return number

    def jobs(self, name):
        self.polls += 1
        if self.is_down:
            raise Unreachable("it is down")
        return dict(self.listed)

    def cancel(self, numbers):
        for number in list(numbers):
            self.end(number)

    def explain(self, number):
        return ["its own words"]

    def join(self, number, ends=math.inf):
        self.listed[number] = Listed("running")
        self.folder.beat(number, ends)
        self.beating.add(number)

    def end(self, number):
        self.listed.pop(number, None)
        self.beating.discard(number)

    def wait(self, seconds, each_step=lambda: None):
        for self.now in range(self.now + 10, self.now + seconds + 1, 10):  # noqa: B020
            for number in self.beating:
                os.utime(self.folder.path / f"alive-{number}", (self.now, self.now))
            each_step()
            self.queue.tend(self.now, self.evaluations)

    def queued(self):
        return [number for number, listed in self.listed.items() if listed.phase == "queued"]


@pytest.fixture
def farm(tmp_path):
    farm = Simulated(tmp_path, wanted=4)
    farm.queue.start(0)
    farm.wait(10)
    return farm


def test_a_long_wait_is_no_fault_and_asks_seldom(farm):
    farm.wait(3600)
    assert (farm.submitted, farm.queue.counts()) == (4, {"running": 0, "queued": 4})
    assert farm.polls < 3600 / 25


def test_jobs_that_die_at_once_end_the_launch_with_their_output(farm):
    def die():
        for number in farm.queued():
            (farm.folder.path / f"{number}.log").write_text("python: not found\n")
            farm.end(number)

    with pytest.raises(InputError, match=r"before it joined the run.\s+its own words\s+python: not found"):
        farm.wait(600, die)
    assert farm.submitted == 4 * STRIKES


@pytest.mark.parametrize(
    ("lasts", "ends", "words"), [(20, math.inf, "as soon as"), (300, 0, "longer --time")]
)
def test_so_do_jobs_that_join_and_never_get_an_evaluation_done(farm, lasts, ends, words):
    with pytest.raises(InputError, match=words):
        for _ in range(2 * STRIKES):
            for number in farm.queued():
                farm.join(number, ends)
            farm.wait(lasts)
            farm.cancel(farm.beating)
            farm.wait(40)


def test_preemption_during_a_long_evaluation_is_never_held_against_the_jobs(farm):
    for _ in range(3 * STRIKES):
        for number in farm.queued():
            farm.join(number)
        farm.wait(200)
        farm.cancel(farm.beating)
        farm.wait(30)
        assert len(farm.queued()) == 4


def test_a_bad_host_is_tried_ever_less_often_while_the_others_work(farm, caplog):
    def step():
        farm.evaluations += 1
        farm.cancel(farm.queued())

    for number in "123":
        farm.join(number)
    farm.wait(3600, step)
    assert farm.submitted < 20 and len(caplog.records) == 1


def test_a_suspended_job_is_cancelled_and_replaced_but_not_while_the_scheduler_is_down(farm):
    for number in farm.queued():
        farm.join(number)
    farm.wait(100)
    farm.is_down = True
    farm.wait(1000)
    farm.is_down = False
    farm.beating.remove("2")
    farm.wait(60)
    assert farm.submitted == 4
    farm.wait(150)
    assert sorted(farm.listed) == ["1", "3", "4", "5"]


def test_a_limit_on_jobs_is_said_once_and_tried_again(tmp_path, caplog):
    farm = Simulated(tmp_path, wanted=4)
    farm.most = 0
    with pytest.raises(InputError, match=r"It refused the job. over your limit"):
        farm.queue.start(0)
    farm.most = 2
    farm.queue.start(0)
    farm.wait(3600)
    assert caplog.messages == ["It takes only 2 of 4 jobs for now. over your limit"]
    farm.most = 9
    farm.wait(700)
    assert len(farm.listed) == 4


@pytest.mark.parametrize("seed", range(5))
def test_whatever_befalls_a_working_farm_it_fills_up_again_and_is_never_too_large(farm, seed):
    rng = random.Random(seed)

    def step():
        assert len(farm.listed) <= 4
        farm.evaluations += 1
        farm.is_down, farm.loses_answers = rng.random() < 0.2, rng.random() < 0.2
        number = rng.choice([*farm.listed, None])
        if number in farm.queued():
            farm.join(number) if rng.random() < 0.9 else farm.listed.update({number: Listed("failed")})
        elif rng.random() < 0.3:
            rng.choice([farm.end, farm.beating.discard])(number)

    farm.wait(3000, step)
    farm.is_down = farm.loses_answers = False
    farm.evaluations += 1
    farm.wait(1500, lambda: [farm.join(number) for number in farm.queued()])
    assert len(farm.beating) == 4 and farm.queue.counts() == {"running": 4, "queued": 0}
    farm.queue.cancel()
    assert not farm.listed
