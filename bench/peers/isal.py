"""A dense generator on ISA-L's erasure coder, in the sliced layout.

Its field is GF(256) with the polynomial 285, which contains GF(2): a binary code gets eight words
a byte. Its kernels only look products up, by the low and the high half of a byte, so with tables
made here they serve the smaller fields too.
"""

from collections.abc import Iterator

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array

from .. import Unavailable, arithmetic
from . import native
from .entry import Entry, Peer, Staged, need_room
from .generator import Generator

_POLY = 285
_SETTINGS = ("ec_encode_data", "ec_encode_data_update")


def _entries(code: bt.Code, G: Generator) -> Iterator[Entry]:
    need_room(32 * G.m * G.k, "its tables")
    if code.q == 2 or code.poly == _POLY:
        tables = _own_tables(G.symbols())
    elif np.array_equal(_own_tables(np.arange(256, dtype=np.uint8)[None])[0], _tables(256, _POLY)):
        tables = _tables(code.q, code.poly)[G.symbols()]
    else:
        raise Unavailable("GF(256) only, with the tables that it uses on this CPU")

    def stage(messages: Array, setting: str) -> Staged:
        rows = np.packbits(messages, axis=0).T if code.q == 2 else messages.T
        width = rows.shape[1]
        (source, source_rows), (out, out_rows) = _rows(G.k, width), _rows(G.k + G.m, width)
        source[:] = rows
        arguments = width, G.k, G.m, tables, source_rows, out_rows, _SETTINGS.index(setting)

        def words(_kept_alive: Array = source) -> Array:
            symbols = np.unpackbits(out, axis=1).T if code.q == 2 else out.T
            return G.arrange(symbols[:, : G.k], symbols[:, G.k :])

        return Staged([native.bound("isal", "encode", *arguments)], words)

    least = 512 if code.q == 2 else 64  # a row must fill a vector
    yield Entry("sliced", "", stage, G.message, start=2 * least, least=least, settings=_SETTINGS)


def _own_tables(P: Array) -> Array:
    tables = np.zeros((*P.shape, 32), np.uint8)
    native.run("isal", "ec_init_tables", P.shape[1], P.shape[0], P, tables)
    return tables


def _tables(q: int, poly: int) -> Array:
    """Return, for each element, its products with 0, 1, ..., 15 and with 0, 16, ..., 240."""
    halves = np.concatenate([np.arange(16), 16 * np.arange(16)]) % q
    return np.asarray(arithmetic.product(q, poly, np.arange(q)[:, None], halves), np.uint8)


def _rows(count: int, width: int) -> tuple[Array, Array]:
    """Return rows and their addresses: an odd number of cache lines apart, so that they share no
    cache set more than they must."""
    stride = 64 * (width // 64 | 1)
    memory = np.zeros(count * stride + 64, np.uint8)
    rows = memory[-memory.ctypes.data % 64 :][: count * stride].reshape(count, stride)[:, :width]
    return rows, rows.ctypes.data + stride * np.arange(count, dtype=np.uintp)


def _install() -> str:
    native.driver("isal")
    return native.version("isal")


PEER = Peer("ISA-L", _install, _entries)
