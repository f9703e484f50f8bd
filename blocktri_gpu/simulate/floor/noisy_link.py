"""A link as a function from noise to errors.

A column that is sent r times has the amplitude sqrt(r). With its looks added up, its LLR is

    2 g amplitude (g amplitude - z),    times -1 if the bit sent is 1,

where g is the channel's gain and z is standard normal. So positive noise always does harm. Each
decode has a random codeword, since neither a tie nor a user's decoder need be symmetric.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from ...channel import streams
from ...channel.channels import model_of
from ...channel.gaussian import AWGN, AntipodalParameters
from ...channel.streams import Frames
from ...codes.code import Code
from ...codes.graph import graph_of
from ...core.arrays import Array, ceil_div
from ...core.llr import CERTAIN
from ...decoding.prepared import PreparedDecoder
from ...decoding.silence import leaves_of
from ...errors import InputError
from ..link import Link, Setup, setup_of
from ..own_stages import OwnDecoder
from ..stages import CPU, Batch, Decode, PlainLoop

BATCH = 192  # frames that are decoded at once
LARGEST_SET = 48  # columns. A failure with more wrong bits is not put down to a set.


def gain_of(setup: Setup, noise: float) -> float:
    """Return the amplitude of a bit over that of the noise, or refuse the link."""
    channel, way_out = setup.channel, "Measure this link by plain simulation."
    if setup.transmissions:
        raise InputError(
            "Floors are estimated for one code block that is sent once, with no outer code. Give "
            "the LDPC code or its rate matcher alone, or measure this link by plain simulation."
        )
    if setup.code.q > 2:
        raise InputError(
            f"Floors are estimated for binary codes, but this one is over GF({setup.code.q}). "
            + way_out
        )
    if not isinstance(channel, AWGN) or channel.constellation or model_of(channel).symbol_bits > 2:
        name = "your own channel" if callable(channel) else channel
        raise InputError(
            f"Floors are estimated for BPSK or QPSK in Gaussian noise, not for {name}. {way_out}"
        )
    model = model_of(AWGN(snr=channel.snr, qam=4 if 4 in (channel.qam, channel.psk) else None))
    return cast(AntipodalParameters, model.parameters(noise, setup.rate)).gain


class Heard(NamedTuple):
    """H without its silent checks and their unsent columns, which would hide a set's true class."""

    code: Code
    columns: Array  # of the link's code
    amplitude: Array  # of every column of the link's code


def heard_of(setup: Setup) -> Heard:
    code, lift = setup.code, setup.code.lift
    looks = np.bincount(setup.sent, minlength=code.n)
    is_silent = leaves_of(graph_of(code, False)) & (looks == 0)
    is_silent[setup.counted] = is_silent[setup.shortened] = False
    is_silent = is_silent.reshape(-1, lift).all(axis=1).repeat(lift)  # so that circulants stay
    columns, rows = np.flatnonzero(~is_silent), code.matrix @ is_silent == 0
    if is_silent.any() and rows.any():
        code = Code(code.matrix[rows][:, columns])
    else:
        columns = np.arange(code.n)
    return Heard(code, columns, np.sqrt(looks, dtype=np.float32))


class Errors(NamedTuple):
    """Those of some failed frames."""

    bits: Array  # wrong message bits
    patterns: sparse.csr_array  # the wrong columns among those heard; none if they are too many


class NoisyLink:
    """A link on one device. Several threads may share it."""

    def __init__(self, link: Link, gpu: int | None) -> None:
        self.setup = setup = setup_of(link)
        self.heard, self._gpu = heard_of(setup), gpu
        self.source = PlainLoop(setup.stages[:2])
        stage = next(stage for stage in setup.stages if isinstance(stage, Decode | OwnDecoder))
        self._decoder = (
            PreparedDecoder(stage.job, stage.selection) if isinstance(stage, Decode) else stage
        )

    def decode(self, llr: Array, frames: Frames) -> Array:
        if isinstance(self._decoder, OwnDecoder):
            batch = Batch(frames, frames)
            batch.llr = llr
            self._decoder.prepare(CPU)(batch)
            return batch.decoded
        if self._gpu is None:
            return self._decoder.cpu.decode(llr, None, False)[0].words
        return self._decoder.gpu((self._gpu,)).decode(llr, None, False, (self._gpu,))[0].words


class Trials:
    """The decodes of one task, with random numbers that no other task has."""

    def __init__(self, link: NoisyLink, frames: Frames) -> None:
        self._link, self._frames, self.decodes = link, frames, 0
        self.heard, self.n = link.heard, link.setup.code.n
        self.rng = np.random.default_rng([*frames.key, frames.first])
        self._is_counted = np.isin(np.arange(self.n), link.setup.counted).view(np.uint8)
        # Any BATCH rows in a row are the same codewords, turned round.
        self._words = np.tile(link.source.batch(self._next(BATCH)).words, (2, 1))
        self._factors = (1 - 2 * self._words.astype(np.float32)) * self.heard.amplitude

    def _next(self, count: int) -> Frames:
        frames = self._frames._replace(size=count)
        self._frames = frames._replace(first=frames.first + count)
        return frames

    def noise(self, count: int) -> Array:
        return streams.draw(self._next(count), streams.NOISE, self.n)[:, : self.n]

    def random_bytes(self, count: int) -> Array:
        words = streams.draw(self._next(count), streams.FLIPS, ceil_div(self.n, 4))
        return words.view(np.uint8)[:, : self.n]

    def decode(self, noise: Array, gain: float) -> tuple[Array, Array]:
        """Decode up to BATCH frames. Return those that fail, and which of their bits are wrong."""
        own = slice(start := self.rng.integers(BATCH), start + len(noise))
        llr = np.float32(gain) * self.heard.amplitude - noise
        llr *= self._factors[own]
        llr *= np.float32(2 * gain)
        llr[:, self._link.setup.shortened] = CERTAIN
        wrong = self._link.decode(llr, self._frames) ^ self._words[own]
        self.decodes += len(noise)
        failed = np.flatnonzero((wrong & self._is_counted).max(axis=1))
        return failed, wrong[failed]

    def errors(self, wrong: Array) -> Errors:
        bits, heard = (wrong & self._is_counted).sum(axis=1), wrong[:, self.heard.columns]
        heard[heard.sum(axis=1) > LARGEST_SET] = 0
        return Errors(bits.astype(np.int64), sparse.csr_array(heard, dtype=np.int32))
