import numpy as np
import pytest
from scipy.stats import binomtest

from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate.link import curve_of
from tests.support.links import uncoded

CURVE = curve_of(sim.Link(uncoded(1000), sim.AWGN(), sim.SumProduct()), 0)


def point_of(frames, bursts):
    wrong = [int(burst) for burst in bursts]
    sums = {"bit_errors": sum(wrong), "bit_errors_squared": sum(w * w for w in wrong)}
    return sim.Point(curve=CURVE, noise=1.0, frames=frames, frame_errors=len(wrong), **sums)


@pytest.mark.parametrize(("errors", "frames"), [(0, 10), (1, 1), (7, 50), (100, 10**7)])
def test_the_frame_interval_is_clopper_and_pearsons(errors, frames):
    exact = binomtest(errors, frames).proportion_ci()
    assert point_of(frames, [3] * errors).fer_interval == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    ("failures", "sizes"),
    [
        *((failures, sizes) for failures in (2, 10, 100) for sizes in ([20], range(1, 60))),
        # Rare, huge bursts are covered only once some have been seen, as the manual warns.
        (100, [2] * 6 + [10] * 3 + [80]),
    ],
)
def test_the_bit_interval_covers_bursts_where_a_binomial_one_does_not(failures, sizes):
    rng, frames, covered, naive = np.random.default_rng(1), 10**5, 0, 0
    truth = failures * np.mean(sizes) / (frames * CURVE.k)
    for _ in range(600):
        point = point_of(frames, rng.choice(sizes, rng.binomial(frames, failures / frames)))
        low, high = point.ber_interval
        covered += low <= truth <= high
        naive += abs(point.bit_errors - truth * point.bits) <= 2 * np.sqrt(truth * point.bits)
        assert failures < 100 or high < 3 * low
    assert covered >= 0.92 * 600 and naive < 0.5 * 600


def test_the_bit_interval_is_binomial_where_bits_are_independent():
    point = point_of(5000, np.random.default_rng(0).binomial(1000, 0.05, 5000))
    low, high = binomtest(point.bit_errors, point.bits).proportion_ci()
    assert np.ptp(point.ber_interval) == pytest.approx(high - low, rel=0.05)


@pytest.mark.parametrize(("frames", "bursts"), [(1, [5]), (1, [1000]), (3, [4, 4, 4]), (2, [1000])])
def test_few_frames_give_a_wide_interval_and_no_nan(frames, bursts):
    point = point_of(frames, bursts)
    low, high = point.ber_interval
    assert 0 <= low <= point.ber / 2 and point.ber <= high <= 1


def test_one_burst_bounds_the_bit_rate_by_the_frame_rate():
    point = point_of(10**5, [300])
    (low, high), (least, most) = point.ber_interval, point.fer_interval
    assert low == pytest.approx(least / CURVE.k) and 10 * point.ber < high <= most


def test_no_error_gives_a_bound_and_no_rate():
    point = point_of(1000, [])
    assert point.fer is point.ber is None
    assert point.fer_interval == point.ber_interval == (0, pytest.approx(1 - 0.025**0.001))
