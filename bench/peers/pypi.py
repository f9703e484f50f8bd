"""The Python peers: numpy's BLAS, galois, ldpc and Sionna. All have one symbol an element."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array

from .. import arithmetic, install
from .entry import Entry, Peer, Staged, need_binary, need_room
from .generator import Generator, cached

_MOST_ONES = 50_000_000  # of a generator that ldpc builds, at tens of bytes each


def _returning(encode: Callable[[], Any], arrange: Callable[[Any], Array]) -> Staged:
    """Stage a peer that returns a new array."""
    last: dict[str, Any] = {}
    return Staged([lambda: last.update(words=encode())], lambda: arrange(last["words"]))


def _numpy(code: bt.Code, G: Generator) -> Iterator[Entry]:
    """A float32 product, modulo 2. Over GF(2^p) each entry of P becomes a p x p binary block."""
    p = code.q.bit_length() - 1
    need_room(4 * G.m * G.k * p * p, "its float32 generator")
    elements, shifts = np.arange(code.q), np.arange(p)
    bits = (elements[:, None] >> shifts & 1).astype(np.float32)
    blocks = bits[arithmetic.product(code.q, code.poly, elements[:, None], 1 << shifts)]
    if p == 1:
        P = G.symbols().astype(np.float32).T
    else:  # rows by (message symbol, bit), columns by (bit, parity symbol)
        P = blocks[G.symbols()].transpose(1, 2, 3, 0).reshape(G.k * p, p * G.m)

    def stage(messages: Array, setting: str) -> Staged:
        count = len(messages)
        U, sums = np.zeros((count, G.k * p), np.float32), np.zeros((count, p * G.m), np.float32)
        copy, parity = np.zeros_like(messages), np.zeros((count, G.m), np.uint8)

        def encode() -> None:
            np.copyto(copy, messages)
            if p == 1:
                np.copyto(U, messages)
            else:
                bits.take(messages, axis=0, out=U.reshape(count, G.k, p), mode="clip")
            np.matmul(U, P, out=sums)
            planes = sums.astype(np.int32).astype(np.uint8).reshape(count, p, G.m)
            np.bitwise_and(planes[:, 0], 1, out=parity)
            for bit in range(1, p):
                np.bitwise_or(parity, (planes[:, bit] & 1) * (1 << bit), out=parity)

        return Staged([encode], lambda: G.arrange(copy, parity))

    yield Entry("symbols", "float32 matmul", stage, G.message, start=256)


def _galois(code: bt.Code, G: Generator) -> Iterator[Entry]:
    need_room((4 if code.q == 2 else 8) * G.m * G.k, "its working copy of the generator")
    GF = import_module("galois").GF(code.q, irreducible_poly=code.poly if code.q > 2 else None)
    Pt = GF(G.symbols()).T  # a view, so that its inner loop runs along memory

    def stage(messages: Array, setting: str) -> Staged:
        U = GF(messages)
        return _returning(
            lambda: (U.copy(), U @ Pt), lambda parts: G.arrange(*map(np.asarray, parts))
        )

    GF.Ones((1, 1)) @ GF.Ones((1, 1))  # compile
    yield Entry("symbols", "matmul", stage, G.message, start=256 if code.q == 2 else 4)


def _ldpc(code: bt.Code, G: Generator) -> Iterator[Entry]:
    """It has no encoder as such, but offers two ways to one: a sparse generator, and a sparse LU.

    The LU is much the slower, so it runs only where the generator is too large. Both get H
    backwards, which spares them nearly all fill-in on the standard codes.
    """
    need_binary(code)
    too_large = np.bitwise_count(G.stored).sum() > _MOST_ONES
    yield _ldpc_lu(code, G) if too_large else _ldpc_generator(code)


def _for_ldpc(H: Any) -> Any:
    """It takes only scipy's older matrix class, and only with 32-bit indices."""
    arrays = H.data.astype(np.uint8), H.indices.astype(np.int32), H.indptr.astype(np.int32)
    return scipy.sparse.csr_matrix(arrays, shape=H.shape)


def _ldpc_lu(code: bt.Code, G: Generator) -> Entry:
    H = _for_ldpc(code.matrix[::-1])
    known, factors = H[:, G.message], import_module("ldpc.mod2").PluDecomposition(H[:, G.parity])

    def stage(messages: Array, setting: str) -> Staged:
        def encode() -> tuple[Array, Array]:
            sums = np.ascontiguousarray((known @ messages.T).T) & 1
            return messages.copy(), np.array([factors.lu_solve(row) for row in sums])

        return _returning(encode, lambda parts: G.arrange(*parts))

    return Entry("symbols", "PluDecomposition.lu_solve", stage, G.message, start=2)


def _ldpc_generator(code: bt.Code) -> Entry:
    def construct() -> dict[str, Array]:
        H = _for_ldpc(code.matrix[::-1, ::-1])
        Gt = import_module("ldpc.code_util").construct_generator_matrix(H).T.tocsr()[::-1]
        return {"indices": Gt.indices, "indptr": Gt.indptr}

    stored = cached(code, "generator-of-ldpc", construct)
    indices, indptr = stored["indices"], stored["indptr"]
    Gt = scipy.sparse.csr_array((np.ones(len(indices), np.uint8), indices, indptr))
    single = np.flatnonzero(np.diff(indptr) == 1)  # the symbols that repeat one message bit
    positions = single[np.unique(indices[indptr[single]], return_index=True)[1]]

    def stage(messages: Array, setting: str) -> Staged:
        # Bytes may wrap around, since 256 is even. The result is left as a transposed view.
        return _returning(lambda: (Gt @ messages.T).T & 1, np.asarray)

    return Entry("symbols", "construct_generator_matrix, scipy product", stage, positions, 128)


def _sionna(code: bt.Code, G: Generator) -> Iterator[Entry]:
    need_binary(code)
    torch, fec = import_module("torch"), import_module("sionna.phy.fec")

    def stage(encoder: Any, arrange: Any, messages: Array, setting: str) -> Staged:
        U = torch.from_numpy(messages.astype(np.float32))
        return _returning(
            torch.no_grad()(lambda: encoder(U)),
            lambda words: arrange(messages, words.numpy().astype(np.uint8)),
        )

    Z = code.n // 68  # base graph 1 has 68 columns, 22 of them for the message
    if (code.n, G.k) == (68 * Z, 22 * Z):
        encoder = fec.ldpc.LDPC5GEncoder(G.k, 66 * Z, bg="bg1", device="cpu", check_input=False)
        compiled = torch.compile(encoder, dynamic=True)

        def unpuncture(messages: Array, words: Array) -> Array:
            return np.hstack([messages[:, : 2 * Z], words])

        for way, block in {"": encoder, ", torch.compile": compiled}.items():
            staging = partial(stage, block, unpuncture)
            staging(np.zeros((8, G.k), np.uint8), "")()  # compile
            yield Entry(
                "symbols", f"LDPC5GEncoder{way}", staging, np.arange(G.k), 8, 2, general=False
            )
    need_room(4 * G.k * code.n, "its float32 generator")
    # Its own elimination is slow and refuses dependent rows, so it is given the generator.
    full = np.hstack([np.eye(G.k, dtype=np.uint8), G.symbols().T])
    linear = fec.linear.LinearEncoder(full, device="cpu")
    staging = partial(stage, linear, lambda _, x: G.arrange(x[:, : G.k], x[:, G.k :]))
    yield Entry("symbols", "LinearEncoder", staging, G.message, start=256)


def _install(name: str) -> str:
    install.python_packages(name)
    return version(name)


def _install_numpy() -> str:
    blas = np.show_config("dicts")["Build Dependencies"]["blas"]
    return f"{np.__version__} on {blas['name']} {blas.get('version', '')}"


def _install_sionna() -> str:
    install.python_packages(*install.SIONNA)
    os.environ.setdefault("TORCHINDUCTOR_CACHE_DIR", str(install.cache_folder() / "torch"))
    os.environ.setdefault("TORCHINDUCTOR_COMPILE_THREADS", "1")  # no workers left in the background
    import_module("torch").set_num_threads(1)
    return f"{version('sionna-no-rt')} on torch {version('torch')}"


NUMPY = Peer("numpy BLAS", _install_numpy, _numpy)
GALOIS = Peer("galois", partial(_install, "galois"), _galois)
LDPC = Peer("ldpc", partial(_install, "ldpc"), _ldpc)
SIONNA = Peer("Sionna", _install_sionna, _sionna)
