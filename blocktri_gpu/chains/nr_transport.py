"""A 5G NR transport block: 3GPP TS 38.212, 7.2, and TS 38.211, 5.1 and 5.2.1.

The payload gets a CRC, and is cut into C equal code blocks (5.2.2). They share the n bits as evenly
as whole symbols on every layer allow (5.4.2.1). Their bits are concatenated, scrambled and mapped.
"""

import numpy as np

from ..algebra.cyclic import generator
from ..core.arguments import checked_int, real
from ..core.arrays import Array, ceil_div, read_only
from ..errors import InputError, option
from .nr import BITS_PER_SYMBOL, LONGEST, MOST_SENT, CodeBlock, code_block, one_of, standard_graph
from .outer import Segmentation
from .recipe import Columns, Recipe

CRC_24A, CRC_24B, CRC_16 = 0x1864CFB, 0x1800063, 0x11021  # 5.1
LAYERS = (1, 2, 3, 4)  # of one transport block
LONGEST_SHORT = 3824  # payloads up to here take the short CRC
_WARM_UP = 1600  # Nc, the bits of the Gold sequence that are dropped


def transport_block(
    k: int,
    n: int,
    bits_per_symbol: int,
    rate: float | None,
    layers: int,
    rv: int,
    buffer: int | None,
    scrambling: int | None,
) -> Recipe:
    k, n = checked_int(k, "k", 1, MOST_SENT), checked_int(n, "n", 1, MOST_SENT)
    qm = one_of(bits_per_symbol, "bits_per_symbol", BITS_PER_SYMBOL)
    layers, rv = one_of(layers, "layers", LAYERS), one_of(rv, "rv", (0, 1, 2, 3))
    if rate is not None and not 0 < (rate := real(rate, option("rate"))) <= 1:
        raise InputError(
            f"{option('rate', rate)} is no code rate. Give the target rate above 0 and up to 1, "
            "such as 490 / 1024, or leave it out for k / n."
        )
    if buffer is not None:
        buffer = checked_int(buffer, "buffer", 1)
    if scrambling is not None:
        scrambling = checked_int(scrambling, "scrambling", 0, (1 << 31) - 1)
    graph, outer = _segmented(k, n, rate)
    groups: list[tuple[CodeBlock | Columns, int]] = []
    for length, count in _lengths(n, layers * qm, outer.blocks):
        block = code_block(outer.block_length, length, rv, qm, graph)
        if buffer is not None and buffer < block.buffer:
            block = code_block(outer.block_length, length, rv, qm, graph, buffer)
        groups.append((block, count))
    settings = {"k": k, "n": n, "bits_per_symbol": qm, "rate": rate, "layers": layers, "rv": rv}
    return Recipe(
        "nr",
        settings | {"buffer": buffer, "scrambling": scrambling},
        f"nr-tb-{k}-{n}",
        block.mother,
        outer,
        groups,
        None if scrambling is None else gold_sequence(scrambling, n),
        {1: "BPSK", 2: "QPSK"}.get(qm, f"{1 << qm}-QAM"),
        qam_points(qm),
    )


def _segmentation(k: int, n: int, rate: float | None) -> tuple[int, Segmentation] | None:
    """Return the base graph and the segments, unless they would be unequal."""
    graph, crc = standard_graph(k, rate or k / n), CRC_24A if k > LONGEST_SHORT else CRC_16
    total, longest = k + generator(crc).degree, LONGEST[graph]
    blocks = 1 if total <= longest else ceil_div(total, longest - generator(CRC_24B).degree)
    return None if total % blocks else (graph, Segmentation(k, blocks, crc, CRC_24B))


def _segmented(k: int, n: int, rate: float | None) -> tuple[int, Segmentation]:
    if found := _segmentation(k, n, rate):
        return found
    below, above = (
        next(size for size in sizes if _segmentation(size, n, rate))
        for sizes in (range(k, 0, -1), range(k, 2 * k))
    )
    raise InputError(
        f"A transport block of k = {k} bits cannot be segmented: with its CRC, it does not divide "
        f"into equal code blocks. Use k = {below} or {above}, or take the size from an MCS."
    )


def _lengths(n: int, unit: int, blocks: int) -> list[tuple[int, int]]:
    """Return each E, the bits that a code block sends, with the number of such blocks."""
    if n % unit:
        nearest = " or ".join(str(x) for x in (n - n % unit, n - n % unit + unit) if x)
        raise InputError(
            f"n = {n} is not a multiple of the {unit} bits in one symbol on every layer. "
            f"Send {nearest} bits."
        )
    symbols, longer = divmod(n // unit, blocks)
    if not symbols:
        raise InputError(
            f"n = {n} leaves some of the {blocks} code blocks nothing to send. "
            f"Send at least {unit * blocks} bits."
        )
    return [(unit * symbols, blocks - longer)] + [(unit * (symbols + 1), longer)] * (longer > 0)


def gold_sequence(c_init: int, n: int) -> Array:
    first, second = (
        _shift_register(start, taps, _WARM_UP + n)
        for start, taps in ((1, (0, 3)), (c_init, (0, 1, 2, 3)))
    )
    return read_only((first ^ second)[_WARM_UP:], np.uint8)


def _shift_register(start: int, taps: tuple[int, ...], n: int) -> Array:
    """x[i + 31] is the sum of x[i + tap]. Squaring shows the same with all distances doubled."""
    x, known = np.zeros(n, np.uint8), 31
    x[:known] = start >> np.arange(known) & 1
    while known < n:
        stride = 1 << (known // 31).bit_length() - 1
        count = min((31 - max(taps)) * stride, n - known)
        for tap in taps:
            x[known : known + count] ^= x[known - (31 - tap) * stride :][:count]
        known += count
    return x


def qam_points(qm: int) -> Array:
    """A label's bits alternate between the axes, each of which is Gray coded. BPSK uses both."""
    signs = 1 - 2 * (np.arange(1 << qm) >> np.arange(qm)[::-1, None] & 1)
    axes = signs.reshape(-1, min(qm, 2), 1 << qm)
    levels = axes[-1]
    for depth, sign in enumerate(axes[-2::-1], 1):
        levels = sign * ((1 << depth) - levels)
    points = levels[0] + 1j * levels[-1]
    return read_only(points / np.sqrt(np.mean(abs(points) ** 2)), complex)
