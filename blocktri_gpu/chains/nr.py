"""Rate matching of one 5G NR code block, by 3GPP TS 38.212.

The k bits take the first columns of the smallest mother code that holds them, and fillers take the
rest of its message (5.2.2). The circular buffer is the codeword less its first 2 Z bits, cut to
Ncb. Reading starts at k0, skips the fillers, and goes round until n bits e are taken (5.4.2.1).
The interleaver then spreads them over symbols of Qm bits: f[i + j Qm] = e[i n / Qm + j] (5.4.2.2).
"""

from typing import NamedTuple

import numpy as np

from ..codes.standards import nr
from ..core.arguments import as_int
from ..core.arrays import Array
from ..errors import InputError, option

BITS_PER_SYMBOL = (1, 2, 4, 6, 8, 10)

# Table 5.4.2.1-2: where each redundancy version starts in a full buffer, in blocks.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
LONGEST = {g: graph.message_columns * max(nr.SETS) for g, graph in nr.BASE_GRAPHS.items()}
_SHORT_CRC = 16  # of every payload that fits base graph 2
MOST_SENT = 1 << 24  # several times all that a slot can carry


class CodeBlock(NamedTuple):
    """The parameters of one code block: `lift` is Zc, `buffer` Ncb and `bits_per_symbol` Qm."""

    base_graph: int
    lift: int
    rv: int
    buffer: int
    bits_per_symbol: int
    fillers: Array  # columns
    sent: Array  # columns

    @property
    def mother(self) -> str:
        """The name of the standard code that the block is cut from."""
        return nr.name_of(self.base_graph, self.lift)


def code_block(
    k: int,
    n: int,
    rv: int = 0,
    bits_per_symbol: int = 1,
    base_graph: int | None = None,
    buffer: int | None = None,
) -> CodeBlock:
    k, n = as_int(k, "k"), as_int(n, "n")
    rv = one_of(rv, "rv", (0, 1, 2, 3))
    qm = one_of(bits_per_symbol, "bits_per_symbol", BITS_PER_SYMBOL)
    if k < 1 or not 1 <= n <= MOST_SENT:
        raise InputError(
            f"A code block cannot carry k = {k} bits in n = {n}. "
            f"Give k from 1 to {LONGEST[1]}, and n from 1 to {MOST_SENT}."
        )
    if n % qm:
        nearest = " or ".join(str(x) for x in (n - n % qm, n - n % qm + qm) if x)
        raise InputError(
            f"n = {n} is not a multiple of the {qm} bits in a symbol. Send {nearest} bits."
        )
    number = _base_graph(k, n, base_graph)
    graph = nr.BASE_GRAPHS[number]
    lift = min(size for size in nr.SETS if _used_columns(number, k) * size >= k)
    fillers = np.arange(k, graph.message_columns * lift)

    first = nr.PUNCTURED_BLOCKS * lift
    full = graph.columns * lift - first
    length = full if buffer is None else as_int(buffer, "buffer")
    least = 1 if k > first else graph.message_columns * lift - first + 1  # not fillers alone
    if not least <= length <= full:
        raise InputError(
            f"{option('buffer', length)} is out of range for base graph {number} with Z = {lift}. "
            f"Give {least} to {full}, or leave it out for the full buffer."
        )
    start = _STARTS[number][rv] * length // full * lift
    circular = first + np.roll(np.arange(length), -start)
    taken = np.resize(circular[~np.isin(circular, fillers)], n)
    return CodeBlock(number, lift, rv, length, qm, fillers, taken.reshape(qm, -1).T.ravel())


def one_of(value: int, name: str, choices: tuple[int, ...]) -> int:
    if (number := as_int(value, name)) not in choices:
        listed = f"{', '.join(map(str, choices[:-1]))} or {choices[-1]}"
        raise InputError(f"{option(name, number)} is unknown in 5G. Use {listed}.")
    return number


def standard_graph(payload: int, rate: float) -> int:
    """Choose the base graph by 7.2.2, whose limits are on the payload without its CRC."""
    return 2 if payload <= 292 or (payload <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


def _base_graph(k: int, n: int, given: int | None) -> int:
    """Return the given base graph, or the standard's at the rate k / n, if it holds the block."""
    if k > LONGEST[1]:
        raise InputError(
            f"k = {k} is too large for one code block, which holds at most {LONGEST[1]} bits. "
            "Split the transport block into code blocks first."
        )
    number = (
        standard_graph(k - _SHORT_CRC, k / n)
        if given is None
        else one_of(given, "base_graph", (1, 2))
    )
    if k > LONGEST[number]:
        reason = ", which 5G takes at rates up to 1/4" if given is None else ""
        raise InputError(
            f"k = {k} is too large for one code block of base graph 2{reason}. Use "
            f"{option('base_graph', 1)}, or split it into blocks of at most {LONGEST[2]} bits."
        )
    return number


def _used_columns(base_graph: int, k: int) -> int:
    """Return Kb: a short block takes fewer block columns of base graph 2, and so a larger Z."""
    if base_graph == 1 or k > 640:
        return nr.BASE_GRAPHS[base_graph].message_columns
    return 9 if k > 560 else 8 if k > 192 else 6
