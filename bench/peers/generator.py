"""The dense generator that most peers need, found by M4RI or M4RIE and not by us.

In reduced row echelon form, row i of H says that its pivot symbol is a sum of free symbols. So
x[parity] = P x[message], where P is the free columns; in characteristic 2 there is no sign.
Pivots are sought from the last column down, which puts the message first wherever H allows it.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array
from blocktri_gpu.core.output import whole_file

from .. import install
from .native import Bits, Elements, run

_ROWS = 512  # unpacked at once


@dataclass(frozen=True)
class Generator:
    """`stored` is P, with its rows packed from the lowest bit up if the code is binary."""

    q: int
    message: Array
    parity: Array
    stored: Array

    @property
    def k(self) -> int:
        return len(self.message)

    @property
    def m(self) -> int:
        return len(self.parity)

    def symbols(self) -> Array:
        """Return P, of shape (m, k), with one symbol a byte."""
        if self.q > 2:
            return self.stored
        return np.unpackbits(self.stored, axis=1, count=self.k, bitorder="little")

    def arrange(self, message: Array, parity: Array) -> Array:
        """Put the two parts of a batch, each with one word a row, into the column order of H."""
        order = np.argsort(np.concatenate([self.message, self.parity]))
        words = np.hstack([message, parity])
        return words.T[order].T if words.flags.f_contiguous else words.take(order, axis=1)


def cached(code: bt.Code, kind: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """Return arrays that are slow to derive from a code, computing them once for each matrix."""
    H = code.matrix
    facts = np.concatenate([[code.q, code.poly, *H.shape], H.indptr, H.indices, H.data])
    key = hashlib.sha256(facts.astype(np.int64).tobytes()).hexdigest()[:16]
    path = install.cache_folder() / f"{kind}-{key}.npz"
    if not path.exists():
        print(f"  computing the {kind}, once", file=sys.stderr)
        arrays = compute()
        with whole_file(path) as stream:
            np.savez(stream, allow_pickle=False, **arrays)
    with np.load(path) as stored:
        return dict(stored)


def generator(code: bt.Code) -> Generator:
    return Generator(code.q, **cached(code, "generator", lambda: _eliminate(code)))


def _eliminate(code: bt.Code) -> dict[str, Array]:
    backwards = code.matrix[::-1, ::-1]
    rows: Callable[[slice], Array]
    if code.q == 2:
        bits = Bits.of_sparse(backwards)
        run("m4ri", "mzd_echelonize", bits, 1)
        rows = bits.array
    else:
        elements = Elements(backwards.astype(np.uint8).toarray(), code.poly)
        run("m4rie", "mzed_echelonize", elements, 1)
        rows = elements.array().__getitem__

    def chunks() -> Iterator[Array]:
        for start in range(0, code.m, _ROWS):
            chunk = rows(slice(start, start + _ROWS))
            yield chunk[chunk.any(axis=1)]

    parity = code.n - 1 - np.concatenate([(chunk != 0).argmax(axis=1) for chunk in chunks()])
    message = np.setdiff1d(np.arange(code.n), parity)
    P = (chunk.take(code.n - 1 - message, axis=1) for chunk in chunks())
    stored = [np.packbits(part, axis=1, bitorder="little") if code.q == 2 else part for part in P]
    return {"message": message, "parity": parity, "stored": np.vstack(stored)}
