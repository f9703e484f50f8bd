"""Decoders whose word lengths or saturation the user chooses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.jit import isa
from tests.support.decoding import (
    assert_exact,
    awkward_code,
    awkward_llr,
    circulant_code,
    code_with_leaves,
    expected,
    in_a_coset,
    llr_with_erased_leaves,
)
from tests.support.links import regular_code

SETS = [name for name in isa.available() if not name.endswith("gfni")]


@st.composite
def word_lengths(draw, scales):
    bits = draw(st.integers(3, 12))
    posterior_bits = draw(st.sampled_from([bits, bits + 1, bits + 2, 16]))
    return sim.MinSum(
        bits=bits,
        posterior_bits=posterior_bits,
        channel_bits=draw(st.none() | st.integers(2, posterior_bits)),
        freeze=draw(st.booleans()),
        step=2.0 ** draw(st.integers(3 - bits, 5 - bits)),
        scale=draw(st.sampled_from(scales)),
        schedule=draw(st.sampled_from(["flooding", "layered"])),
        iterations=draw(st.integers(1, 6)),
        early_stop=False,
    )


@pytest.mark.parametrize("name", SETS)
def test_any_word_lengths_are_exact(name, monkeypatch):
    monkeypatch.setenv("BLOCKTRI_CPU", name)

    @settings(max_examples=40, deadline=None, derandomize=True, database=None)
    @given(word_lengths([1.0, 0.75][: 1 + (name == SETS[0])]), st.integers(0, 999))
    def check(decoder, seed):
        code = awkward_code(seed, heavy_column=20) if seed % 3 else circulant_code(seed, 40)
        assert_exact(decoder, code, *in_a_coset(seed, code, awkward_llr(seed, 9, code.n)))

    check()


def test_a_posterior_that_does_not_freeze_is_worn_down():
    """Bit 0 saturates at 7 in the first check. The second then takes 3 from it."""
    code, llr = bt.Code([[1, 1, 0], [1, 0, 1]]), [6.0, 3.0, -3.0]
    settings = {"bits": 3, "posterior_bits": 4, "channel_bits": 4, "step": 1, "iterations": 1}
    for freeze, posterior in (True, 7), (False, 4):
        decoder = sim.MinSum(schedule="layered", freeze=freeze, **settings)
        assert decoder.posteriors(code, llr)[0] == posterior


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
@pytest.mark.parametrize(
    ("kind", "saturation"), [(sim.SumProduct, 5), (sim.SumProduct, 1000), (sim.MinSum, 12)]
)
def test_a_saturation_agrees_with_the_reference_to_rounding(kind, saturation, schedule):
    decoder = kind(saturation=saturation, schedule=schedule, iterations=7, early_stop=False)
    for code in awkward_code(2), regular_code():
        llr = np.round(np.clip(awkward_llr(3, 33, code.n), -30, 30) * 256) / 256
        found, soft = expected(decoder, code, llr)
        settled = found.converged  # the others may get a second try, or drift apart
        fast = decoder.posteriors(code, llr)
        np.testing.assert_allclose(fast[settled], soft[settled], rtol=2e-4, atol=5e-3)
        assert settled.sum() > 5 and abs(soft).max() > min(saturation, 100)


def test_a_low_saturation_gives_true_llrs_no_second_try():
    """Or `decode` would mend frames that the decoder under study, and a simulation, fail on."""
    code, decoder = regular_code(), sim.MinSum(saturation=2, iterations=10)
    llr = np.round(np.random.default_rng(0).normal(4, 8**0.5, (100, code.n)) * 4) / 4
    assert 0.1 < assert_exact(decoder, code, llr).converged.mean() < 0.9


def test_a_wide_sum_product_has_messages_far_beyond_the_range_of_exp():
    llr = np.array([[0.5, 700, 701], [300, 300, 2000], [25, 26, 0]], np.float32)
    messages = (
        sim.SumProduct(saturation=1000, iterations=1).posteriors(bt.Code([[1, 1, 1]]), llr) - llr
    )
    near = np.log1p(np.exp(-1))
    right = [[700 - near, 0.5, 0.5], [300, 300, 300 - np.log(2)], [0, 0, 25 - near]]
    np.testing.assert_allclose(messages, right, atol=2e-4)


@pytest.mark.parametrize(
    "decoder",
    [sim.SumProduct(saturation=1000), sim.MinSum(bits=5, freeze=False, offset=0.5)],
    ids=str,
)
def test_silent_checks_change_nothing_here_either(decoder):
    code = code_with_leaves(1, 1)
    llr = llr_with_erased_leaves(1, code, 40)
    whole = decoder.posteriors(code, np.vstack([llr, np.ones(code.n, np.float32)]))
    assert np.array_equal(decoder.posteriors(code, llr), whole[:-1])


def test_only_a_setting_that_changes_results_changes_the_name():
    assert str(sim.SumProduct(saturation=40)) == str(sim.SumProduct())
    assert str(sim.MinSum(saturation=4096)) == str(sim.MinSum())
    assert str(sim.MinSum(bits=6, posterior_bits=8)) == str(sim.MinSum(bits=6))
    assert str(sim.MinSum(bits=4, channel_bits=4)) == str(sim.MinSum(bits=4))
    assert str(sim.MinSum(bits=5, channel_bits=5)) != str(sim.MinSum(bits=5))
    hardware = sim.MinSum(bits=5, channel_bits=4, posterior_bits=8, freeze=False)
    assert str(hardware).startswith("min-sum bits=5 channel-bits=4 posterior-bits=8 no-freeze ")
    assert str(sim.SumProduct(saturation=1000)).startswith("sum-product saturation=1000.0 ")


def test_a_saturation_is_refused_over_a_larger_field():
    with pytest.raises(bt.InputError, match="messages are probabilities"):
        sim.Link(regular_code(24, 8), sim.AWGN(), sim.SumProduct(saturation=100))
