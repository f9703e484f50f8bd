"""What `decode` keeps for a code, and what it says when it prepares a decoder."""

import gc
import warnings
import weakref
from dataclasses import dataclass

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.decoding.decoders import prepared
from tests.support.matrices import HAMMING


def test_equal_settings_share_a_prepared_decoder_that_ends_with_the_code():
    code = bt.Code(HAMMING)
    kept = weakref.ref(prepared(sim.MinSum(scale=0.75), code))
    assert prepared(sim.MinSum(scale=0.75), code) is kept()
    assert prepared(sim.MinSum(scale=0.5), code) is not kept()
    del code
    gc.collect()
    assert kept() is None


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"bits": 5, "offset": 0.25}, "offset=0.25 runs as 0.5"),
        ({"bits": 6, "scale": 0.8}, "scale=0.8 runs as 0.8125"),
    ],
)
def test_fixed_point_says_what_it_rounds(settings, text):
    code, decoder = bt.Code(HAMMING), sim.MinSum(**settings)
    with pytest.warns(UserWarning, match=text) as caught:
        sim.Link(code, sim.AWGN(), decoder)
        decoder.decode(code, np.ones(code.n))
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_settings_that_fit_are_not_warned_of():
    with warnings.catch_warnings(action="error"):
        sim.Link(bt.Code(HAMMING), sim.AWGN(), sim.MinSum(bits=6, scale=0.75, offset=0.9, step=0.3))


def test_a_subclass_need_not_be_hashable():
    @dataclass(frozen=True, kw_only=True)
    class Noted(sim.SumProduct):
        notes: list

    assert Noted(notes=[]).decode(bt.Code(HAMMING), np.ones(7)).converged
