"""One of each public thing that can be pickled, and what must be true of a copy of it.

`specimens` uses only the names of release 77afe7e, and `later_specimens` those of 078f1fc. With
that release on the path, `python tests/support/specimens.py FOLDER` wrote each folder in STORED.
`chain_specimens` uses names that came after 078f1fc.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

PROTOCOLS = range(6)


def specimens():
    binary = bt.Code(bt.sample_code((3, 6), 24, seed=1).matrix, punctured=[23])
    binary.note = "an attribute of the user's"
    wide = bt.Code(bt.sample_code((2, 4), 12, seed=1, q=8).matrix, 8, 13)
    encoder = bt.Encoder(binary, "block-triangular", "free", "cpu", 1)
    decoder = sim.MinSum(scale=0.75, schedule="layered", iterations=7)
    shorten = encoder.message_positions[:2]
    puncture = np.setdiff1d(np.arange(23), encoder.message_positions)[:1]
    link = sim.Link(
        encoder, sim.AWGN(qam=16), decoder, puncture=puncture, shorten=shorten, label="short"
    )
    (point,) = _run(link)
    return {
        "codes": [binary, wide],
        "encoders": [encoder, bt.Encoder(wide, device="cpu", route="sparse")],
        "parts of an encoder": [encoder.schedule, encoder.cost, encoder.blocks[0]],
        "points": [point, point.curve, sim.Stop(frame_errors=3, max_seconds=1.5)],
        "channels": [sim.AWGN(), sim.Rayleigh(qam=64), sim.BSC(), sim.BEC()],
        "decoders": [decoder, sim.MinSum(offset=0.5), sim.SumProduct(early_stop=False)],
        "decoded": [decoder.decode(binary, np.linspace(-1, 4, 48).reshape(2, 24))],
        "links": [link, sim.Link(binary, sim.BSC(), sim.SumProduct()), sim.Named("a", abs)],
        "errors": [bt.InputError("a"), bt.DeviceError("b"), bt.FormatWarning("c")],
        "classes": [bt.Code, bt.Encoder, sim.Link, sim.Point, sim.AWGN, sim.MinSum],
        "functions": [bt.sample_code, bt.read_code, bt.write_code, bt.lift_code],
        "more functions": [sim.run, sim.plot, sim.read_results],
    }


def later_specimens():
    block = bt.RateMatcher.nr(40, 96, rv=2, bits_per_symbol=2, device="cpu")
    wide = bt.Encoder(bt.design_code((2, 4), 12, seed=1, q=8), device="cpu")
    known = wide.message_positions[:1]
    sent = np.setdiff1d(np.arange(11), known)[::-1]
    repeating = bt.RateMatcher(wide, np.r_[sent, sent[:2]], known)
    six_bits = sim.MinSum(offset=0.5, schedule="grouped", bits=6, iterations=7)
    decoders = [six_bits, sim.MinSum(scale=0.75, schedule="layered", bits=5, step=0.4)]
    channels = [sim.AWGN(psk=4, snr="esn0"), sim.Rayleigh(constellation=[1, 2j, -1, -0.5 - 1j])]
    designed = bt.design_code((3, 6), 48, seed=1, lift=4)
    links = [
        sim.Link(block, channels[0], six_bits),
        sim.Link(designed, channels[1], decoders[1], interleave="random:7"),
        sim.Link(repeating, sim.AWGN(qam=16), sim.SumProduct(schedule="grouped")),
    ]
    return {
        "codes": [designed],
        "rate matchers": [block, repeating],
        "decoders": decoders,
        "channels": [*channels, sim.Named("a", abs, snr="esn0")],
        "links": links,
        "points": [_run(link)[0] for link in links],
        "classes": [bt.RateMatcher],
        "functions": [bt.design_code, bt.standard_code, bt.standard_codes],
    }


def chain_specimens():
    nr = bt.CodingChain.nr(40, 240, 4, 0.3, 2, 3, 400, 9, device="cpu")
    dvb = bt.CodingChain.dvb("dvb-s2-16200-8/9", "8psk", device="cpu")
    decoder = sim.MinSum(scale=0.75, schedule="layered", iterations=7)
    return {"chains": [nr, dvb], "links": [sim.Link(nr, sim.AWGN(), decoder, retransmit=(0,))]}


# Each folder of tests/fixtures, with what it holds and in which protocols.
STORED = {
    "pickles-1": (specimens, PROTOCOLS),
    "pickles-2": (later_specimens, (0, 2, 5)),
    "pickles-3": (chain_specimens, (5,)),
}


def _run(link):
    return sim.run(link, [0.2], sim.Stop(max_frames=20), device="cpu", workers=1)


def behaviour(thing):
    """Return plain values that are equal for two things only if they serve alike."""
    if isinstance(thing, bt.Code):
        facts = thing.matrix.toarray(), thing.q, thing.poly, thing.punctured
        return behaviour((*facts, thing.syndrome([1] * thing.n), getattr(thing, "note", None)))
    if isinstance(thing, bt.Encoder):
        words = thing.encode(np.eye(thing.k, dtype=np.uint8))
        facts = thing.code, thing.method, thing.device, thing.blocks, thing.paper_cost
        return behaviour((*facts, thing.schedule, words))
    if type(thing).__name__ == "RateMatcher":  # which 77afe7e lacks
        sent = thing.encode(np.eye(thing.k, dtype=np.uint8))
        llr = thing.recover(np.arange(thing.n * (thing.code.q.bit_length() - 1), dtype=np.float32))
        return repr(thing), behaviour((thing.code, thing.sent, sent, llr))
    if type(thing).__name__ == "CodingChain":  # which 078f1fc lacks
        sent = thing.encode(np.random.default_rng(0).integers(0, 2, (2, thing.k), np.uint8))
        llr = thing.recover(np.arange(thing.n, dtype=np.float32))
        return repr(thing), behaviour((thing.constellation, sent, llr))
    if isinstance(thing, sim.Link):
        return repr(thing), behaviour(_run(thing))
    if isinstance(thing, sim.Point):
        return thing.curve, thing.noise, thing.frames, thing.bit_errors, thing.iterations
    if isinstance(thing, tuple | list):
        return type(thing), [behaviour(part) for part in thing]
    if hasattr(thing, "level_start"):
        return type(thing), behaviour([thing.inputs, thing.target, thing.source, thing.coefficient])
    if isinstance(thing, Exception):
        return type(thing), str(thing)
    return thing.tolist() if isinstance(thing, np.ndarray) else thing


if __name__ == "__main__":
    make, protocols = STORED[Path(sys.argv[1]).name]
    things = make()
    for protocol in protocols:
        data = gzip.compress(pickle.dumps(things, protocol), mtime=0)
        Path(sys.argv[1], f"protocol-{protocol}.pickle.gz").write_bytes(data)
