"""A benchmark times only words that it has checked, so the check must be able to fail."""

import numpy as np
import pytest

import blocktri_gpu as bt
from bench import arithmetic, batches


def test_products_are_the_known_ones():
    assert arithmetic.product(256, 0x11B, np.array(0x57), np.array(0x83)) == 0xC1  # FIPS 197
    assert arithmetic.product(9, 10, np.array([3, 4]), np.array([3])).tolist() == [2, 5]  # x^2 = -1
    assert arithmetic.product(31, 0, np.array(7), np.array(9)) == 1


@pytest.mark.parametrize("q", [2, 9, 31, 64])
def test_a_wrong_parity_symbol_is_noticed(q):
    encoder = bt.Encoder(bt.sample_code((3, 6), 48, seed=1, q=q), device="cpu")
    job = batches.job(encoder, "symbols", size=480)
    job()
    job.check()
    parity = np.setdiff1d(np.arange(48), encoder.message_positions)[0]
    job.out[0, parity] = (job.out[0, parity] + 1) % q
    with pytest.raises(batches.WrongWords, match="do not satisfy H"):
        job.check()
