import numpy as np
import pytest
from scipy import stats

from blocktri_gpu.channel import streams
from blocktri_gpu.channel.streams import Frames


def philox(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        left, right = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = right >> 32 ^ b ^ k0, right % 2**32, left >> 32 ^ d ^ k1, left % 2**32
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return [a, b, c, d]


def test_words_are_philox_also_past_frame_2_to_the_32():
    # The known answer that comes with Random123.
    assert philox([0] * 4, [0] * 2) == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]
    frames = Frames(7, 1.5, 2**32 - 1, 2)
    words = streams.draw(frames, streams.FLIPS, 128).reshape(2, 2, 4, 16)
    for row, group, lane in np.ndindex(2, 2, 16):
        high, low = divmod(frames.first + row, 2**32)
        counter = 16 * group + lane, streams.FLIPS, low, high
        assert words[row, group, :, lane].tolist() == philox(counter, frames.key)


def test_normal_values_are_box_muller_to_float32_precision():
    frames = Frames(1, 0.0, 0, 1)
    values = streams.draw(frames, streams.NOISE, 6400).reshape(-1, 4, 16)
    for group, lane in np.ndindex(100, 16):
        first, second = philox((16 * group + lane, streams.NOISE, 0, 0), frames.key)[:2]
        x, y = values[group, :2, lane].astype(float)
        assert x * x + y * y == pytest.approx(
            -2 * np.log((first % 2**31 + 0.5) / 2**31), 3e-6, 1e-6
        )
        turn = ((second ^ 2**31) - 2**31) / 2**31 * np.pi / 4
        assert (x / abs(y) if second & 2 else y / abs(x)) == pytest.approx(np.tan(turn), abs=1e-6)


def test_noise_is_normal_into_the_tails_and_uncorrelated():
    z = streams.draw(Frames(3, 2.0, 0, 2**14), streams.NOISE, 256)
    edges = np.array([-np.inf, *np.arange(-4.25, 4.3, 0.25), np.inf])
    expected = z.size * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-3
    for values in z, z * z:
        assert abs(np.corrcoef(values.T) - np.eye(256)).max() < 5.5 / 2**7


def test_fading_is_rayleigh_with_mean_power_one():
    fades = streams.draw(Frames(3, 2.0, 0, 1000), streams.FADING, 64)
    assert stats.kstest(fades.ravel() ** 2, "expon").pvalue > 1e-3


@pytest.mark.parametrize("bits", [1, 3, 8, 10])
def test_messages_are_uniform(bits):
    symbols = streams.draw_symbols(Frames(1, 2.0, 0, 500), bits, 77)
    assert symbols.shape == (500, 77)
    assert stats.chisquare(np.bincount(symbols.ravel(), minlength=2**bits)).pvalue > 1e-3
    assert symbols.max() == 2**bits - 1


def test_seeds_points_frames_and_purposes_share_no_words():
    base = Frames(1, 2.0, 0, 4)
    others = base._replace(seed=2), base._replace(noise=2.5), base._replace(first=4)
    words = [streams.draw(frames, streams.FLIPS, 64) for frames in (base, *others)]
    words.append(streams.draw(base, streams.MESSAGE, 64))
    assert len(np.unique(words)) == np.size(words)
