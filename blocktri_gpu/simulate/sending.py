"""What a link sends of each codeword, and in what order the channel gets it.

A QAM symbol here takes its real part from the first half of its bits, and its imaginary part from
the rest. TS 38.211 (5.1) takes them from the even and the odd bits, and 5G's interleaver counts on
that to put the message in the most reliable bits. So the bits of a 5G code block are sorted, within
each symbol, into even and then odd. The two Gray labellings then differ only by inverting the bits
after each sign, as a scrambler might, which changes no error rate.
"""

from dataclasses import replace
from itertools import groupby
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from ..algebra.field import field_of
from ..chains.chain import CodingChain, layout_of
from ..chains.matcher import RateMatcher, block_of
from ..channel.channels import Channel, model_of
from ..channel.constellations import normalised
from ..channel.gaussian import Modulated, titled
from ..channel.interleavers import interleaved
from ..codes.code import Code, column_list
from ..codes.selection import Selection
from ..core.arguments import checked_int
from ..core.arrays import Array, ceil_div
from ..core.tensors import untensored
from ..encoding.encoder import Encoder
from ..errors import Advice, InputError, option, warn

# For each run of equal code blocks, their number and the columns that each sends, in order.
Transmission: TypeAlias = tuple[tuple[int, Array], ...]


class InterleaverWarning(Advice, UserWarning):
    """A 5G code block goes over QAM without the standard's interleaver."""


def matcher_of(
    code: Code | Encoder | RateMatcher | CodingChain,
    puncture: npt.ArrayLike,
    shorten: npt.ArrayLike,
) -> RateMatcher | CodingChain:
    """Return the matcher or chain that a link's arguments stand for."""
    whole = code if isinstance(code, Code) else code.code
    shortened = column_list(shorten, whole.n, "shorten")
    punctured = column_list(puncture, whole.n, "puncture")
    if isinstance(code, RateMatcher | CodingChain):
        if len(punctured) or len(shortened):
            raise InputError(
                f"The {'chain' if isinstance(code, CodingChain) else 'rate matching'} already says "
                f"which columns are sent. Leave out {option('puncture')} and {option('shorten')}."
            )
        match: RateMatcher | CodingChain
        match, advice = code, "Send more."
    else:
        sent, advice = (
            Selection.without(whole, punctured, shortened).sent,
            "Puncture fewer columns.",
        )
        encoder = Encoder(code, device="cpu") if isinstance(code, Code) else code
        match = RateMatcher(encoder, sent, shortened)
    if match.n < match.k:
        raise InputError(
            f"Only {match.n} symbols are sent, which cannot carry a message of {match.k}. {advice}"
        )
    return match


def sending_order(match: RateMatcher, channel: Channel | None, interleave: str | None) -> Array:
    """Return the columns in the order that the channel takes them. A user's channel is None."""
    block, qam = block_of(match), getattr(channel, "qam", None)
    bits = model_of(channel).symbol_bits if channel else 1
    if block is None or qam is None or interleave is not None:
        sent = interleaved(match.sent, interleave, ceil_div(bits, field_of(match.code).degree))
        if block is not None and block.bits_per_symbol > 1 and interleave is not None:
            raise InputError(
                f"{option('interleave', interleave)} would undo 5G's own interleaver, which puts "
                "the message in the most reliable bits. Leave it out, or use it in place of 5G's "
                f"with {option('bits_per_symbol', 1)}."
            )
        return sent
    if block.bits_per_symbol not in (1, bits):
        raise InputError(
            f"The code block is interleaved for {block.bits_per_symbol} bits in a symbol, but "
            f"{qam}-QAM carries {bits}. Make {option('bits_per_symbol')} and {option('qam')} agree."
        )
    if block.bits_per_symbol == 1 and bits > 2:  # in QPSK every bit is as reliable as the others
        text = (
            f"With {option('bits_per_symbol', 1)} the code block is not interleaved, and does "
            f"worse on {qam}-QAM than 5G does with {option('bits_per_symbol', bits)}."
        )
        warn(InterleaverWarning(text))
    return _even_then_odd(match.sent, bits)


def _even_then_odd(sent: Array, bits: int) -> Array:
    place = np.arange(len(sent))
    return sent[np.lexsort((place % 2, place // bits))]


def redundancy_versions(retransmit: object) -> list[int]:
    listed = untensored(retransmit)
    if isinstance(listed, np.ndarray):
        listed = listed.tolist()
    if not isinstance(listed, list | tuple | range):
        raise InputError(
            f"{option('retransmit')} must list the redundancy versions that follow the first "
            f"transmission, such as (2, 3, 1), and not be {retransmit!r}."
        )
    return [checked_int(rv, "A redundancy version", 0, 3) for rv in listed]


def with_constellation(channel: Modulated, chain: CodingChain) -> Modulated:
    """Give a channel the chain's constellation, or refuse one that names another."""
    layout = layout_of(chain)
    if layout.modulation is None:
        return channel
    name, order = layout.modulation, 1 << layout.bits_per_symbol
    points = normalised(np.asarray(chain.constellation))
    is_square, is_round = order == 4 or name.endswith("QAM"), order <= 8
    own = {"qam": order * is_square, "psk": order * is_round, "constellation": points}
    for setting, value in own.items():
        if getattr(channel, setting) not in (None, value):
            raise InputError(
                f"{layout.name} is sent with the standard's {name}, but {option(setting)} gives "
                f"another constellation. Leave out {option(setting)}."
            )
    plain = replace(channel, qam=order if is_square else None, psk=None, constellation=None)
    return plain if is_square or order == 2 else titled(replace(plain, constellation=points), name)


def block_orders(
    chain: CodingChain, channel: Channel | None, interleave: str | None
) -> Transmission:
    """Return what `sending_order` does, for each run of equal blocks."""
    layout, bits = layout_of(chain), model_of(channel).symbol_bits if channel else 1
    if interleave is not None and layout.bits_per_symbol > 1:
        raise InputError(
            f"{option('interleave', interleave)} would undo the standard's own order of bits for "
            f"{layout.modulation}. Leave it out."
        )
    together = layout.bits_per_symbol if getattr(channel, "qam", None) else 1
    return tuple(
        (len(list(equal)), _even_then_odd(interleaved(block.sent, interleave, bits), together))
        for block, equal in groupby(layout.selections)
    )
