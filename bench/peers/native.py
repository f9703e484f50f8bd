"""Build the C drivers, and hold the matrices of M4RI and M4RIE."""

import ctypes
import functools
import hashlib
import subprocess
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np

from blocktri_gpu.core.arrays import Array

from .. import Unavailable, install

_GNU_RADIO = "gnuradio-dev", ["gnuradio-dtv", "gnuradio-runtime", "fmt"]
# name: its source, its Debian package and its libraries
DRIVERS = {
    "m4ri": ("m4ri.c", "libm4ri-dev", ["m4ri"]),
    "m4rie": ("m4rie.c", "libm4rie-dev", ["m4rie", "m4ri"]),
    "isal": ("isal.c", "libisal-dev", ["isal"]),
    "gnuradio": ("gnuradio.cc", *_GNU_RADIO),
    "gnuradio-chain": ("gnuradio_chain.cc", *_GNU_RADIO),
}


def version(name: str) -> str:
    return install.debian_version(DRIVERS[name][1])


@functools.cache
def driver(name: str) -> ctypes.CDLL:
    """Install a peer, compile its driver if the cache lacks it, and load it."""
    file, package, libraries = DRIVERS[name]
    source = Path(__file__).parent / "drivers" / file
    compiler = "g++" if source.suffix == ".cc" else "gcc"
    install.debian_packages(compiler, package)
    key = hashlib.sha256(source.read_bytes() + version(name).encode()).hexdigest()[:12]
    built = install.cache_folder() / f"{name}-{key}.so"
    if not built.exists():
        draft = built.with_suffix(".part")
        command = [compiler, "-O3", "-DNDEBUG", "-shared", "-fPIC", str(source), "-o", str(draft)]
        if subprocess.run(command + [f"-l{library}" for library in libraries]).returncode:
            raise Unavailable(f"{file} does not compile against {package} {version(name)}")
        draft.replace(built)
    return ctypes.CDLL(str(built))


def bound(name: str, function: str, *arguments: "int | Array | Owned") -> Callable[[], Any]:
    """Return a call of a C function, of a driver or its peer, with the arguments ready converted.

    Every argument and result is an integer or a pointer. The call keeps its arguments alive.
    """
    target = driver(name)[function]
    target.restype = ctypes.c_void_p
    values = [
        ctypes.c_void_p(value) if isinstance(value, int) else value.ctypes for value in arguments
    ]
    call: Any = functools.partial(target, *[getattr(v, "_as_parameter_", v) for v in values])
    call.arguments = arguments
    return call  # type: ignore[no-any-return]


def run(name: str, function: str, *arguments: "int | Array | Owned") -> Any:
    return bound(name, function, *arguments)()


class Owned:
    """Memory of a peer, freed with this object."""

    def __init__(self, name: str, address: int, free: str) -> None:
        self.ctypes = ctypes.c_void_p(address)
        weakref.finalize(self, bound(name, free, address))


class Bits(Owned):
    """A binary matrix of M4RI. `bytes` views its rows, the first column in the lowest bit."""

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__("m4ri", run("m4ri", "mzd_init", rows, columns), "mzd_free")
        stride = 8 * run("m4ri", "words_in_row", self)
        memory = (ctypes.c_uint8 * (rows * stride)).from_address(run("m4ri", "first_word", self))
        self.rows, self.columns = rows, columns
        self.bytes = np.frombuffer(memory, np.uint8).reshape(rows, -1)[:, : (columns + 7) // 8]

    @classmethod
    def of(cls, bits: Array) -> Self:
        matrix = cls(*bits.shape)
        matrix.bytes[:] = np.packbits(np.ascontiguousarray(bits), axis=1, bitorder="little")
        return matrix

    @classmethod
    def of_sparse(cls, sparse: Any) -> Self:
        matrix, entries = cls(*sparse.shape), sparse.tocoo()
        ones = (1 << entries.col % 8).astype(np.uint8)
        np.bitwise_or.at(matrix.bytes, (entries.row, entries.col // 8), ones)
        return matrix

    def array(self, rows: slice = slice(None)) -> Array:
        return np.unpackbits(self.bytes[rows], axis=1, count=self.columns, bitorder="little")


@functools.cache
def _field(poly: int) -> int:
    return int(run("m4rie", "gf2e_init", poly))  # M4RIE compares fields by their address


class Elements(Owned):
    """A matrix of M4RIE over the field GF(2^p) of a polynomial."""

    def __init__(self, symbols: Array, poly: int) -> None:
        self.shape = symbols.shape
        super().__init__("m4rie", run("m4rie", "mzed_init", _field(poly), *self.shape), "mzed_free")
        run("m4rie", "fill", self, np.ascontiguousarray(symbols, np.uint8))

    def planes(self) -> Owned:
        return Owned("m4rie", run("m4rie", "mzed_slice", 0, self), "free_planes")

    def array(self) -> Array:
        symbols = np.empty(self.shape, np.uint8)
        run("m4rie", "dump", self, symbols)
        return symbols
