"""A dense generator on M4RI.

With one word a column (sliced) the parity is P U. With one word a row (packed) it is U P^T, or
else the sliced product between two transposes. The symbols layout is not M4RI's own, but
numpy.packbits reaches it cheaply, so it is entered too.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array

from . import native
from .entry import Entry, Peer, Staged, need_binary
from .generator import Generator
from .native import Bits

_call = partial(native.bound, "m4ri")

# setting: the bits of a table, and the cutoff of the recursion
_FOUR_RUSSIANS = {f"k = {bits or 'auto'}": (bits, 0) for bits in (0, 8, 7, 6, 5, 4, 3)}
_STRASSEN = {f"cutoff {cutoff}": (0, cutoff) for cutoff in (2048, 1024, 4096)}
_SETTINGS = _FOUR_RUSSIANS | _STRASSEN

_Product = Callable[[Bits, Bits, str], list[Callable[[], object]]]


def _entries(code: bt.Code, G: Generator) -> Iterator[Entry]:
    need_binary(code)
    P, Pt = Bits(G.m, G.k), Bits(G.k, G.m)
    P.bytes[:] = G.stored
    _call("mzd_transpose", Pt, P)()

    def by_columns(parity: Bits, U: Bits, setting: str) -> list[Callable[[], object]]:
        return [_call("multiply", parity, P, U, *_SETTINGS[setting])]

    def by_rows(parity: Bits, U: Bits, setting: str) -> list[Callable[[], object]]:
        return [_call("multiply", parity, U, Pt, *_SETTINGS[setting])]

    def by_transposes(parity: Bits, U: Bits, setting: str) -> list[Callable[[], object]]:
        Ut, parity_t = Bits(G.k, U.rows), Bits(G.m, U.rows)
        product = by_columns(parity_t, Ut, setting)
        return [_call("mzd_transpose", Ut, U), *product, _call("mzd_transpose", parity, parity_t)]

    def sliced(messages: Array, setting: str) -> Staged:
        U, copy, parity = Bits.of(messages.T), Bits(G.k, len(messages)), Bits(G.m, len(messages))
        calls = [_call("copy", copy, U), *by_columns(parity, U, setting)]
        return Staged(calls, lambda: G.arrange(copy.array().T, parity.array().T))

    def packed(product: _Product, messages: Array, setting: str) -> Staged:
        U, copy, parity = Bits.of(messages), Bits(len(messages), G.k), Bits(len(messages), G.m)
        calls = [_call("copy", copy, U), *product(parity, U, setting)]
        return Staged(calls, lambda: G.arrange(copy.array(), parity.array()))

    def symbols(product: _Product, messages: Array, setting: str) -> Staged:
        U, parity = Bits(len(messages), G.k), Bits(len(messages), G.m)
        copy, unpacked = np.zeros_like(messages), {}

        def pack() -> None:
            U.bytes[:] = np.packbits(messages, axis=1, bitorder="little")
            np.copyto(copy, messages)

        def unpack() -> None:
            unpacked["parity"] = parity.array()

        calls = [pack, *product(parity, U, setting), unpack]
        return Staged(calls, lambda: G.arrange(copy, unpacked["parity"]))

    start = 4096 if G.k * G.m < 1 << 25 else 1024  # a large generator makes each try slow
    entry = partial(Entry, positions=G.message, start=start, least=64, settings=[*_FOUR_RUSSIANS])
    yield entry("sliced", "Four Russians", sliced)
    for way, product in {"between transposes": by_transposes, "by rows": by_rows}.items():
        yield entry("packed", f"Four Russians {way}", partial(packed, product))
        yield entry("symbols", f"numpy.packbits, Four Russians {way}", partial(symbols, product))
    if min(G.k, G.m) >= 2048:  # below this M4RI does not recurse
        entry = partial(entry, start=4096, least=2048, settings=[*_STRASSEN])
        yield entry("sliced", "Strassen-Winograd", sliced)
        yield entry("packed", "Strassen-Winograd by rows", partial(packed, by_rows))


def _install() -> str:
    native.driver("m4ri")
    return native.version("m4ri")


PEER = Peer("M4RI", _install, _entries)
