"""What release 078f1fc added to the promises. Each group is as in `promises`."""

import itertools
import json
import pickle
import re
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from .promises import Facts, blocktri, digest, flags_of, json_keys, of_code, of_points, quasi_cyclic

AR4JA = [[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 2, 1]]
DESIGNS = [
    ((3, 6), 96, {}),
    ((3, 6), 504, {"girth": 8}),
    ((3, 6), 1008, {"lift": 42, "girth": 8}),
    ((3, 6), 1008, {"lift": 144}),  # which does not divide the rows
    ((2, 4), 48, {"q": 64}),
    ((2, 4), 48, {"q": 16, "lift": 4}),
    (({2: 0.4, 3: 0.6}, {6: 1.0}), 240, {}),
    ("E2", 300, {}),
    (AR4JA, 320, {"lift": 16}),
    (AR4JA, 100, {}),
]
SCHEDULES = ["flooding", "layered", "grouped"]
FIXED_POINT = [
    {"bits": 4},
    {"bits": 5, "offset": 0.25},  # which is rounded to one unit
    {"bits": 6, "offset": 0.5},
    {"bits": 6, "scale": 0.8, "early_stop": False},
    {"bits": 7, "scale": 0.75, "offset": 0.25},
    {"bits": 8, "offset": 0.5, "step": 0.5},
]
REPORTS = [
    "codes wifi",
    "design 3,6 --n 48 --lift 4 --seed 1 -o H.qc",
    "info wifi-648-1/2",
    "encode nr-40-96 --random 2 --seed 1 -o sent.npy",
    "check nr-40-96 sent.npy",
    "decode wifi-648-1/2 llr.npy -o decoded.npy",
    "simulate nr-40-96 --esn0 3 --psk 8 --decoder min-sum --bits 6 --max-frames 9 --device cpu",
]


def of_floats(values: np.ndarray) -> list[str]:
    """Every bit counts, except the sign of a zero."""
    return [str(values.dtype), digest((values.astype(np.float32) + np.float32(0)).view(np.int32))]


def messages(sender: bt.Encoder | bt.RateMatcher, count: int) -> np.ndarray:
    return np.random.default_rng(1).integers(0, sender.code.q, (count, sender.k), np.uint8)


def of_matcher(match: bt.RateMatcher) -> list[object]:
    q, rng, u = match.code.q, np.random.default_rng(2), messages(match, 70)
    found = [[match.k, match.n], match.sent, match.encode(u[0]), match.encode(u)]
    if q == 2:
        found.append(match.encode(np.packbits(u, axis=1), layout="packed"))
    found.append(match.extract(rng.integers(0, q, (3, match.code.n), np.uint8)))
    llr = rng.standard_normal((3, match.n * (q.bit_length() - 1)), np.float32)
    return [of_code(match.code), digest(*found), of_floats(match.recover(llr))]


def matchers() -> Iterator[tuple[str, bt.RateMatcher]]:
    sizes = [(40, 96), (40, 1200), (300, 360), (720, 804), (1000, 2004), (3840, 4800), (8448, 9504)]
    for (k, n), (rv, bits) in itertools.product(sizes, [(0, 1), (1, 2), (2, 4), (3, 6)]):
        match = bt.RateMatcher.nr(k, n, rv, bits, device="cpu")
        yield f"nr-{k}-{n}, rv {rv}, {bits} bits", match
    for more in {"base_graph": 1}, {"base_graph": 2}, {"buffer": 1500, "rv": 2}:
        yield f"nr-720-804, {more}", bt.RateMatcher.nr(720, 804, device="cpu", **more)
    wifi = bt.Encoder(bt.standard_code("wifi-648-1/2"), device="cpu")
    yield "wifi", bt.RateMatcher(wifi, np.r_[0:300, 324:600, 0:24], range(300, 324))
    wide = bt.Encoder(bt.sample_code((2, 4), 24, seed=1, q=16), device="cpu")
    known = wide.message_positions[:2]
    sent = np.setdiff1d(np.arange(23), known)
    yield "GF(16)", bt.RateMatcher(wide, np.r_[sent[::-1], sent[:3]], known)


def flags_and_keys() -> Facts:
    for command in "codes", "design", "decode":
        yield from flags_of(command)
    np.save("llr.npy", np.random.default_rng(1).normal(6, 2, (2, 648)).astype(np.float32))
    for line in REPORTS:
        yield from json_keys(json.loads(blocktri(f"{line} --json")), line.split()[0])


def standard_codes() -> Facts:
    """Every matrix counts. Of the four large families, a sixth of the codes are encoded."""
    for name in bt.standard_codes():
        code = bt.standard_code(name)
        yield name, of_code(code)
        if not name.startswith(("wimax", "nr", "dvb", "atsc")) or not zlib.crc32(name.encode()) % 6:
            encoder = bt.Encoder(code, device="cpu")
            words = encoder.encode(messages(encoder, 9))
            yield f"{name}, encoded", digest(encoder.message_positions, words, [code.lift])


def designs() -> Facts:
    for (ensemble, n, options), seed in itertools.product(DESIGNS, [0, 7]):
        code = bt.design_code(ensemble, n, seed, **options)
        yield f"{ensemble}, {n}, {options}, seed {seed}", [of_code(code), code.girth, code.lift]


def rate_matchers() -> Facts:
    for name, match in matchers():
        yield name, of_matcher(match)


def links() -> Iterator[tuple[str, sim.Link, list[float]]]:
    senders = {
        "sampled": bt.Encoder(bt.sample_code((3, 6), 252, seed=1), device="cpu"),
        "high rate": bt.Encoder(bt.standard_code("wifi-648-5/6"), device="cpu"),
        "5G": bt.RateMatcher.nr(100, 240, device="cpu"),
    }
    for name, schedule, settings in itertools.product(senders, SCHEDULES, FIXED_POINT):
        decoder = sim.MinSum(schedule=schedule, iterations=12, **settings)
        yield name, sim.Link(senders[name], sim.AWGN(), decoder), [1.5, 3.2, 25.0]
    six_bits = sim.MinSum(offset=0.5, schedule="layered", iterations=12, bits=6)
    points = np.r_[np.exp(0.5j * np.pi * np.arange(4)), 2.5 * np.exp(0.5j * np.pi * np.r_[0.5:4])]
    channels = [
        (sim.AWGN(psk=8), 4.0),
        (sim.AWGN(qam=16, snr="esn0"), 7.0),
        (sim.AWGN(constellation=points), 5.0),
        (sim.Rayleigh(psk=4), 4.0),
        (sim.Rayleigh(constellation=points, snr="esn0"), 9.0),
        (sim.BSC(), 0.06),
        (sim.BEC(), 0.38),
    ]
    decoders = [six_bits, sim.SumProduct(schedule="grouped", iterations=12)]
    for (channel, noise), decoder in itertools.product(channels, decoders):
        yield "sampled", sim.Link(senders["sampled"], channel, decoder), [noise]
    for order in "block", "random", "random:7":
        link = sim.Link(senders["sampled"], sim.Rayleigh(qam=16), six_bits, interleave=order)
        yield order, link, [6.0]
    for name, match in matchers():
        if match.k < 1000:
            decoder = six_bits if match.code.q == 2 else sim.SumProduct(iterations=8)
            bits = re.search("([246]) bits", name)  # a 5G block takes only its own order of QAM
            channel = sim.AWGN(qam=1 << int(bits[1]) if bits else None)
            yield name, sim.Link(match, channel, decoder), [2.0, 5.0, 9.0]
    for name in "ccsds-ar4ja-1024-1/2", "ccsds-c2", "dvb-s2-16200-1/2":
        yield name, sim.Link(bt.standard_code(name), sim.AWGN(), six_bits), [1.5]


def keys_and_counts() -> Facts:
    for name, link, noise in links():
        points = sim.run(
            link, noise, sim.Stop(frame_errors=20, max_frames=100), seed=3, device="cpu"
        )
        words, llr = link.frames(noise[0], [0, 2**32 + 5], seed=3)
        yield f"{name} {link}", [of_points(points), digest(words), of_floats(llr)]


def posteriors() -> Facts:
    """A batch and one frame may take different engines, and so may a code with circulants."""
    rng = np.random.default_rng(1)
    binary = [sim.SumProduct, sim.MinSum, lambda **common: sim.MinSum(scale=0.8, **common)]
    binary += [lambda s=s, **common: sim.MinSum(**s, **common) for s in FIXED_POINT]
    codes = {
        "sampled": bt.sample_code((3, 6), 96, seed=1),
        "quasi-cyclic": quasi_cyclic(),
        "5G": bt.standard_code("nr-bg2-z64"),
        "GF(4)": bt.sample_code((2, 4), 24, seed=1, q=4),
        "GF(64)": bt.sample_code((2, 4), 24, seed=1, q=64),
    }
    for name, code in codes.items():
        llr = rng.normal(3, 2.5, (70, code.n * (code.q.bit_length() - 1))).astype(np.float32)
        llr[1, :5], llr[2, :5] = 0, np.inf  # unsent and known bits
        syndrome = code.syndrome(rng.integers(0, code.q, (70, code.n)) * (llr[:, : code.n] < -1))
        calls = {"batch": (llr, None), "one frame": (llr[1], None), "syndrome": (llr, syndrome)}
        for make, schedule in itertools.product(binary[: None if code.q == 2 else 1], SCHEDULES):
            decoder = make(schedule=schedule, iterations=6)
            for how, (given, target) in calls.items():
                found = decoder.decode(code, given, syndrome=target, device="cpu")
                soft = decoder.posteriors(code, given, syndrome=target, device="cpu")
                yield f"{name}, {decoder}, {how}", [digest(*found), of_floats(soft)]


def _stored_links() -> list[sim.Link]:
    six_bits = sim.MinSum(offset=0.5, schedule="grouped", bits=6)
    match = bt.RateMatcher.nr(40, 96, rv=3, bits_per_symbol=2, device="cpu")
    wide = bt.Encoder(bt.design_code((2, 4), 24, 1, q=16), device="cpu")
    wifi = bt.standard_code("wifi-648-1/2")
    return [
        sim.Link(match, sim.AWGN(psk=8, snr="esn0"), six_bits),
        sim.Link(wifi, sim.Rayleigh(qam=16), sim.MinSum(bits=5, step=0.4), interleave="random"),
        sim.Link(wide, sim.AWGN(qam=16), sim.SumProduct(), shorten=wide.message_positions[:1]),
    ]


def _run(link: sim.Link, errors: int, stem: Path) -> list[sim.Point]:
    files = {"output": stem.with_suffix(".csv"), "failures": stem.with_suffix(".npz")}
    stop = sim.Stop(frame_errors=errors)
    return sim.run(link, [1.0, 2.0], stop, seed=3, device="cpu", max_failures=6, **files)


def _of_failures(stem: Path) -> dict[str, object]:
    with np.load(stem.with_suffix(".npz")) as stored:
        arrays = dict(stored)
    return {k: [str(a.dtype), a.shape, zlib.crc32(a.tobytes())] for k, a in arrays.items()}


def stored_failures_and_pickles(kept: Path) -> Facts:
    if not kept.exists():
        _write_files(kept)
    folder = Path(shutil.copytree(kept, "opened"))
    for number, link in enumerate(_stored_links()):
        # With the first limit, a run that had not found its earlier frames would have fewer.
        for how, errors in ("found again", 1), ("resumed", 9):
            points = _run(link, errors, folder / str(number))
            yield f"{link} {how}", [of_points(points), _of_failures(folder / str(number))]
    for path in sorted(folder.glob("*.btri")):
        encoder = bt.Encoder.load(path, "cpu")
        link, stop = sim.Link(encoder, sim.AWGN(), sim.MinSum(bits=6)), sim.Stop(max_frames=9)
        points = sim.run(link, 2.0, stop, device="cpu")
        yield path.name, [digest(encoder.encode(messages(encoder, 9))), of_points(points)]
    for path in sorted(folder.glob("*.pickle")):
        links, some_matchers = pickle.loads(path.read_bytes())
        yield f"{path.name}, rate matchers", list(map(of_matcher, some_matchers))
        for number, link in enumerate(links):
            stem = Path(f"unpickled-{path.stem}-{number}")
            yield f"{path.name}, {link}", [of_points(_run(link, 3, stem)), _of_failures(stem)]


def _write_files(kept: Path) -> None:
    kept.mkdir()
    links = _stored_links()
    for number, link in enumerate(links):
        _run(link, 4, kept / str(number))
    for number, name in enumerate(["ccsds-ar4ja-1024-1/2", "ccsds-c2", "nr-bg2-z64"]):
        bt.Encoder(bt.standard_code(name), device="cpu").save(kept / f"{number}.btri")
    some_matchers = [match for name, match in matchers() if match.k < 400 and "rv 1" not in name]
    for protocol in range(6):
        (kept / f"{protocol}.pickle").write_bytes(pickle.dumps((links, some_matchers), protocol))


GROUPS = {
    "flags and JSON keys of codes, design and decode": flags_and_keys,
    "standard codes": standard_codes,
    "designs": designs,
    "rate matchers": rate_matchers,
    "keys and counts of fixed point, constellations and rate matching": keys_and_counts,
    "decoded words and posteriors": posteriors,
    "stored failures files, and pickles of rate matchers": stored_failures_and_pickles,
}
