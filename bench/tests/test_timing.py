"""The clocks here are counters, so nothing is really timed."""

import itertools
import os
from functools import partial
from pathlib import Path

from bench.timing import InWorkers, Timing, side_by_side
from bench.versions import CHECKOUT, Version

_now = [0.0]


def clock():
    return _now[0]


def advance(seconds, log=None):
    _now[0] += seconds
    if log is not None:
        log.append(seconds)


def prepared(seconds):
    advance(1000)
    Path(f"prepared-{os.getpid()}-{seconds}").touch(exist_ok=False)
    return partial(advance, seconds)


def test_contenders_take_turns_and_each_goes_first_in_every_other_round():
    log = []
    calls = {seconds: partial(advance, seconds, log) for seconds in (1, 2)}
    found = side_by_side(calls, rounds=3, turn=0, warm_up=False, clock=clock)
    assert log == [1, 2, 2, 1, 1, 2]
    assert found == {1: Timing((1, 1, 1)), 2: Timing((2, 2, 2))}


def test_a_ratio_is_taken_within_each_round():
    assert Timing((2, 20, 8)).over(Timing((1, 10, 1))) == 2


def test_a_job_in_workers_is_prepared_once_and_outside_the_clock(tmp_path):
    version = Version(CHECKOUT, tmp_path)
    with version.worker() as first, version.worker() as second:
        contenders = {
            "here": partial(advance, 3),
            "there": InWorkers(partial(prepared, 4), first),
            "both at once": InWorkers(partial(prepared, 8), first, second),
        }
        found = side_by_side(contenders, rounds=2, turn=10, clock=clock)
    assert list(itertools.chain(*(t.samples for t in found.values()))) == [3, 3, 4, 4, 4, 4]
    assert len(list(tmp_path.iterdir())) == 3
