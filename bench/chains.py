"""What a coding chain adds to its LDPC encoder, and its speed beside two peers, on one core.

    python -m bench.chains [stages] [gnuradio] [sionna] [--only TEXT] [--rounds 5] [--json]

stages    A 5G chain over its rate matchers (at most 2), and a DVB chain over its Encoder (at most
          3), in both layouts. Each side encodes one large batch into an array that exists.
gnuradio  GNU Radio's BCH, LDPC and interleaver blocks over our chain (at least 5).
sionna    Sionna's TBEncoder, at its fastest batch size, over our chain (at least 5).

In a race both sides take one bit in each element, and the outputs are first compared. The exit
status is 1 if a target is missed.
"""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.chains.chain import layout_of, matchers_of
from blocktri_gpu.chains.nr_sizes import allocation
from blocktri_gpu.core.arrays import Array
from blocktri_gpu.core.batch import Layout

from . import Unavailable, install, timing
from .peers import native

OVER_MATCHERS, OVER_ENCODER, OVER_PEERS = 2, 3, 5
_RNTI = _ID = 1
_ONE_CORE: dict[str, Any] = {"device": "cpu", "threads": 1}

# The MCS index, the resource elements, the MCS table and the layers.
NR_CASES = [(7, 1200, 1, 1), (16, 7800, 1, 1), (20, 16380, 1, 2), (27, 42588, 2, 4)]
DVB_CASES = [
    ("dvb-s2-64800-2/3", "16apsk"),
    ("dvb-s2-64800-3/4", "8psk"),
    ("dvb-s2-16200-1/2", "qpsk"),
]


class Row(NamedTuple):
    chain: str
    layout: str
    against: str
    payload_mbit_per_second: float  # of the chain
    ratio: float  # the chain's time over its code's, or a peer's time over the chain's
    target: str
    met: bool
    spread: float


def nr_chain(mcs: int, elements: int, table: int, layers: int) -> bt.CodingChain:
    c_init = (_RNTI << 15) + _ID
    return bt.CodingChain.nr_mcs(mcs, elements, table, layers, scrambling=c_init, **_ONE_CORE)


def label(chain: bt.CodingChain) -> str:
    return f"{layout_of(chain).name}, {layout_of(chain).modulation}"


def random_bits(count: int, length: int, layout: Layout = "symbols") -> Array:
    packed = np.random.default_rng(0).integers(0, 256, (count, -(-length // 8)), np.uint8)
    return packed if layout == "packed" else np.unpackbits(packed, axis=1, count=length)


def encoding(coder: Any, count: int, layout: Layout) -> timing.Call:
    u = random_bits(count, coder.k, layout)
    return partial(coder.encode, u, out=coder.encode(u, layout=layout), layout=layout)


def frames_for(chain: bt.CodingChain, given: argparse.Namespace) -> int:
    """Return a power of two, so that the batch fills the SIMD lanes of either side."""
    return 1 << max(0, int(given.megabits * 1e6 / chain.n).bit_length() - 1)


def over_its_code(chain: bt.CodingChain, layout: Layout, given: argparse.Namespace) -> Row:
    count, plain = frames_for(chain, given), layout_of(chain)
    if plain.name.startswith("nr"):
        against, most = "its rate matchers", OVER_MATCHERS
        blocks = Counter(matchers_of(chain)).items()
        parts = [encoding(match, count * number, layout) for match, number in blocks]
    else:
        against, most, parts = "its Encoder", OVER_ENCODER, [encoding(plain.encoder, count, layout)]
    calls = {"chain": encoding(chain, count, layout), "code": lambda: [part() for part in parts]}
    times = timing.side_by_side(calls, rounds=given.rounds)
    ratio, speed = times["chain"].over(times["code"]), count * chain.k / times["chain"].seconds
    spread = max(time.spread for time in times.values())
    return Row(
        label(chain), layout, against, speed / 1e6, ratio, f"<= {most}", ratio <= most, spread
    )


def race(
    chain: bt.CodingChain, peer: str, call: timing.Call, frames: int, given: argparse.Namespace
) -> Row:
    """`call` is the peer's, and encodes so many frames."""
    count = frames_for(chain, given)
    calls = {"chain": encoding(chain, count, "symbols"), "peer": call}
    times = timing.side_by_side(calls, rounds=given.rounds)
    ratio = times["peer"].over(times["chain"]) * count / frames
    speed = count * chain.k / times["chain"].seconds / 1e6
    spread, met = max(time.spread for time in times.values()), ratio >= OVER_PEERS
    return Row(label(chain), "symbols", peer, speed, ratio, f">= {OVER_PEERS}", met, spread)


def stages(given: argparse.Namespace) -> Iterator[Row]:
    chains = [nr_chain(*case) for case in NR_CASES]
    chains += [bt.CodingChain.dvb(*case, **_ONE_CORE) for case in DVB_CASES]
    for chain in chains:
        if given.only in label(chain):
            yield over_its_code(chain, "symbols", given)
            yield over_its_code(chain, "packed", given)


def gnuradio(given: argparse.Namespace) -> Iterator[Row]:
    chain = bt.CodingChain.dvb("dvb-s2-64800-2/3", "16apsk", **_ONE_CORE)
    if given.only not in label(chain):
        return
    u, labels = random_bits(64, chain.k), np.zeros((64, chain.n // 4), np.uint8)
    call = native.bound("gnuradio-chain", "encode", u, labels, len(u))
    call()
    if not np.array_equal(labels, chain.encode(u).reshape(len(u), -1, 4) @ [8, 4, 2, 1]):
        raise RuntimeError("GNU Radio and blocktri give different frames.")
    yield race(chain, f"GNU Radio {native.version('gnuradio-chain')}", call, len(u), given)


def sionna(given: argparse.Namespace) -> Iterator[Row]:
    if not find_spec("sionna"):
        install.python_packages(*install.SIONNA)
    import torch
    from sionna.phy.nr import TBEncoder

    torch.set_num_threads(1)
    for case in NR_CASES[:3]:
        if given.only not in label(chain := nr_chain(*case)):
            continue
        sizes = allocation(*case)
        encoder = TBEncoder(
            *(chain.k, chain.n, sizes.rate, sizes.bits_per_symbol, case[3], _RNTI, _ID),
            device="cpu",
        )
        encode, calls = torch.inference_mode()(encoder), {}
        for count in (size for size in (1, 4, 16, 64, 256) if size * chain.n < 1 << 21):
            u = random_bits(count, chain.k)
            calls[count] = partial(encode, torch.from_numpy(u).float())
            if not np.array_equal(calls[count]().numpy(), chain.encode(u)):
                raise RuntimeError(f"Sionna and blocktri give different frames of {label(chain)}.")
        best = min(calls, key=lambda count: timing.seconds_per_call(calls[count], 0.05) / count)
        yield race(chain, f"Sionna {version('sionna-no-rt')}", calls[best], best, given)


PARTS: dict[str, Callable[[argparse.Namespace], Iterator[Row]]] = {
    part.__name__: part for part in (stages, gnuradio, sionna)
}


def main() -> int:
    timing.single_thread()
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--only", default="", help="run the chains whose names contain this")
    parser.add_argument("--megabits", type=float, default=256, help="the most sent in a batch")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--json", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; use {', '.join(PARTS)}")
    if not (rows := [row for part in given.parts or PARTS for row in PARTS[part](given)]):
        parser.error(f"no chain's name contains {given.only!r}")
    if given.json:
        report = {"machine": timing.machine(), "rows": [row._asdict() for row in rows]}
        print(json.dumps(report, indent=2))
    else:
        header = ["chain", "layout", "against", "payload Mbit/s", "ratio", "target", "spread"]
        print(f"{timing.machine()['cpu']}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
        for *names, speed, ratio, target, met, spread in rows:
            cells = [
                f"{speed:.0f}",
                f"{ratio:.2f}",
                target + " missed" * (not met),
                f"{spread:.0%}",
            ]
            print(f"| {' | '.join(map(str, names + cells))} |")
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Unavailable as reason:
        sys.exit(str(reason))
