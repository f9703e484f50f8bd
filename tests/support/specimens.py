"""One of each public thing that can be pickled, and what must be true of a copy of it.

This file uses only names that the first release had. With that release on the path,
`python tests/support/specimens.py FOLDER` wrote tests/fixtures/pickles-1.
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
    things = specimens()
    for protocol in PROTOCOLS:
        data = gzip.compress(pickle.dumps(things, protocol), mtime=0)
        Path(sys.argv[1], f"protocol-{protocol}.pickle.gz").write_bytes(data)
