"""What a link sends of each codeword, and in what order the channel gets it.

A QAM symbol here takes its real part from the first half of its bits, and its imaginary part from
the rest. TS 38.211 (5.1) takes them from the even and the odd bits, and 5G's interleaver counts on
that to put the message in the most reliable bits. So the bits of a 5G code block are sorted, within
each symbol, into even and then odd. The two Gray labellings then differ only by inverting the bits
after each sign, as a scrambler might, which changes no error rate.
"""

import numpy as np
import numpy.typing as npt

from ..algebra.field import field_of
from ..chains.matcher import RateMatcher, block_of
from ..channel.channels import Channel, model_of
from ..channel.interleavers import interleaved
from ..codes.code import Code, column_list
from ..core.arrays import Array, ceil_div
from ..encoding.encoder import Encoder
from ..errors import Advice, InputError, option, warn


class InterleaverWarning(Advice, UserWarning):
    """A 5G code block goes over QAM without the standard's interleaver."""


def matcher_of(
    code: Code | Encoder | RateMatcher, puncture: npt.ArrayLike, shorten: npt.ArrayLike
) -> RateMatcher:
    """Return the matcher that a link's arguments stand for."""
    whole = code if isinstance(code, Code) else code.code
    shortened = column_list(shorten, whole.n, "shorten")
    punctured = column_list(puncture, whole.n, "puncture")
    if isinstance(code, RateMatcher):
        if len(punctured) or len(shortened):
            raise InputError(
                "The rate matching already says which columns are sent. "
                f"Leave out {option('puncture')} and {option('shorten')}."
            )
        match, advice = code, "Send more."
    else:
        if len(both := np.intersect1d(punctured, shortened)):
            raise InputError(f"Column {both[0]} is both punctured and shortened. Choose one.")
        unsent = np.concatenate([punctured, whole.punctured, shortened])
        sent, advice = np.setdiff1d(np.arange(whole.n), unsent), "Puncture fewer columns."
        if not len(sent):
            raise InputError(f"No symbol is left to send. {advice}")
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
    place = np.arange(match.n)
    return match.sent[np.lexsort((place % 2, place // bits))]
