"""The benchmark matrices: standard, sampled and designed codes, which need no file.

A few published ones belong to their authors and are not in this repository. They are read from the
corpus in `../shared`, or in the folder that BLOCKTRI_SHARED names. Without it, a script's own
choice of codes has a designed code of the same shape in the place of each, under its own name.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

import blocktri_gpu as bt

from . import Unavailable

SHARED = Path(os.environ.get("BLOCKTRI_SHARED") or Path(__file__).resolve().parents[2] / "shared")
CORPUS = SHARED / "corpus"


@dataclass(frozen=True)
class Source:
    """`origin` makes the code, or is the name of a standard code or of a matrix in the corpus."""

    title: str
    origin: str | Callable[[], bt.Code]
    stand_in: str | None = None


def _designed(weights: tuple[int, int], n: int, q: int = 2) -> Callable[[], bt.Code]:
    return lambda: bt.design_code(weights, n, seed=1, q=q)


CODES = {
    "mackay-1008": Source("MacKay 1008", "mackay_504_1008.alist", "peg-1008"),
    "mackay-8000": Source("MacKay 8000", "mackay_4000_8000.alist", "peg-8000"),
    "e2": Source("E2 ensemble", partial(bt.sample_code, "E2", 5000, 1)),
    "wifi": Source("802.11n", "wifi-648-5/6"),
    "10gbase-t": Source("10GBASE-T", "ethernet_10gbaset_2048.alist", "peg-2048"),
    "5g-bg1": Source("5G BG1, Z = 384", lambda: bt.Code(bt.standard_code("nr-bg1-z384").matrix)),
    "dvb-s2": Source("DVB-S2", "dvb-s2-64800-1/2"),
    "e8": Source("E8 ensemble", partial(bt.sample_code, "E8", 5000, 1)),
    "beidou-b1c": Source("BeiDou B1C", "beidou-b1c-sf2"),
    "gf256": Source("Kaiserslautern 8100", "kl_N64800_K48600_GF256.txt", "peg-gf256"),
}
_SOURCES = CODES | {
    "gf64": Source("Kaiserslautern 96", "kl_N576_K288_GF64_d1_exp.alist", "peg-gf64"),
    "regular-1008": Source("Sampled (3,6) 1008", partial(bt.sample_code, (3, 6), 1008, 1)),
    "regular-gf256": Source("Sampled (2,4) 72", partial(bt.sample_code, (2, 4), 72, 1, q=256)),
    "peg-1008": Source("Designed (3,6) 1008", _designed((3, 6), 1008)),
    "peg-8000": Source("Designed (3,6) 8000", _designed((3, 6), 8000)),
    "peg-2048": Source("Designed (6,32) 2048", _designed((6, 32), 2048)),
    "peg-gf64": Source("Designed (2,4) 96", _designed((2, 4), 96, 64)),
    "peg-gf256": Source("Designed (2,8) 8100", _designed((2, 8), 8100, 256)),
}
HELP = f"{', '.join(_SOURCES)}, any standard code, or a matrix of the corpus"


def corpus_names() -> list[str]:
    """List the matrices of the corpus: none where it is absent."""
    return sorted(path.stem for path in (CORPUS / "expected").glob("*.npz"))


def at_hand(names: Iterable[str]) -> list[str]:
    """Return these names, with a stand-in for each that needs a corpus which is absent."""
    return [name if CORPUS.is_dir() else _source(name).stand_in or name for name in names]


def title(name: str) -> str:
    return _source(name).title


def _source(name: str) -> Source:
    return _SOURCES.get(name, Source(name, name))


def load(name: str) -> bt.Code:
    """Return the code for any name that HELP allows."""
    origin = _source(name).origin
    if callable(origin):
        return origin()
    if origin in bt.standard_codes():
        return bt.standard_code(origin)
    path = CORPUS / "expected" / f"{origin}.npz"
    if not path.exists():
        raise Unavailable(
            f"{path} is absent. Name one of {HELP}. "
            "For the last, set BLOCKTRI_SHARED to the folder that holds corpus/."
        )
    with np.load(path) as parse:
        places = (parse["rows"], parse["cols"])
        H = scipy.sparse.coo_array((parse["vals"], places), shape=tuple(parse["shape"]))
        return bt.Code(H, q=int(parse["q"]), poly=int(parse["poly"]))
