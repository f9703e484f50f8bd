"""A dense generator on M4RIE.

Its packed elements match our symbols layout with one word a row, and our sliced layout with one
word a column. Its bit planes are faster, and we have no such layout: they count as sliced, and
nothing is charged for converting to them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array

from .. import Unavailable
from . import native
from .entry import Entry, Peer, Staged
from .generator import Generator
from .native import Elements

_call = partial(native.bound, "m4rie")

_PRODUCTS = {"Karatsuba": "multiply_karatsuba", "Newton-John": "mzed_mul_newton_john"}


def _entries(code: bt.Code, G: Generator) -> Iterator[Entry]:
    if code.q == 2:
        raise Unavailable("GF(2^p) only; M4RI serves GF(2)")
    P, Pt = Elements(G.symbols(), code.poly), Elements(G.symbols().T, code.poly)
    P_planes = P.planes()

    def matrices(messages: Array, by_rows: bool) -> list[Elements]:
        parts = messages, np.zeros_like(messages), np.zeros((len(messages), G.m), np.uint8)
        return [Elements(part if by_rows else part.T, code.poly) for part in parts]

    def symbols(messages: Array, setting: str) -> Staged:
        U, copy, parity = matrices(messages, by_rows=True)
        calls = [_call("copy_elements", copy, U), _call(_PRODUCTS[setting], parity, U, Pt)]
        return Staged(calls, lambda: G.arrange(copy.array(), parity.array()))

    def sliced(messages: Array, setting: str) -> Staged:
        U, copy, parity = matrices(messages, by_rows=False)
        calls = [_call("copy_elements", copy, U), _call(_PRODUCTS[setting], parity, P, U)]
        return Staged(calls, lambda: G.arrange(copy.array().T, parity.array().T))

    def planes(messages: Array, setting: str) -> Staged:
        elements = matrices(messages, by_rows=False)
        U, copy, parity = (matrix.planes() for matrix in elements)

        def words() -> Array:
            _call("mzed_cling", elements[1], copy)()
            _call("mzed_cling", elements[2], parity)()
            return G.arrange(elements[1].array().T, elements[2].array().T)

        calls = [_call("copy_planes", copy, U), _call("multiply_planes", parity, P_planes, U)]
        return Staged(calls, words)

    entry = partial(Entry, positions=G.message, start=1024, least=64)
    yield entry("sliced", "bit planes, Karatsuba", planes)
    yield entry("sliced", "packed elements", sliced, settings=[*_PRODUCTS])
    yield entry("symbols", "packed elements", symbols, settings=[*_PRODUCTS])


def _install() -> str:
    native.driver("m4rie")
    return native.version("m4rie")


PEER = Peer("M4RIE", _install, _entries)
