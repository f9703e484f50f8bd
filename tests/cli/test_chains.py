"""Transport blocks and DVB frames as CODE, in bits and in complex symbols."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

DVB = "dvb-s2-16200-2/3"
SMALL = "nr-tb-40-120"
CHAINS = {
    "nr-tb-3840-16008 --bits-per-symbol 4 --layers 2 --scrambling 0x51": lambda: bt.CodingChain.nr(
        3840, 16008, 4, layers=2, scrambling=81
    ),
    "nr-tb-400-1200 --target-rate 0.8 --rv 3 --buffer 900": lambda: bt.CodingChain.nr(
        400, 1200, rate=0.8, rv=3, buffer=900
    ),
    "NR-TB --mcs 11 --mcs-table 2 --resource-elements 51": lambda: bt.CodingChain.nr_mcs(11, 51, 2),
    f"{DVB} --modulation 16apsk": lambda: bt.CodingChain.dvb(DVB, "16apsk"),
    "dvb-t2-16200-1/2 --bch": lambda: bt.CodingChain.dvb("dvb-t2-16200-1/2"),
}


def payloads(chain, shape=(3,)):
    np.save("u.npy", u := np.random.default_rng(0).integers(0, 2, (*shape, chain.k), np.uint8))
    return u


@pytest.mark.parametrize("code", CHAINS)
def test_the_four_commands_agree_with_the_chain(blocktri, code):
    u = payloads(chain := CHAINS[code]())
    facts = blocktri(f"encode {code} u.npy -o x.npy --json", status=0).json
    x = np.load("x.npy")
    assert (facts["k"], facts["n"]) == (chain.k, chain.n) and np.array_equal(x, chain.encode(u))
    blocktri(f"encode {code} u.npy -o x.bin", status=0)
    assert "warning" not in blocktri(f"extract {code} x.bin -o v.npy", status=0).err
    assert np.array_equal(np.load("v.npy"), u)

    x[1, -1] ^= 1
    np.save("x.npy", x)
    assert blocktri(f"check {code} x.npy --json", status=1).json["first_invalid"] == [1]
    np.save("y.npy", 4 - 8.0 * x)
    outcome = blocktri(f"decode {code} y.npy -o w.npy --json", status=0)
    assert outcome.json["passed"] == 3 and "warning" not in outcome.err
    assert np.array_equal(np.load("w.npy"), u)
    for flag in "--words", "--soft":
        blocktri(f"decode {code} y.npy {flag} -o w.npy", status=0)
        whole = np.load("w.npy").reshape(3, chain.blocks, -1)
        assert np.array_equal(chain.extract(whole < 0 if flag == "--soft" else whole), u)


@pytest.mark.parametrize(("errors", "status"), [(12, 0), (13, 1)])
def test_the_bch_code_judges_an_ldpc_codeword(blocktri, errors, status):
    message = np.zeros(10800, np.uint8)
    message[: 100 * errors : 100] = 1
    np.save("x.npy", x := bt.Encoder(bt.standard_code(DVB), device="cpu").encode(message))
    np.save("y.npy", 4 - 8.0 * x)
    blocktri(f"check {DVB} x.npy", status=0)
    blocktri(f"check {DVB} --bch x.npy", status=1)
    facts = blocktri(f"decode {DVB} --bch y.npy -o u.npy --json", status=status).json
    assert (facts["converged"], facts["first_failed"]) == (1, [0] * status)
    assert np.load("u.npy").sum() == errors * status


def test_a_frame_without_its_payload_does_not_pass_as_zeros(blocktri):
    code = "nr-tb-400-400 --rv 2"
    blocktri(f"encode {code} --random 2 --seed 1 -o x.npy", status=0)
    assert "CRCs were not tested" in blocktri(f"check {code} x.npy", status=0).err
    assert "undetermined" in blocktri(f"extract {code} x.npy").refusal
    np.save("y.npy", 4 - 8.0 * np.load("x.npy"))
    outcome = blocktri(f"decode {code} y.npy -o u.npy --json", status=1)
    assert outcome.json["passed"] == 0 and "--rv" in outcome.err


@pytest.mark.parametrize("name", ["x.npy --complex", "x.cf32", "x.cfile.gz", "x.iq --complex"])
@pytest.mark.parametrize("code", [*CHAINS][2:4])
def test_complex_symbols_are_the_standards_points_and_decode_through_noise(blocktri, code, name):
    u = payloads(chain := CHAINS[code](), (2, 1))
    blocktri(f"encode {code} u.npy -o {name}", status=0)
    path = Path(name.split()[0])
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    x = np.load(path) if path.suffix == ".npy" else np.frombuffer(data, "<c8").reshape(2, 1, -1)
    bits = chain.encode(u).reshape(*x.shape, -1)
    labels = bits @ (1 << np.arange(bits.shape[-1])[::-1])
    assert np.allclose(x, chain.constellation[labels], atol=1e-5)

    y = x + np.random.default_rng(1).normal(0, np.sqrt(0.025 / 2), (*x.shape, 2)) @ [1, 1j]
    np.save("y.npy", y)
    stream = y.astype("<c8").tobytes()
    for source in path, "y.npy", "-":
        outcome = blocktri(f"decode {code} {source} --esn0 16 -o v.npy", stdin=stream, status=0)
        assert "warning" not in outcome.err
        assert np.array_equal(np.load("v.npy").reshape(u.shape), u)


def test_symbols_of_another_scale_get_a_warning(blocktri):
    blocktri(f"encode {SMALL} --random 2 --complex -o x.npy", status=0)
    np.save("y.npy", 3 * np.load("x.npy"))
    assert (
        "mean energy of 9, where 1.1 is" in blocktri(f"decode {SMALL} y.npy --esn0 10 -o u.npy").err
    )


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (np.ones((2, 61), complex), "shape (2, 61). A frame has 60 complex symbols"),
        (np.ones(70, complex), "70 symbols, which leave a frame short"),
        (np.ones((2, 60)), "float64 values, not complex"),
        (np.r_[np.ones(63), np.nan, np.ones(56)] + 0j, "symbol 3 of frame 1"),
        (bytes(8 * 60 + 4), "no whole number of complex64"),
        (b"(0.7+0.7j) (-0.7+0.7j)\n" * 30, "it is text"),
        (b"", "holds no symbols"),
    ],
)
def test_bad_symbols_are_refused_and_nothing_is_written(blocktri, content, fault):
    with Path("y").open("wb") as file:
        file.write(content) if isinstance(content, bytes) else np.save(file, content)
    assert fault in blocktri(f"decode {SMALL} y --esn0 5 -o u.npy").refusal
    assert not Path("u.npy").exists()


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("encode nr-tb --mcs 3 --random 1", "needs --mcs and --resource-elements"),
        ("encode nr-tb --mcs 29 --resource-elements 100 --random 1", "reserved"),
        ("encode nr-tb --mcs 1 --resource-elements 99 --mcs-table 5 --random 1", "--mcs-table 5"),
        ("encode nr-tb-40-120 --target-rate 2 --random 1", "--target-rate 2"),
        ("encode nr-tb-8457-16896 --random 1", "code blocks"),
        (f"encode {SMALL} --mcs 3 --random 1", "the CODE nr-tb, takes --mcs"),
        (f"encode {SMALL} --q 4 --random 1", "Leave out --q"),
        (f"encode {SMALL} --message last --random 1", "Leave out --method and --message"),
        (f"encode {SMALL} --route scenic --random 1", "scenic"),
        (f"encode {SMALL} --shorten 3 --random 1", "Leave out --puncture and --shorten"),
        (f"encode {SMALL} --complex --random 1 -o x.txt", "cannot hold complex symbols"),
        ("encode wifi-648-1/2 --bch --random 1", "Only a DVB or ATSC name"),
        ("encode dvb-s2-16200-9/10 --bch --random 1", "The nearest names are"),
        (f"encode {DVB} --modulation 32apsk --random 1", "no MODCOD with --modulation 32apsk"),
        (f"encode {DVB} --bch --random 1 -o x.cf32", "need a standard's constellation"),
        (f"decode {SMALL} y.cf32", "give their Es/N0 in dB with --esn0"),
        (f"decode {SMALL} y.npy", "give their Es/N0 in dB with --esn0"),
        (f"decode {SMALL} y.npy --esn0 3 --flip", "--flip describes LLRs"),
        (f"decode {SMALL} y.npy --esn0 nan", "out of range"),
        (f"simulate {SMALL} --ebn0 1 --retransmit 2,4", "no list of redundancy versions"),
        (f"simulate {DVB} --bch --ebn0 1 --retransmit 2", "has no redundancy versions"),
        ("simulate wifi-648-1/2 --ebn0 1 --retransmit 2", "leave out --retransmit"),
        (f"simulate {DVB} --modulation 8psk --ebn0 1 --qam 16", "Leave out --qam"),
        (f"bench {SMALL} --layout sliced --device cpu", "sliced"),
        (f"check {SMALL} y.npy", "complex numbers"),
    ],
)
def test_refusals(blocktri, line, fault):
    np.save("y.npy", np.ones(60, complex))
    assert fault in blocktri(line).refusal


def test_other_commands_take_the_ldpc_code_and_say_so(blocktri):
    outcome = blocktri(f"info {SMALL} --json", status=0)
    assert outcome.json["n"] == bt.CodingChain.nr(40, 120).code.n
    assert "without the chain" in outcome.err


def simulated(blocktri, line):
    outcome = blocktri(f"simulate {line} --max-frames 16 --device cpu --threads 1 --json", status=0)
    return outcome.json[0], outcome.err


@pytest.mark.parametrize(
    ("line", "build", "rvs", "channel"),
    [
        ("nr-tb-40-120 --qam 16", lambda: bt.CodingChain.nr(40, 120, 4), (), "16-qam"),
        (f"{SMALL} --retransmit 2,3", lambda: bt.CodingChain.nr(40, 120), (2, 3), "4-qam"),
        ("nr-40-60 --retransmit 2", lambda: bt.RateMatcher.nr(40, 60), (2,), "bpsk"),
        (f"{DVB} --modulation 8psk", lambda: bt.CodingChain.dvb(DVB, "8psk"), (), "8PSK"),
    ],
)
def test_simulate_counts_as_the_library_does(blocktri, line, build, rvs, channel):
    found, said = simulated(blocktri, f"{line} --ebn0 0.5 --iterations 5")
    link = sim.Link(build(), sim.AWGN(), sim.SumProduct(iterations=5), retransmit=rvs)
    (point,) = sim.run(link, 0.5, sim.Stop(max_frames=16), workers=1, device="cpu")
    assert (found["key"], found["bit_errors"]) == (point.curve.key, point.bit_errors)
    assert (found["transmissions"] > 16) == ("HARQ" in found["label"]) == bool(rvs)
    assert f"; awgn {channel};" in said and "Add --bch" not in said


def test_a_plain_dvb_run_says_what_bch_would_correct(blocktri):
    line = f"{DVB} --ebn0 4 --iterations 4"
    plain, said = simulated(blocktri, line)
    sure = int(re.search(r"up to 12 wrong bits, and so at least (\d+) of", said)[1])
    link = sim.Link(bt.standard_code(DVB), sim.AWGN(), decoder := sim.SumProduct(iterations=4))
    words, llr = link.frames(4, range(16))
    wrong = (decoder.decode(bt.standard_code(DVB), llr).words != words)[:, :10800].sum(axis=1)
    assert wrong.sum() == plain["bit_errors"] and 0 < sure <= ((wrong > 0) & (wrong <= 12)).sum()
    assert "--bch" not in simulated(blocktri, f"{DVB} --ebn0 4")[1]
    assert "--bch" not in simulated(blocktri, f"{DVB} --ebn0 0 --iterations 1")[1]


@pytest.mark.parametrize("layout", ["symbols", "packed"])
def test_bench_times_whole_frames(blocktri, layout):
    line = f"bench nr-tb-3840-16008 --layout {layout} --count 8 --device cpu --iterations 1 --json"
    facts = blocktri(line, status=0).json
    assert (facts["k"], facts["sent"]) == (3840, 16008) and "4-qam" in facts["link"]["channel"]
    for row in facts["results"] + facts["link"]["results"]:
        assert row["gbit_s"] * row["seconds"] * 1e9 == pytest.approx(8 * 3840)
