"""What is simulated: a code, the symbols of it that are sent, a channel and a decoder."""

import hashlib
import inspect
import json
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from functools import cache, cached_property
from typing import Any, cast

import numpy as np
import numpy.typing as npt

from ..algebra.field import Field, field_of
from ..chains.chain import CodingChain, layout_of, with_rv
from ..chains.matcher import RateMatcher, encoder_of, selection_of
from ..channel.channels import Channel, Model, NoiseScale, model_of, noise_level, stored_name
from ..channel.decibels import SCALES, scale_of
from ..channel.discrete import BEC, BSC
from ..channel.gaussian import AWGN, Modulated, Rayleigh
from ..channel.quantised import MOST_UNITS
from ..channel.streams import STREAM_VERSION, Frames
from ..codes.code import Code, outer_checks
from ..codes.selection import Selection
from ..core import batch
from ..core.arguments import checked_int, one_line
from ..core.arrays import Array, round_up
from ..core.llr import frame_shape
from ..core.pickling import portable
from ..core.tensors import like
from ..decoding.decoders import Decoder, MinSum, SumProduct, decoding_of, prepare, require_decodable
from ..encoding.encoder import Encoder
from ..encoding.schedule import Schedule
from ..errors import InputError, option
from . import stages
from .chain_stages import Deliver, EncodeBlocks, EqualBlocks, SendBlocks, SendFrames, end_to_end
from .fused import CpuLoop, cpu_loop
from .fused_chain import ChainLoop, chain_loop
from .own_stages import OwnChannel, OwnDecoder, OwnPart
from .points import Curve
from .sending import (
    Transmission,
    block_orders,
    matcher_of,
    redundancy_versions,
    sending_order,
    with_constellation,
)
from .stages import DrawLlrs, PlainLoop, Stage, Transmit

MOST_SEED = (1 << 64) - 1

# The built-in kinds of each part, and the arguments of a function in their place.
_PARTS: dict[str, tuple[tuple[type, ...], tuple[str, ...]]] = {
    "channel": ((AWGN, BEC, BSC, Rayleigh), ("bits", "noise", "rate", "rng")),
    "decoder": ((MinSum, SumProduct), ("llr",)),
}


@portable()
@dataclass(frozen=True)
class Named:
    """Your own channel or decoder, with the name under which its results are stored.

    Counts with equal names are added together, so change the name whenever the function changes.

    Args:
        name: One line that gives the function's settings too.
        function: A channel or a decoder, as `Link` describes them.
        snr: "ebn0" or "esn0" for a channel whose noise is Eb/N0 or Es/N0 in dB. It is then plotted
            together with the built-in ones.

    Example:
        >>> from blocktri_gpu import simulate as sim
        >>> print(sim.Named("hard decisions", lambda llr: llr < 0))
        custom hard decisions
    """

    name: str
    function: OwnPart
    _: KW_ONLY
    snr: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", one_line(self.name, "The name"))
        if not callable(self.function):
            raise InputError(f"Named takes a name and then a function, not {self.function!r}.")
        if self.snr is not None:
            scale_of(self.snr)

    def __call__(self, *arguments: object) -> object:
        return self.function(*arguments)

    def __str__(self) -> str:
        return f"custom {self.name}" + (_unit_of(scale_of(self.snr)) if self.snr else "")


def _unit_of(scale: NoiseScale) -> str:
    return f" ({scale.heading})"


def own_scale(name: str) -> NoiseScale | None:
    """Return the scale that the stored name of a user's channel states."""
    return next((scale for scale in SCALES.values() if name.endswith(_unit_of(scale))), None)


@dataclass(frozen=True, eq=False)
class Setup:
    """What a Link holds and pickles. Users never see it."""

    code: Code
    schedule: Schedule
    channel: Channel | OwnPart
    decoder: Decoder | OwnPart
    sent: Array  # columns, in sending order; in a chain, those of its first block
    shortened: Array  # columns
    label: str
    chain: CodingChain | None = None
    transmissions: tuple[Transmission, ...] = ()  # of a chain, or of a block that is sent again

    @cached_property
    def field(self) -> Field:
        return field_of(self.code)

    @property
    def model(self) -> Model | None:
        """What is known of a built-in channel."""
        return None if callable(self.channel) else model_of(self.channel)

    @cached_property
    def is_free(self) -> Array:
        """Whether each message symbol is random, and not shortened."""
        return ~np.isin(self.schedule.inputs, self.shortened)

    @cached_property
    def counted(self) -> Array:
        """The columns in which errors count."""
        return np.asarray(self.schedule.inputs[self.is_free])

    @property
    def k(self) -> int:
        return self.chain.k if self.chain else len(self.counted)

    @property
    def n(self) -> int:
        """The symbols of the first transmission."""
        return self.chain.n if self.chain else len(self.sent)

    @property
    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Those of a frame's codewords, and of their LLRs."""
        blocks = (len(layout_of(self.chain).selections),) if self.chain else ()
        return (*blocks, self.code.n), blocks + frame_shape(self.code.n, self.code.q)

    @cached_property
    def rate(self) -> float:
        p = self.field.degree
        unit = self.model.symbol_bits if self.model else 1
        return self.k * p / (round_up(self.n * p, unit))

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        if self.transmissions:
            return self._chain_stages()
        code, field = self.code, self.field
        selection = Selection(code.n, self.sent, self.shortened)
        return (
            stages.Source(field, self.is_free),
            stages.Encode(code, self.schedule),
            stages.Select(selection),
            self._channel_stage(selection),
            stages.Recover(selection, field),
            self._decoding_stage(selection),
            stages.Count(code, self.counted),
        )

    def _decoding_stage(self, selection: Selection) -> Stage:
        if callable(self.decoder):
            return OwnDecoder(self.decoder, self.code)
        job = decoding_of(self.decoder, self.code)
        return stages.Decode(job, selection, callable(self.channel))

    def _chain_stages(self) -> tuple[Stage, ...]:
        outer = layout_of(self.chain).outer if self.chain else None
        blocks = sum(size for size, _ in self.transmissions[0])
        sends = tuple(map(self._sending_stage, self.transmissions))
        heard = np.concatenate([sent for runs in self.transmissions for _, sent in runs])
        decode = self._decoding_stage(Selection(self.code.n, np.unique(heard), self.shortened))
        return (
            stages.Source(self.field, np.ones(self.k, bool) if self.chain else self.is_free),
            EncodeBlocks(stages.Encode(self.code, self.schedule), self.is_free, outer, blocks),
            Deliver(sends, decode, self.counted, outer),
        )

    def _sending_stage(self, transmission: Transmission) -> SendBlocks | SendFrames:
        runs, blocks = [], list[Selection]()
        for size, sent in transmission:
            selection = Selection(self.code.n, sent, self.shortened)
            if not isinstance(stage := self._channel_stage(selection), OwnChannel):
                runs.append(EqualBlocks(len(blocks), size, selection, stage))
            blocks += [selection] * size
        if isinstance(stage, OwnChannel):
            scrambling = layout_of(self.chain).scrambling if self.chain else None
            return SendFrames(stage, end_to_end(blocks), scrambling)
        return SendBlocks(tuple(runs))

    @cached_property
    def cpu_loop(self) -> Callable[[str], ChainLoop | CpuLoop | PlainLoop]:
        """From the name of an instruction set to the loop, which later runs use again."""
        stages = self.stages
        return cache(lambda instruction_set: chain_loop(stages) or cpu_loop(stages))

    def _channel_stage(self, selection: Selection) -> OwnChannel | Transmit | DrawLlrs:
        if callable(self.channel):
            return OwnChannel(self.channel, self.rate, self.field.degree)
        model, decoder = model_of(self.channel), self.decoder
        if not (isinstance(self.channel, AWGN) and self.channel.fast_noise):
            return stages.Transmit(model, self.rate, self.field, len(selection.sent))
        fast = option("fast_noise", True)
        if not (isinstance(decoder, MinSum) and decoder.bits):
            raise InputError(
                f"{fast} draws LLRs that are already quantised, so it needs min-sum in fixed "
                f"point. Use min-sum with {option('bits', 6)}, or leave out {option('fast_noise')}."
            )
        if selection.repeats or self.transmissions[1:]:
            raise InputError(
                f"{fast} draws one LLR for each bit, but this link repeats bits, whose LLRs are "
                f"added before they are quantised. Leave out {option('fast_noise')}."
            )
        llr_format = decoding_of(decoder, self.code).rule.llr_format
        if llr_format.limit > MOST_UNITS:
            raise InputError(
                f"{fast} draws LLRs of at most 8 bits. Give {option('channel_bits', 8)} or fewer, "
                f"or leave out {option('fast_noise')}."
            )
        return stages.DrawLlrs(model, self.rate, selection, llr_format)

    @property
    def own_parts(self) -> list[OwnPart]:
        """The user's own functions."""
        return [part for part in (self.channel, self.decoder) if callable(part)]


@portable()
class Link:
    """A code between a channel and a decoder: what `run` simulates.

    Random messages are encoded, rate-matched, sent, recovered and decoded, and errors are counted
    in the message bits. A frame of a chain is a whole transport block or FECFRAME, whose errors are
    counted in the payload, after the outer code.

    Args:
        code: A Code, an Encoder, or a RateMatcher or CodingChain, which say for themselves what
            is sent. AWGN and Rayleigh take a chain's constellation, if it has one.
        channel: AWGN, Rayleigh, BSC or BEC, or your own function (bits, noise, rate, rng) that
            returns ln(P(0) / P(1)) for each bit.
        decoder: SumProduct or MinSum, or your own function of what their `decode` takes as `llr`.
            It returns the words, or a tuple (words, iterations) or (words, iterations, converged).
        puncture: Columns that are not sent, besides those in `code.punctured`.
        shorten: Message columns that are fixed at 0 and not sent.
        interleave: Permute the symbols sent: "block", "random", or "random:7" for another seed.
        retransmit: For 5G, the redundancy versions with which a frame is sent again while its check
            fails, such as (2, 3, 1). The LLRs of all its transmissions are added.
        label: The code's name in tables and plots.

    Raises:
        InputError: The parts do not fit each other, or too little is left to send.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import simulate as sim
        >>> code = bt.standard_code("wimax-576-1/2")
        >>> link = sim.Link(code, sim.AWGN(), sim.SumProduct(), puncture=range(480, 576))
        >>> link.rate
        0.6
        >>> words, llr = link.frames(2.0, [0, 1, 2])
        >>> llr.shape
        (3, 576)
    """

    def __init__(
        self,
        code: Code | Encoder | RateMatcher | CodingChain,
        channel: Channel | OwnPart,
        decoder: Decoder | OwnPart,
        *,
        puncture: npt.ArrayLike = (),
        shorten: npt.ArrayLike = (),
        interleave: str | None = None,
        retransmit: Sequence[int] | None = (),
        label: str | None = None,
    ) -> None:
        _require_part(channel, "channel")
        _require_part(decoder, "decoder")
        if isinstance(decoder, Named) and decoder.snr:
            raise InputError(f"{option('snr')} describes a channel. Leave it out of the decoder.")
        label = None if label is None else one_line(label, "label")
        bare = code.code if isinstance(code, Encoder | RateMatcher | CodingChain) else code
        require_decodable(bare)
        if not callable(decoder):
            prepare(decoder, bare)
        match = matcher_of(code, puncture, shorten)
        versions = redundancy_versions(() if retransmit is None else retransmit)
        if isinstance(match, CodingChain):
            chain, layout = match, layout_of(match)
            encoder, shortened, name = layout.encoder, layout.selections[0].shortened, layout.name
            if isinstance(channel, Modulated):
                channel = with_constellation(channel, match)
        else:
            chain, encoder, shortened = None, encoder_of(match), selection_of(match).shortened
            name = f"({match.n}, {match.k})" + (f" over GF({bare.q})" if bare.q > 2 else "")
        known = None if callable(channel) else channel
        transmissions = tuple(
            block_orders(each, known, interleave)
            if isinstance(each, CodingChain)
            else ((1, sending_order(each, known, interleave)),)
            for each in [match, *(with_rv(cast(Any, match), rv) for rv in versions)]
        )
        self._setup = Setup(
            bare,
            encoder.schedule,
            channel,
            decoder,
            transmissions[0][0][1],
            shortened,
            label or with_harq(with_interleaver(name, interleave), versions),
            chain,
            transmissions if chain or versions else (),
        )
        _ = self._setup.stages  # which refuses parts that do not fit each other

    @property
    def rate(self) -> float:
        """Message bits for each bit of one transmission, with the zeros in its last symbol."""
        return self._setup.rate

    def frames(self, noise: float, numbers: npt.ArrayLike, seed: int = 0) -> tuple[Array, Array]:
        """Build again the frames with these numbers, from 0, of a run at this noise and seed.

        Return their whole codewords, and the LLRs that the decoder was given, as float32. A
        chain's have an axis for its blocks. With `retransmit`, they are the last sum of LLRs.
        """
        setup, listed = self._setup, batch.host_array(numbers, "list numbers")
        first = Frames(
            checked_int(seed, "seed", 0, MOST_SEED), noise_level(setup.model, noise), 0, 1
        )
        if listed.dtype.kind == "b" or batch.outside_field(listed, 1 << 62).any():
            raise InputError("numbers must list frames as whole numbers from 0, such as [17, 90].")
        words = np.empty(listed.shape + setup.shapes[0], setup.field.dtype)
        llr = np.empty(listed.shape + setup.shapes[1], np.float32)
        loop = PlainLoop(stages.until_decoding(setup.stages))
        for place, number in np.ndenumerate(listed):
            made = loop.batch(first._replace(first=int(number)))
            (words[place],), (llr[place],) = made.words, made.llr
        return like(numbers, (words, llr))

    def __getstate__(self) -> dict[str, object]:
        values = ((field, getattr(self._setup, field.name)) for field in fields(Setup))
        return {f.name: value for f, value in values if f.default is MISSING or value}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release stored the whole Setup. A field added since then needs a default."""
        state = vars(state["_setup"]) if "_setup" in state else state
        self._setup = Setup(**{f.name: state[f.name] for f in fields(Setup) if f.name in state})

    def __repr__(self) -> str:
        setup = self._setup
        return f"<Link: {setup.label}, {_name(setup.channel)}, {_name(setup.decoder)}>"


def with_interleaver(label: str, interleave: str | None) -> str:
    return label if interleave is None else f"{label} with {interleave} interleaver"


def with_harq(label: str, versions: Sequence[int]) -> str:
    return f"{label} with HARQ {','.join(map(str, versions))}" if versions else label


def setup_of(link: Link) -> Setup:
    return link._setup


def _require_part(part: object, noun: str) -> None:
    kinds, arguments = _PARTS[noun]
    call = f"a function of ({', '.join(arguments)})"
    if isinstance(part, type):
        raise InputError(f"The {noun} is a class. Pass an object, such as {part.__name__}().")
    if type(part) in kinds:  # not a subclass, whose methods the kernels would ignore
        return
    if not callable(part):
        names = ", ".join(f"{kind.__name__}()" for kind in kinds)
        raise InputError(f"{part!r} is not a {noun}. Use {names} or {call}.")
    function = part.function if isinstance(part, Named) else part
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # a compiled function need not state its arguments
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InputError(f"The {noun} takes {signature}, but it must be {call}.") from None


def require_names(setup: Setup) -> None:
    """Refuse a link whose results cannot be stored."""
    if not all(isinstance(part, Named) for part in setup.own_parts):
        raise InputError(
            "A results file must tell your channel or decoder from every other. "
            'Pass it as Named("its name and settings", function).'
        )


def _name(part: object) -> str:
    return "custom" if callable(part) and not isinstance(part, Named) else str(part)


def curve_of(link: Link, seed: int) -> Curve:
    """Describe a link. The key covers everything that can change a count, and nothing else.

    Stored results are found by their key, so a link must keep its key in every release. A new
    setting may enter the names only where it differs from what was done without it.
    """
    setup = setup_of(link)
    code, H = setup.code, setup.code.matrix
    channel = _name(setup.channel) if callable(setup.channel) else stored_name(setup.channel)
    decoder = _name(setup.decoder)
    matrix = H.indptr, H.indices, H.data
    arrays = *matrix, setup.schedule.inputs, setup.sent, setup.shortened
    head = [STREAM_VERSION, code.q, code.poly, code.n, channel, decoder, seed, *map(len, arrays)]
    if outer := outer_checks(code):
        head.append(f"outer checks {outer}")
    if setup.chain:
        head.append(layout_of(setup.chain).identity)
    head += [[[size, len(sent)] for size, sent in runs] for runs in setup.transmissions]
    digest = hashlib.sha256(json.dumps(head).encode())
    for array in *arrays, *(sent for runs in setup.transmissions for _, sent in runs):
        digest.update(np.asarray(array, "<i4").tobytes())
    return Curve(
        label=setup.label,
        n=setup.n,
        k=setup.k,
        q=code.q,
        rate=setup.rate,
        channel=channel,
        decoder=decoder,
        seed=seed,
        key="k" + digest.hexdigest()[:20],  # the letter keeps spreadsheets from seeing a number
    )
