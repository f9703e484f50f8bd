"""The comparison with the first release must be able to fail."""

import pytest

from bench import Unavailable
from bench.release.__main__ import report_promises
from bench.release.versions import CHECKOUT, Version

PROMISED = {"facts": {"counts": {"link": [100, 7]}}, "failures": {}}


@pytest.mark.parametrize(
    ("facts", "failures", "status"),
    [
        ({"link": [100, 7], "new link": [1, 1]}, {}, 0),
        ({"link": [100, 8]}, {}, 1),
        ({}, {}, 1),
        ({"link": [100, 7]}, {"counts": "InputError"}, 1),
    ],
)
def test_only_a_kept_promise_passes(facts, failures, status):
    assert report_promises(PROMISED, {"facts": {"counts": facts}, "failures": failures}) == status


def test_a_version_is_never_compared_with_whatever_is_installed(tmp_path):
    Version(CHECKOUT, tmp_path / "work").verify()
    with pytest.raises(Unavailable):
        Version(tmp_path, tmp_path / "work").verify()
