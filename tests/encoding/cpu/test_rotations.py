"""The circulant plan on the CPU gives the schedule's words, and runs where it is the cheaper."""

import pickle
import sys
from functools import cache

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.encoding.circulant import derive
from blocktri_gpu.encoding.cpu import choice, executors
from blocktri_gpu.encoding.dispatch import Runner
from blocktri_gpu.jit import isa
from tests.encoding.circulant.support import (
    SHAPES,
    dual_diagonal,
    plan_of,
    random_encoder,
    random_matching,
    staircase,
)
from tests.support.arithmetic import assert_encodes, random_messages

from .test_kernels import at_a_protected_page, guarded


@pytest.fixture
def rotated(monkeypatch):
    """Return a list that gains an item each time that the circulant kernel runs."""
    calls, encode = [], executors.QuasiCyclic.encode
    monkeypatch.setattr(executors.QuasiCyclic, "encode", lambda *a: calls.append(1) or encode(*a))
    return calls


@pytest.fixture
def always(monkeypatch, rotated):
    """Make the circulant plan win every small batch, from the first."""
    monkeypatch.setattr(choice, "_SCALAR", np.inf)
    monkeypatch.setattr(choice, "_TRANSPOSE", np.inf)
    monkeypatch.setattr(choice, "_BATCHES_WITHOUT_PLAN", 0)
    return rotated


def by_schedule(encoder, messages):
    return Runner(encoder.schedule, "cpu", 1).encode(messages, None, "symbols")


def check_batches(encoder, counts=(1, 3, 8, 9, 23)):
    messages = random_messages(encoder, max(counts))
    words = by_schedule(encoder, messages)
    assert_encodes(encoder, messages, words)
    for count in counts:
        for layout, form in ("symbols", np.array), ("packed", lambda a: np.packbits(a, -1)):
            u, x = form(messages[:count]), form(words[:count])
            out, untouched = guarded(x.shape, x.dtype, count % 64)
            assert np.array_equal(encoder.encode(u, layout=layout), x), (layout, count)
            assert encoder.encode(u, out=out, layout=layout) is out
            assert np.array_equal(out, x) and untouched(), (layout, count)


@pytest.mark.parametrize("z", [1, 2, 31, 32, 33, 63, 64, 65, 200, 511])
@pytest.mark.parametrize("shape", SHAPES)
def test_both_plans_agree_on_random_circulant_codes(shape, z, always):
    check_batches(random_encoder(shape, z))
    assert bool(always) == (z > 1)


# Binary kernels differ only in the width of a register.
BY_WIDTH = {isa.ISAS[kind].width: name for name, kind in reversed(isa.available().items())}


@pytest.mark.parametrize("name", BY_WIDTH.values())
def test_long_staircases_are_interleaved_in_registers_of_each_width(name, always, monkeypatch):
    monkeypatch.setenv("BLOCKTRI_CPU", name)
    for z, rows in (64, 16), (70, 21), (20, 17):
        H = staircase(z, np.random.default_rng(z), rows=rows)
        check_batches(bt.Encoder(bt.Code(H), device="cpu"), (1, 11))
    assert len(always) == 3 * 2 * 4


@pytest.mark.parametrize("z", [31, 100])
def test_the_message_may_lie_in_any_blocks(z, always):
    blocks, columns = np.random.default_rng(z).permutation(12), np.arange(12 * z).reshape(12, z)
    H = dual_diagonal(z, np.random.default_rng(1))[:, columns[blocks].ravel()]
    positions = columns[np.argsort(blocks)[:4]].ravel()
    check_batches(bt.Encoder(bt.Code(H), message=positions, device="cpu"))
    assert always


@pytest.mark.parametrize("z", [31, 32, 33, 511])
def test_broken_blocks_and_nearly_circulant_matrices_take_the_schedule(z, always):
    code = random_encoder("dual_diagonal", z).code
    check_batches(bt.Encoder(code, message=np.roll(np.arange(4 * z), 1), device="cpu"), (1, 9))
    H = code.matrix.tolil()
    H[z + 2, 5] = 1 - H[z + 2, 5]
    check_batches(bt.Encoder(bt.Code(H), device="cpu"), (1, 9))
    assert not always


@pytest.mark.parametrize("family", sorted({name.split("-")[0] for name in bt.standard_codes()}))
def test_both_plans_agree_on_every_standard_code(family, always):
    for name in (name for name in bt.standard_codes() if name.startswith(family)):
        encoder = bt.Encoder(bt.standard_code(name), device="cpu")
        messages = random_messages(encoder, 2)
        always.clear()
        assert np.array_equal(encoder.encode(messages), by_schedule(encoder, messages)), name
        # The frame of C2 has lost a part of one block column, and with it its circulants.
        assert bool(always) == (encoder.code.q == 2 and name != "ccsds-c2-8160"), name


@cache
def wifi():
    return bt.standard_code(next(n for n in bt.standard_codes() if "1944" in n))


def test_only_repeated_small_batches_derive_and_run_the_plan(rotated, monkeypatch):
    derived, plan_of = [], derive.derive
    monkeypatch.setattr(derive, "derive", lambda *a: derived.append(1) or plan_of(*a))
    encoder = bt.Encoder(wifi(), device="cpu")
    messages = random_messages(encoder, 600)
    for u in messages, messages, messages[0]:
        encoder.encode(u)
    assert not derived
    for u in messages[0], messages[0], messages[:8], messages[:500], messages:
        assert_encodes(encoder, u, encoder.encode(u))
    assert (len(derived), len(rotated)) == (1, 3)


def test_a_plan_is_found_after_an_alist_a_saved_encoder_or_a_pickle(always, tmp_path):
    bt.write_code(wifi(), tmp_path / "H.alist")
    encoder = bt.Encoder(bt.read_code(tmp_path / "H.alist"), "richardson-urbanke", "first", "cpu")
    encoder.save(tmp_path / "saved")
    for each in encoder, bt.Encoder.load(tmp_path / "saved"), pickle.loads(pickle.dumps(encoder)):
        always.clear()
        check_batches(each, (2,))
        assert always


def test_threads_share_the_groups_and_report_a_bad_symbol(always, monkeypatch):
    monkeypatch.setattr(executors, "_BYTES_PER_THREAD", 1)
    encoder = bt.Encoder(wifi(), device="cpu", threads=3)
    check_batches(encoder, (1, 100, 511))
    messages = random_messages(encoder, 100)
    messages[57, -1] = 2
    with pytest.raises(bt.InputError, match=r"holds 2 at index \[57, "):
        encoder.encode(messages)


@pytest.mark.parametrize("z", [8, 33, 100])
def test_a_remembered_call_still_checks_and_converts(z, always):
    encoder = random_encoder("staircase", z)
    messages = random_messages(encoder, 9)
    words = encoder.encode(messages)
    for row, column in (0, 0), (8, encoder.k - 1), (7, z):
        bad = messages.copy()
        bad[row, column] = 128
        with pytest.raises(bt.InputError, match=rf"holds 128 at index \[{row}, {column}\]"):
            encoder.encode(bad)
    for u in np.asfortranarray(messages), messages.astype(int), (messages * 255).view(bool):
        assert np.array_equal(encoder.encode(u), words)
    frozen = np.zeros_like(words)
    frozen.flags.writeable = False
    for out in frozen, words[:8], words.astype(np.int8), words.tolist():
        with pytest.raises(bt.InputError, match="out"):
            encoder.encode(messages, out=out)
    with pytest.raises(bt.InputError, match="layout"):
        encoder.encode(messages, layout=["symbols"])
    assert np.array_equal(encoder.encode(messages, out=np.zeros_like(words, order="F")), words)
    out = np.zeros_like(words)
    inside = out.ravel()[: messages.size].reshape(messages.shape)
    inside[...] = messages
    assert np.array_equal(encoder.encode(inside, out=out), words)


@pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
@pytest.mark.parametrize("z", [4, 16, 100])
@pytest.mark.parametrize("end", [False, True])
def test_nothing_outside_the_arrays_is_touched(z, end, always):
    encoder = random_encoder("dual_diagonal", z)
    for count in 1, 9:
        messages = random_messages(encoder, count)
        out = at_a_protected_page(np.zeros((count, encoder.n), np.uint8), end)
        assert_encodes(
            encoder, messages, encoder.encode(at_a_protected_page(messages, end), out=out)
        )


@pytest.mark.parametrize("z", [2, 31, 64, 65, 200])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_rate_matcher_takes_the_circulant_plan_too(shape, z, always):
    for seed in range(4):
        match, messages, sent = random_matching(random_encoder(shape, z), seed, 19)
        always.clear()
        for count in 1, 8, 19:
            u, x = messages[:count], sent[:count]
            out, untouched = guarded(x.shape, x.dtype, count)
            assert np.array_equal(match.encode(u), x)
            assert np.array_equal(match.encode(u, out=out), x) and untouched()
            packed = match.encode(np.packbits(u, 1), layout="packed")
            assert np.array_equal(packed, np.packbits(x, 1))
        assert len(always) == 9


def test_single_5g_frames_rotate_and_skip_the_blocks_that_are_not_sent(rotated):
    match = bt.RateMatcher.nr(8000, 12000, bits_per_symbol=4, device="cpu")
    u = random_messages(match, 4)
    expected = by_schedule(match._sender, u)[:, : match.n]
    assert all(np.array_equal(match.encode(u[i]), expected[i]) for i in range(4))
    assert len(rotated) == 3
    whole = plan_of(bt.Encoder(match.code, device="cpu"))
    assert len(match._sender.runner._circulant.plan.source) < 0.6 * len(whole.source)
    with pytest.raises(bt.InputError, match=r"2 at index \[0\]"):
        match.encode(np.full(8000, 2, np.uint8))
