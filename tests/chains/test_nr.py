import json

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.chains.nr import code_block
from tests.cli.running import run
from tests.support.arithmetic import random_messages
from tests.support.corpus import SHARED, each

FILE = SHARED / "standards" / "nr_vectors.json"
VECTORS = json.loads(FILE.read_text()) if FILE.is_file() else {}


def bits(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), count=count)


@each("v", {v["name"]: v for v in VECTORS.get("code_blocks", [])})
def test_the_known_code_blocks(v):
    match = bt.RateMatcher.nr(v["k"], v["E"], v["rv"], v["Qm"], v["bg"], v["Ncb"], device="cpu")
    assert match.code.lift == v["Z"]
    assert np.array_equal(match.encode(bits(v["message"], v["k"])), bits(v["output"], v["E"]))


@pytest.mark.parametrize(
    ("k", "n", "mother"),
    [
        *((308, 320, "bg2-z40"), (309, 320, "bg1-z15")),
        *((670, 1000, "bg2-z72"), (671, 1000, "bg1-z32")),
        *((3840, 7680, "bg2-z384"), (3841, 7680, "bg1-z176"), (8448, 9000, "bg1-z384")),
        *((1, 9, "bg2-z2"), (192, 999, "bg2-z32"), (193, 999, "bg2-z26")),
        *((560, 999, "bg2-z72"), (561, 999, "bg2-z64"), (640, 999, "bg2-z72")),
    ],
)
def test_the_choice_of_base_graph_and_lifting_size(k, n, mother):
    assert code_block(k, n).mother == f"nr-{mother}"


def test_the_columns_follow_a_plain_walk_round_the_buffer():
    rng = np.random.default_rng(0)
    for _ in range(100):
        graph, rv, depth = rng.integers(1, 3), rng.integers(4), rng.choice([1, 2, 4, 6, 8, 10])
        k, n = rng.integers(1, 300), depth * rng.integers(1, 200)
        Z = code_block(k, n, base_graph=graph).lift
        message, full = (22 * Z, 66 * Z) if graph == 1 else (10 * Z, 50 * Z)
        buffer = rng.choice([full, rng.integers(message, full)])
        at = [[0, 17, 33, 56], [0, 13, 25, 43]][graph - 1][rv] * buffer // full * Z
        e = []
        while len(e) < n:
            column, at = 2 * Z + at % buffer, at + 1
            e += [] if k <= column < message else [column]
        f = [e[i * n // depth + j] for j in range(n // depth) for i in range(depth)]
        assert code_block(k, n, rv, depth, graph, buffer).sent.tolist() == f


def test_adding_retransmissions_decodes_what_neither_does():
    first, second = (bt.RateMatcher.nr(200, 260, rv, 2, device="cpu") for rv in (0, 2))
    u, rng = random_messages(first, 20), np.random.default_rng(1)
    llrs = [
        match.recover((1 - 2.0 * match.encode(u) + rng.normal(0, 0.8, (20, 260))) * 2 / 0.64)
        for match in (first, second)
    ]

    def decoded(llr):
        return (first.extract(sim.SumProduct().decode(first.code, llr).words) == u).all(1).sum()

    assert decoded(llrs[0]) <= 2 and decoded(llrs[1]) <= 2 and decoded(sum(llrs)) >= 18


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"k": 8449, "n": 20000}, "too large for one code block, which holds at most 8448"),
        ({"k": 3841, "base_graph": 2}, "base graph 2. Use base_graph=1"),
        ({"k": 4000, "n": 16000}, "rates up to 1/4. Use base_graph=1"),
        ({"n": 2001, "bits_per_symbol": 4}, "not a multiple of the 4 bits.*2000 or 2004"),
        ({"rv": 4}, "rv=4 is unknown in 5G. Use 0, 1, 2 or 3"),
        ({"rv": "1"}, "must be an integer"),
        ({"bits_per_symbol": 16}, "bits_per_symbol=16 is unknown"),
        ({"base_graph": 0}, "Use 1 or 2"),
        ({"buffer": 5201}, "Give 1 to 5200"),
        ({"k": 3, "buffer": 16}, "Give 17 to 100"),
        ({"k": 0}, "Give k from 1"),
        ({"n": 10**12}, "n from 1 to"),
    ],
)
def test_a_bad_block_is_refused(given, fault):
    with pytest.raises(bt.InputError, match=fault):
        bt.RateMatcher.nr(**{"k": 1000, "n": 2000} | given)


@pytest.mark.parametrize("filler", [-1, np.nan])
def test_fillers_in_a_message_are_refused_with_the_way_out(filler, tmp_path):
    message = np.array([[1] * 16 + [filler] * 4])
    with pytest.raises(bt.InputError, match=r"at index \[0, 16\].*RateMatcher.nr"):
        bt.Encoder(bt.standard_code("nr-bg2-z2"), device="cpu").encode(message)
    np.save(tmp_path / "u.npy", message)
    np.savetxt(tmp_path / "u.txt", message, "%g")
    for name in "u.npy", "u.txt":
        assert "RateMatcher.nr" in run("encode nr-bg2-z2", tmp_path / name).refusal
