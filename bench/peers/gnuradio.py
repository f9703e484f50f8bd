"""GNU Radio's DVB-S2 encoder. It has the standard's tables built in, and takes no matrix."""

from collections.abc import Iterator

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array

from .. import Unavailable
from . import native
from .entry import Entry, Peer, Staged
from .generator import Generator


def _entries(code: bt.Code, G: Generator) -> Iterator[Entry]:
    if (code.q, code.n, G.k) != (2, 64800, 32400):
        raise Unavailable("the DVB encoder serves DVB's own codes only")

    def stage(messages: Array, setting: str) -> Staged:
        words = np.zeros((len(messages), code.n), np.uint8)
        call = native.bound("gnuradio", "encode", messages, words, len(messages))
        return Staged([call], lambda: words)

    yield Entry("symbols", "dvb_ldpc_bb", stage, np.arange(G.k), start=4, general=False)


def _install() -> str:
    native.driver("gnuradio")
    return native.version("gnuradio")


PEER = Peer("GNU Radio", _install, _entries)
