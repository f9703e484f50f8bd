"""encode, decode, check and extract agree on which columns a frame holds."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.support.corpus import SHARED, needs_shared

AR4JA = "ccsds-ar4ja-1024-1/2"


def save_messages(k, q=2):
    np.save("u.npy", u := np.random.default_rng(0).integers(0, q, (5, k), np.uint8))
    return u


@pytest.mark.parametrize(
    ("name", "flags", "unsent", "shortened"),
    [
        (AR4JA, "--as-sent", [], []),
        (AR4JA, "--shorten 8-15", [], range(8, 16)),
        ("wifi-648-1/2", "--as-sent", [], []),
        ("wifi-648-1/2", "--puncture 30-39,640-647 --shorten 0-3", np.r_[30:40, 640:648], range(4)),
        ("beidou-b2a", "--puncture 2,95 --shorten 5", [2, 95], [5]),
        ("ccsds-c2-8160", "", [], []),
    ],
)
def test_the_four_commands_agree(blocktri, name, flags, unsent, shortened):
    code = bt.standard_code(name)
    encoder = bt.Encoder(code, device="cpu")
    u = save_messages(encoder.k - len(shortened), code.q)
    full = np.zeros((len(u), encoder.k), np.uint8)
    full[:, np.setdiff1d(range(encoder.k), shortened)] = u
    wanted = np.delete(encoder.encode(full), [*unsent, *shortened, *code.punctured], axis=1)
    blocktri(f"encode {name} {flags} u.npy -o x.npy", status=0)
    x = np.load("x.npy")
    assert np.array_equal(x, wanted)
    assert "warning" not in blocktri(f"extract {name} {flags} x.npy -o v.npy", status=0).err
    assert np.array_equal(np.load("v.npy"), u)

    x[[1, 3], [0, -1]] ^= 1
    np.save("x.npy", x)
    assert blocktri(f"check {name} {flags} x.npy --json", status=1).json["first_invalid"] == [1, 3]
    bits = np.unpackbits(x[..., None], axis=2)[..., 9 - code.q.bit_length() :]
    (4 - 8 * bits.astype("<f4")).tofile("y.f32")
    assert "warning" not in blocktri(f"decode {name} {flags} y.f32 -o w.npy", status=0).err
    assert np.array_equal(np.load("w.npy"), u)


@pytest.mark.parametrize("count", [1, 5, 100])
@pytest.mark.parametrize("suffix", ["npy", "txt", "csv", "hex"])
def test_a_file_shows_whether_it_holds_the_punctured_columns(blocktri, suffix, count):
    extracted = []
    for flag, n in ("", 2560), ("--as-sent", 2048):
        line = f"encode {AR4JA} {flag} --random {count} --seed 1 -o x.{suffix} --json"
        assert blocktri(line).json["n"] == n
        assert blocktri(f"check {AR4JA} x.{suffix} --json").json["valid"] == count
        extracted.append(blocktri(f"extract {AR4JA} x.{suffix}", status=0).data)
    assert extracted[0] == extracted[1]


@pytest.mark.parametrize("count", [1, 5])  # five frames are as long as four codewords
def test_bare_bits_need_the_flag(blocktri, count):
    blocktri(f"encode {AR4JA} --as-sent --random {count} -o x.bin", status=0)
    outcome = blocktri(f"check {AR4JA} x.bin")
    assert outcome.status and "--as-sent" in outcome.err
    blocktri(f"check {AR4JA} x.bin --as-sent", status=0)


def test_the_message_positions_are_kept_beside_frames(blocktri):
    u = save_messages(324)
    blocktri("encode wifi-648-1/2 u.npy --message free --puncture 0-3 -o x.npy", status=0)
    assert Path("x.npy.btri").exists()
    blocktri("extract wifi-648-1/2 x.npy --puncture 0-3 -o v.npy", status=0)
    assert np.array_equal(np.load("v.npy"), u)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("encode nr-20-60 --random 1 --puncture 9", "Leave out --puncture and --shorten"),
        ("encode wifi-648-1/2 --random 1 --shorten 600", "Column 600 holds parity"),
        ("check wifi-648-1/2 - --puncture 648", "not a column from 0 to 647"),
        ("check wifi-648-1/2 - --puncture 0-647", "No symbol is left"),
        ("decode wifi-648-1/2 - --puncture 3 --shorten 3", "both punctured and shortened"),
        ("extract wifi-648-1/2 - --puncture 0-399", "undetermined. Puncture fewer"),
    ],
)
def test_refusals(blocktri, line, fault):
    assert fault in blocktri(line).refusal


def test_the_c2_frame_is_c2_shortened_and_closed_by_two_zeros():
    frame = bt.Encoder(bt.standard_code("ccsds-c2-8160"), device="cpu")
    u = np.random.default_rng(0).integers(0, 2, (5, 7136), np.uint8)
    x = frame.encode(u)
    assert np.array_equal(x[:, :7136], u) and not x[:, 8158:].any()
    assert bt.standard_code("ccsds-c2").is_codeword(np.pad(x[:, :8158], ((0, 0), (18, 0)))).all()


@needs_shared
def test_the_c2_frame_equals_another_encoders(blocktri):
    (case,) = json.loads((SHARED / "standards" / "ccsds_chain.json").read_text())["frames"]
    np.save("u.npy", [(i * i + 1).bit_count() % 2 for i in range(case["k"])])
    sent = blocktri("encode ccsds-c2-8160 u.npy --output-format bytes", status=0).data
    assert hashlib.sha256(sent).hexdigest() == case["sha256"]
