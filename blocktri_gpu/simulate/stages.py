"""The stages of a link, and the plain loop that defines what a list of them does.

A stage is plain data. Prepared for a device, it becomes a step that takes some parts of a Batch and
leaves others, as numpy or cupy arrays. It may also leave a counter for each frame, under the name
of a field of Point, where it is then summed. The fused loops are shortcuts for common lists of
stages, and must give the counters of this one.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, field
from types import ModuleType
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from ..algebra.field import Field, field_of
from ..channel import streams
from ..channel.channels import ChannelParameters, Model
from ..channel.cpu import Receiver, transmitter
from ..channel.gaussian import AntipodalParameters
from ..channel.quantised import AliasTable, alias_table, draw_units
from ..channel.streams import Frames
from ..codes.code import Code
from ..codes.selection import Selection
from ..core.arrays import Array, round_up
from ..core.llr import LlrFormat, bits_of_symbols, known_zero
from ..decoding.overconfidence import with_second_try
from ..decoding.prepared import PreparedDecoder
from ..decoding.rules import Decoding
from ..encoding.circulant import LazyPlan
from ..encoding.dispatch import Runner
from ..encoding.schedule import Schedule
from .points import Outcome

_BATCH_VALUES = 1 << 23  # LLRs in one pass of the plain loop


class Device(NamedTuple):
    xp: ModuleType = np  # or cupy, with this GPU current
    name: str = "cpu"


CPU = Device()


@dataclass
class Batch:
    """Some frames on their way through the stages."""

    frames: Frames  # those that the arrays hold
    wanted: Frames  # which may be fewer, until a stage with a `block` has run
    messages: Array = field(init=False)
    words: Array = field(init=False)
    sent: Array = field(init=False)
    llr: Array = field(init=False)  # of what was sent, and after recovery of the whole word
    decoded: Array = field(init=False)
    counters: Outcome = field(default_factory=dict)


Step: TypeAlias = Callable[[Batch], None]


class Stage(Protocol):
    def prepare(self, device: Device) -> Step: ...


class Source(NamedTuple):
    """Random messages, with zeros in the shortened symbols."""

    field: Field
    is_free: Array

    def prepare(self, device: Device) -> Step:
        def draw(batch: Batch) -> None:
            if device == CPU:
                messages = streams.draw_symbols(batch.frames, self.field.degree, len(self.is_free))
                batch.messages = messages if self.is_free.all() else messages * self.is_free
            else:
                from ..channel.cuda import receiver

                batch.messages = receiver.draw_symbols(batch.frames, self.field, self.is_free)

        return draw


class Encode(NamedTuple):
    code: Code
    schedule: Schedule

    def runner(self, device: Device) -> Runner:
        circulant = None if device == CPU else LazyPlan(self.code, self.schedule.inputs)
        return Runner(self.schedule, device.name, threads=1, circulant=circulant)

    def prepare(self, device: Device) -> Step:
        runner = self.runner(device)

        def encode(batch: Batch) -> None:
            batch.words = runner.encode(batch.messages, None, "symbols")

        return encode


class Select(NamedTuple):
    """Rate matching: puncture, repeat and interleave."""

    selection: Selection

    def prepare(self, device: Device) -> Step:
        columns = device.xp.asarray(self.selection.sent)

        def select(batch: Batch) -> None:
            batch.sent = batch.words.take(columns, axis=1)

        return select


class Transmit(NamedTuple):
    """A built-in channel: modulate, add noise and demap."""

    model: Model
    rate: float
    field: Field
    symbols: int

    def parameters(self, noise: float) -> ChannelParameters:
        return self.model.parameters(noise, self.rate)

    def prepare(self, device: Device) -> Step:
        make = transmitter
        if device != CPU:
            from ..channel.cuda.receiver import transmitter as make
        send = make(self.parameters(0.1), self.symbols, self.field)

        def transmit(batch: Batch) -> None:
            batch.llr = send(self.parameters(batch.frames.noise), batch.frames, batch.sent)

        return transmit


class DrawLlrs(NamedTuple):
    """BPSK or QPSK in Gaussian noise, of which only the quantised LLRs are drawn."""

    model: Model
    rate: float
    selection: Selection
    llr_format: LlrFormat

    def table(self, noise: float) -> AliasTable:
        channel = cast(AntipodalParameters, self.model.parameters(noise, self.rate))
        return alias_table(channel.gain, self.llr_format)

    def prepare(self, device: Device) -> Step:
        sent, step = self.selection.sent, np.float32(self.llr_format.step)

        def draw(batch: Batch) -> None:
            units = draw_units(self.table(batch.frames.noise), batch.frames, int(sent.max()) + 1)
            llr = device.xp.asarray(units.take(sent, axis=1).astype(np.float32) * step)
            batch.llr = device.xp.where(batch.sent, -llr, llr)

        return draw


class BitLlrs(NamedTuple):
    """A shortcut on the CPU for Select, Transmit and Recover over GF(2^p), if no symbol repeats
    and each bit is received on its own. It leaves the LLRs of bits, which Decode takes too."""

    transmit: Transmit
    selection: Selection

    def prepare(self, device: Device) -> Step:
        p, (n, *lists) = self.transmit.field.degree, astuple(self.selection)
        sent, shortened = ((columns[:, None] * p + np.arange(p)).ravel() for columns in lists)
        receiver = Receiver(Selection(n * p, sent, shortened), label_bits=1)

        def transmit(batch: Batch) -> None:
            channel = self.transmit.parameters(batch.frames.noise)
            batch.llr = receiver.receive(channel, batch.frames, bits_of_symbols(batch.words, p))

        return transmit


class Recover(NamedTuple):
    selection: Selection
    field: Field

    def prepare(self, device: Device) -> Step:
        def recover(batch: Batch) -> None:
            batch.llr = self.selection.recover(batch.llr, known_zero(self.field.q), device.xp)

        return recover


class Decode(NamedTuple):
    """A built-in decoder. Only LLRs from a user's channel can be overconfident."""

    job: Decoding
    selection: Selection
    second_try: bool

    def prepare(self, device: Device) -> Step:
        decoder = PreparedDecoder(self.job, self.selection)

        def decode(batch: Batch) -> None:
            if device != CPU:
                launcher = decoder.gpu().tested(False, len(batch.llr))
                found = decoder.gpu().run(batch.llr, None, False, launcher)[0]
            elif self.second_try:
                found = with_second_try(self.job, decoder.cpu.decode, batch.llr, None, False)[0]
            else:
                found = decoder.cpu.decode(batch.llr, None, False)[0]
            batch.decoded = found.words
            batch.counters |= {"iterations": found.iterations, "converged": found.converged}

        return decode


class Count(NamedTuple):
    """The wrong bits in some columns."""

    code: Code
    columns: Array

    def prepare(self, device: Device) -> Step:
        columns, bits = device.xp.asarray(self.columns), range(field_of(self.code).degree)

        def count(batch: Batch) -> None:
            wrong = (batch.words ^ batch.decoded).take(columns, axis=1)
            planes: list[Any] = [(wrong >> bit & 1).sum(axis=1, dtype=np.int32) for bit in bits]
            batch.counters["bit_errors"] = sum(planes[1:], planes[0])

        return count


def until_decoding(stages: Sequence[Stage]) -> Sequence[Stage]:
    """Return the stages that lead to the LLRs of whole words. In a chain that takes them all."""
    kinds = [type(stage) for stage in stages]
    return stages[: 1 + kinds.index(Recover)] if Recover in kinds else stages


def channel_among(stages: Iterable[object]) -> Transmit | DrawLlrs | None:
    """Return the first built-in channel, which may lie within a stage."""
    for stage in stages:
        if isinstance(stage, Transmit | DrawLlrs):
            return stage
        if isinstance(stage, tuple) and (inner := channel_among(stage)):
            return inner
    return None


class PlainLoop:
    """Runs any stages in turn. Several threads may share it."""

    filling_frames = 16

    def __init__(self, stages: Sequence[Stage], device: Device = CPU) -> None:
        self._steps, self._xp = [stage.prepare(device) for stage in stages], device.xp
        self._block = math.lcm(*(getattr(stage, "block", 1) for stage in stages))
        encode: Any = next(stage for stage in stages if hasattr(stage, "code"))
        code, blocks = encode.code, getattr(encode, "blocks", 1)
        as_bits = code.q == 2 or any(isinstance(stage, BitLlrs) for stage in stages)
        values = code.n * (field_of(code).degree if as_bits else code.q)
        words = max(32, (_BATCH_VALUES >> 3 * (as_bits and code.q > 2)) // values)
        self.most_frames = max(1, words // blocks)

    def batch(self, frames: Frames) -> Batch:
        """Return all that the stages make of these frames."""
        first = frames.first - frames.first % self._block
        size = round_up(frames.first + frames.size, self._block) - first
        batch = Batch(frames._replace(first=first, size=size), frames)
        for step in self._steps:
            step(batch)
        return batch

    def run(self, frames: Frames) -> Outcome:
        to_host = np.asarray if self._xp is np else self._xp.asnumpy
        return {name: to_host(values) for name, values in self.batch(frames).counters.items()}
