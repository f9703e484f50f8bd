"""`extract` refuses soft values, and the indexing that its error shows takes their message."""

import re

import numpy as np
import pytest

import blocktri_gpu as bt


def names_for(kind, q):
    """Return what extracts, and the public names that its user has."""
    if kind == "5G":
        match = bt.RateMatcher.nr(20, 60)
        return match, {"match": match}
    code = bt.sample_code((3, 6), 48, seed=1, q=q)
    encoder = bt.Encoder(code, message="auto" if kind == "of a code" else "free")
    if kind == "encoder":
        return encoder, {"encoder": encoder}
    shorten = encoder.message_positions[[1, 5]]
    sent = np.setdiff1d(np.arange(48), shorten)
    match = bt.RateMatcher(code if kind == "of a code" else encoder, sent, shorten)
    encoder = bt.Encoder(match.code) if kind == "of a code" else encoder
    return match, {"shorten": shorten, "encoder": encoder}


def advised(owner, names, soft):
    with pytest.raises(bt.InputError, match="extract takes hard decisions") as refusal:
        owner.extract(soft)
    index = re.search(r"use (soft\[.*\])", str(refusal.value))[1]
    return lambda values: eval(index, {"bt": bt, "soft": values, **names})


CASES = [("5G", 2)] + [(k, q) for k in ("encoder", "of a code", "of an encoder") for q in (2, 4)]


def soft_words(owner):
    code = owner.code
    words = np.random.default_rng(0).integers(0, code.q, (3, code.n), np.uint8)
    return words, (4.5 - 9.0 * words if code.q == 2 else 9.0 * (np.eye(code.q)[words] - 1))


def decided(soft):
    return soft.argmax(-1) if soft.ndim == 3 else soft < 0


@pytest.mark.parametrize("form", [np.float32, np.int8, list])
@pytest.mark.parametrize(("kind", "q"), CASES)
def test_the_advice_takes_the_columns_of_the_message(kind, q, form):
    owner, names = names_for(kind, q)
    words, soft = soft_words(owner)
    take = advised(owner, names, soft.tolist() if form is list else soft.astype(form))
    assert np.array_equal(decided(take(soft)), owner.extract(words))


@pytest.mark.parametrize(("kind", "q"), CASES)
def test_the_advice_works_on_a_gpu(gpu, kind, q):
    owner, names = names_for(kind, q)
    words, soft = soft_words(owner)
    soft = gpu.asarray(soft, np.float32)
    assert np.array_equal(decided(advised(owner, names, soft)(soft).get()), owner.extract(words))


def test_llrs_of_bits_are_reshaped_first():
    encoder, names = names_for("encoder", 4)
    words = soft_words(encoder)[0]
    llr = 4.5 - 9.0 * (words[..., None] >> np.array([1, 0]) & 1)
    with pytest.raises(bt.InputError, match=r"reshaped to \(\.\.\., 48, 2\)"):
        encoder.extract(llr.reshape(3, -1))
    bits = advised(encoder, names, llr.reshape(3, -1))(llr) < 0
    assert np.array_equal(bits @ [2, 1], encoder.extract(words))


def test_bad_hard_decisions_get_no_such_advice():
    with pytest.raises(bt.InputError, match=r"the field\.$"):
        names_for("encoder", 2)[0].extract(np.full(48, 2, np.uint8))
