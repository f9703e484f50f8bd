"""The comparison with a release must be able to fail."""

import os
from pathlib import Path

import pytest

from bench import Unavailable
from bench.release import speed
from bench.release.__main__ import chosen, report_promises
from bench.release.promises import Findings, collect
from bench.versions import CHECKOUT, Version


@pytest.mark.parametrize(
    ("facts", "failure", "status"),
    [
        ({"link": [100, 7], "new link": [1, 1]}, None, 0),
        ({"link": [100, 8]}, None, 1),
        ({}, None, 1),
        ({"link": [100, 7]}, "InputError", 1),
    ],
)
def test_only_a_kept_promise_passes(facts, failure, status):
    promised = Findings({"link": [100, 7]}, None)
    assert report_promises([("counts", promised, Findings(facts, failure))]) == status


def test_checking_nothing_is_no_pass():
    with pytest.raises(Unavailable):
        report_promises([])


def test_a_group_that_stops_keeps_its_facts_and_says_why():
    def group():
        yield "first", 1
        raise ValueError("no second")

    assert collect(group, None) == Findings({"first": 1}, "ValueError: no second")


def test_a_version_is_never_compared_with_whatever_is_installed(tmp_path):
    with Version(CHECKOUT, tmp_path / "work", {"SIDE": "ours"}).worker() as worker:
        assert worker.call(os.getenv, "SIDE") == "ours"
        assert Path(worker.call(os.getcwd)).samefile(tmp_path / "work")
        with pytest.raises(Unavailable, match="ValueError"):
            worker.call(int, "one")
    with pytest.raises(Unavailable), Version(tmp_path, tmp_path / "work").worker():
        pass


def test_a_filter_takes_the_cases_with_all_its_words():
    names = [*dict(speed.library_cases(1)), *speed.STARTS]
    assert chosen(names, None) == names
    assert chosen(names, ["one decode wimax", "first simulate"]) == [
        "decode wimax-576-1/2 fixed one frame",
        "start first simulate",
    ]
