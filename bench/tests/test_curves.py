"""One point of each published curve. `python -m bench.curves` runs them all."""

import pytest

from bench import codes, curves
from blocktri_gpu import simulate as sim

PUBLISHED = curves.references() if codes.CORPUS.is_dir() else []
CASES = [
    pytest.param(c, id=curves.name_of(c)) for c in PUBLISHED if c["channel"] != curves.NOT_JUDGED
]
ABSENT = pytest.mark.skip(reason="the shared corpus is absent; set BLOCKTRI_SHARED to its folder")


@pytest.mark.parametrize("curve", CASES or [pytest.param(None, marks=ABSENT)])
def test_a_point_of_each_published_curve(curve):
    published = next(p for p in curve["points"] if p["frame_errors"] < 0.3 * p["frames"])
    (point,) = sim.run(curves.link_of(curve), published["noise"], sim.Stop(frame_errors=100))
    assert curves.p_value(published, point) > curves.SIGNIFICANCE
