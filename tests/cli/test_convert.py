"""blocktri convert: other formats, the generator and the schedule."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.encoding import export
from blocktri_gpu.files.matrices import limits
from tests.files.matrices.samples import ALIST, GF8, KN
from tests.support.arithmetic import Reference, assert_encodes, interpret, random_messages
from tests.support.matrices import HAMMING, digits

GENERATOR = digits("1000111 0100110 0010101 0001011")


@pytest.fixture(autouse=True)
def files(blocktri):
    Path("H.alist").write_text(ALIST)
    Path("H.kn").write_text(KN)


@pytest.mark.parametrize(
    "output", ["out.mtx", "-o out.MAT", "out.npz", "out --output-format nb-alist"]
)
def test_the_flags_of_a_reading_are_not_needed_again(blocktri, output):
    assert blocktri(f"convert H.kn {output} --values exponent", status=0).err == ""
    code = bt.read_code(next(Path().glob("out*")))
    assert (code.matrix.toarray().tolist(), code.q) == (GF8.tolist(), 8)


def test_a_guess_is_shown_with_its_flag(blocktri):
    assert "--values integer-1 would fit too" in blocktri("convert H.kn out.mtx", status=0).err


def test_a_saved_encoder_gives_its_matrix_back(blocktri):
    bt.Encoder(bt.Code(HAMMING)).save("H.btri")
    blocktri("convert H.btri out.alist.gz", status=0)
    assert gzip.decompress(Path("out.alist.gz").read_bytes()).decode() == ALIST


def test_a_matrix_goes_from_pipe_to_pipe():
    words = "convert /dev/stdin -"
    command = [sys.executable, "-m", "blocktri_gpu", *words.split()]
    done = subprocess.run(
        command, input="1110100\n1101010\n1011001\n", capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == (ALIST, "")


@pytest.mark.parametrize("name", ["G.npy", "G.txt", "G.csv.gz", "G.mtx", "G.mat", "G.alist"])
def test_the_generator_is_exported_a_few_rows_at_a_time(blocktri, monkeypatch, name):
    monkeypatch.setattr(export, "_SYMBOLS_AT_ONCE", 21)
    blocktri(f"convert H.alist {name} --export generator", status=0)
    assert np.array_equal(bt.read_code(name).matrix.toarray(), GENERATOR)


@pytest.fixture(params=[2, 8, 31])
def encoder(request):
    encoder = bt.Encoder(bt.sample_code((3, 6), n=24, seed=1, q=request.param), message="free")
    encoder.save("E.btri")
    return encoder


def test_a_message_times_the_generator_is_its_codeword(blocktri, encoder):
    blocktri("convert E.btri G.npy --export generator", status=0)
    messages, code = random_messages(encoder, 5), encoder.code
    assert_encodes(
        encoder, messages, Reference(code.q, code.poly).syndrome(np.load("G.npy").T, messages)
    )


def test_the_generator_follows_the_message_positions(blocktri):
    blocktri("convert H.alist G.npy --export generator --message 6,5,3,0", status=0)
    assert np.array_equal(np.load("G.npy")[:, [6, 5, 3, 0]], np.eye(4))


@pytest.mark.parametrize("name", ["S.npz", "S.json"])
def test_the_exported_arrays_encode_without_the_library(blocktri, encoder, name):
    blocktri(f"convert E.btri {name} --export schedule", status=0)
    stored = dict(np.load(name)) if name.endswith("npz") else json.loads(Path(name).read_text())
    assert " ".join(stored) == (
        "schedule_version q poly n slots outputs "
        "inputs level_start target op_start source coefficient"
    )
    fields = {key: np.array(v) if np.ndim(v) else int(v) for key, v in stored.items()}
    messages = random_messages(encoder, 5)
    assert_encodes(encoder, messages, interpret(SimpleNamespace(**fields), messages)[0])


def test_the_listing_encodes_without_the_library(blocktri, encoder):
    blocktri("convert E.btri S.txt --export schedule", status=0)
    field, messages = Reference(encoder.code.q, encoder.code.poly), random_messages(encoder, 5)
    known = {f"u[{i}]": column for i, column in enumerate(messages.T)}
    for target, terms in re.findall(r"(?m)^(\w\[\d+\]) = (.*)", Path("S.txt").read_text()):
        total = np.zeros(5, int)
        for factor, source in re.findall(r"(?:(\d+)\*)?(\w\[\d+\])", terms):
            total = field.add(total, field.mul(int(factor or 1), known[source]))
        known[target] = total
    assert_encodes(encoder, messages, np.array([known[f"x[{j}]"] for j in range(encoder.n)]).T)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("H.alist", "Name one file to write"),
        ("H.alist a.mtx -o b.mtx", "Name one file to write"),
        ("H.alist H.alist", "would be lost"),
        ("absent out.xyz", "or pass --output-format NAME"),
        ("H.kn out --output-format alist --values exponent", "Use --output-format nb-alist"),
        ("H.alist out.mtx --message last", "do not change H"),
        ("H.alist out.mtx --export parity", "Use generator or schedule"),
        ("absent out.mtx --export schedule", "written as .npz, .json or .txt"),
        ("H.alist out.mtx --export generator", "Write it as .npy"),
    ],
)
def test_a_refusal_writes_nothing(blocktri, monkeypatch, line, message):
    monkeypatch.setattr(limits, "MAX_ENTRIES", 12)
    assert message in blocktri(f"convert {line}").refusal
    assert sorted(path.name for path in Path().iterdir()) == ["H.alist", "H.kn"]
    assert Path("H.alist").read_text() == ALIST
