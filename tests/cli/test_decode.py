import io
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.cli import decode
from blocktri_gpu.decoding.cpu.backend import CpuDecoder
from tests.support.links import regular_code

FAST = "--decoder min-sum --scale 0.8 --schedule layered"


def received(words, p=1, sigma=0.55):
    bits = (words[..., None] >> np.arange(p)[::-1] & 1).reshape(len(words), -1).astype(int)
    noise = np.random.default_rng(0).normal(0, sigma, bits.shape)
    return (2 * (1 - 2 * bits + noise) / sigma**2).astype(np.float32)


@pytest.fixture
def sent(blocktri):
    """Messages and codewords of H.alist, whose LLRs are in llr.npy."""
    bt.write_code(regular_code(), "H.alist")
    u = np.random.default_rng(1).integers(0, 2, (20, 48), np.uint8)
    np.save("llr.npy", received(x := bt.Encoder(regular_code()).encode(u), sigma=0.45))
    return u, x


@pytest.mark.parametrize(
    ("name", "k", "p", "flags"),
    [
        ("nr-1000-2000", 1000, 1, FAST),
        ("dvb-s2-16200-1/2", 7200, 1, FAST),
        ("beidou-b1c-sf2", 100, 6, ""),
    ],
)
def test_messages_come_back_through_files_and_pipes(blocktri, name, k, p, flags):
    np.save("u.npy", u := np.random.default_rng(2).integers(0, 2**p, (8, k), np.uint8))
    blocktri(f"encode {name} u.npy -o x.npy", status=0)
    np.save("llr.npy", llr := received(x := np.load("x.npy"), p))
    assert ((llr < 0) != (received(x, p, 0.01) < 0)).any(axis=1).all()
    facts = blocktri(f"decode {name} llr.npy -o v.npy {flags} --json", status=0).json
    assert (facts["frames"], facts["converged"]) == (8, 8) and np.array_equal(np.load("v.npy"), u)
    line = f"decode {name} - --input-format float32 --output-format npy {flags}"
    assert np.array_equal(
        np.load(io.BytesIO(blocktri(line, stdin=llr.tobytes(), status=0).data)), u
    )


def test_a_frame_is_as_sent_or_whole(blocktri):
    name = next(name for name in bt.standard_codes() if "ar4ja" in name and "1024" in name)
    for code in name, "nr-200-500":
        match = bt.RateMatcher.nr(200, 500)
        if code == name:
            whole = bt.standard_code(name)
            match = bt.RateMatcher(whole, np.setdiff1d(np.arange(whole.n), whole.punctured))
        u = np.random.default_rng(3).integers(0, 2, (3, match.k), np.uint8)
        llr = received(match.encode(u), sigma=0.4)
        for frames in llr, np.nan_to_num(match.recover(llr), posinf=0):
            frames.tofile("llr.f32")
            blocktri(f"decode {code} llr.f32 -o u.npy --length {frames.shape[1]} {FAST}", status=0)
            assert np.array_equal(np.load("u.npy"), u)


def test_words_and_posteriors_are_the_decoders(blocktri, sent):
    llr = np.load("llr.npy")
    np.save("llr.npy", llr.reshape(4, 5, 96))
    blocktri("decode H.alist llr.npy --words -o x.npy", status=0)
    assert np.array_equal(np.load("x.npy"), sent[1].reshape(4, 5, 96))
    blocktri("decode H.alist llr.npy --soft -o soft.f32", status=0)
    soft = np.fromfile("soft.f32", "<f4").reshape(20, 96)
    assert np.array_equal(soft, sim.SumProduct().posteriors(regular_code(), llr))


def test_soft_output_takes_one_pass_and_reports_the_same(blocktri, sent):
    hard = blocktri("decode H.alist llr.npy -o u.npy --json").json
    with mock.patch.object(
        CpuDecoder, "decode", autospec=True, side_effect=CpuDecoder.decode
    ) as passes:
        assert blocktri("decode H.alist llr.npy --soft -o soft.npy --json").json == hard
    assert passes.call_count == 1


def test_a_gpu_writes_the_same_file(blocktri, sent, gpu):
    line = f"decode H.alist llr.npy --soft {FAST} --bits 6 --device"
    expected = blocktri(f"{line} cpu", status=0).data
    assert blocktri(f"{line} cuda", status=0).data == expected
    assert "no cuda:63" in blocktri(f"{line} cuda:63").refusal


def test_symbols_may_come_as_log_likelihoods(blocktri):
    bt.write_code(code := regular_code(96, 4), "H.alist")
    x = bt.Encoder(code).encode(u := np.arange(96).reshape(2, 48) % 4)
    np.save("llr.npy", 5.0 * (x[..., None] == np.arange(4)))
    blocktri("decode H.alist llr.npy -o u.npy", status=0)
    blocktri("decode H.alist llr.npy --soft -o soft.npy", status=0)
    assert np.array_equal(np.load("u.npy"), u) and (np.load("soft.npy").argmax(-1) == x).all()


def test_the_other_sign_is_noticed_and_can_be_stated(blocktri, sent):
    units = np.clip(np.load("llr.npy") * -8, -128, 127).astype(np.int8)
    assert units.min() == -128
    units.tofile("llr.i8")
    assert "Add --flip" in blocktri("decode H.alist llr.i8 --unit 0.125", status=1).err
    right = blocktri("decode H.alist llr.i8 --unit 0.125 --flip", status=0)
    assert right.data == np.packbits(sent[0]).tobytes() and "warning" not in right.err
    assert "Leave out --flip" in blocktri("decode H.alist llr.npy --flip", status=1).err


def test_bits_and_probabilities_are_not_taken_for_llrs_in_silence(blocktri, sent):
    llr = np.load("llr.npy")
    for values, status in (1 / (1 + np.exp(llr / 4)), 0), ((llr < 0).astype(int), 1):
        np.save("other.npy", values)
        assert "bits or probabilities" in blocktri("decode H.alist other.npy", status=status).err
    for values in np.ones_like(llr), abs(llr):  # the zero word
        np.save("other.npy", values)
        assert "warning" not in blocktri("decode H.alist other.npy", status=0).err


def test_bare_numbers_of_another_kind_are_suspected(blocktri, sent):
    llr = np.load("llr.npy")
    llr.astype(">f4").tofile("llr.f32")  # which shows a NaN
    assert "little-endian float32: see --input-format" in blocktri("decode H.alist llr.f32").refusal
    llr.astype("<f8").tofile("llr.f32")  # which does not
    assert "little-endian float32 (--input-format)" in blocktri("decode H.alist llr.f32").err


def test_the_order_of_raw_bits_is_stated(blocktri, sent):
    outcome = blocktri("decode H.alist llr.npy -o u.bin --bit-order lsb", status=0)
    assert "least significant bit first" in outcome.err
    assert Path("u.bin").read_bytes() == np.packbits(sent[0], bitorder="little").tobytes()


def test_a_frame_that_fails_is_listed_and_the_rest_are_written(blocktri, sent):
    llr = np.load("llr.npy")
    llr[[3, 17]] = 0
    np.save("llr.npy", llr)
    outcome = blocktri("decode H.alist llr.npy -o u.npy --json", status=1)
    assert (outcome.json["converged"], outcome.json["first_unconverged"]) == (18, [3, 17])
    assert np.flatnonzero((np.load("u.npy") != sent[0]).any(axis=1)).tolist() == [3, 17]
    assert "--flip" not in outcome.err


def test_memory_does_not_grow_and_a_late_fault_leaves_the_old_output(blocktri, sent, monkeypatch):
    monkeypatch.setattr(decode, "_BATCH_VALUES", 1 << 16)
    line, peaks = f"decode H.alist llr.f32 -o u.npy {FAST}", []
    for copies in 1, 400, 1600:
        np.tile(np.load("llr.npy"), (copies, 1)).tofile("llr.f32")
        tracemalloc.start()
        blocktri(line, status=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1] and peaks[2] < Path("llr.f32").stat().st_size / 2
    with Path("llr.f32").open("ab") as file:
        file.write(np.full(96, np.nan, "f4").tobytes())
    assert "frame 32000" in blocktri(line).refusal
    assert np.array_equal(np.load("u.npy"), np.tile(sent[0], (1600, 1)))


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ("llr.npy --words --soft", "Give one"),
        ("llr.npy -o u.f32", "add --soft"),
        ("llr.npy --soft -o u.bin", "cannot hold posteriors"),
        ("llr.npy -o llr.npy", "also an input"),
        ("llr.npy --length 95", "a frame has 96 LLRs"),
        ("llr.npy --unit -1", "add --flip"),
        ("llr.npy --unit nan", "out of range"),
        ("llr.npy --json", "--json needs standard output"),
        ("llr.npy --device tpu", "--device tpu"),
        ("absent.npy", "cannot be read"),
        ("- -o u.npy", "nothing to decode"),
    ],
)
def test_refusals(blocktri, sent, flags, fault):
    assert fault in blocktri(f"decode H.alist {flags}").refusal
    assert {path.name for path in Path().iterdir()} == {"H.alist", "llr.npy"}
