"""`blocktri decode`: LLRs to messages, a batch at a time."""

import math
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..algebra.field import field_of
from ..chains.reception import Reception
from ..core.arrays import Array, round_up
from ..cuda.devices import parse_device
from ..decoding.decoders import prepared
from ..decoding.rules import Decoded
from ..errors import InputError
from ..files import llrs as llrfiles
from ..files import words as wordfiles
from ..files.matrices.writing import suffix_of
from ..files.words.form import format_by_name
from . import talk
from .decode_doubts import Diagnosis
from .decoder_flags import DecoderFlags
from .framing import FrameFlags
from .reports import Json, counted, report
from .sources import PreparedSource, Threads, option
from .word_flags import BitOrder, OutputFlags, Tally, follow, one_of

_BATCH_VALUES, _FEWEST_FRAMES = 1 << 21, 64  # enough frames for the SIMD lanes of two threads
_FORMATS = list(dict.fromkeys(wordfiles.FORMATS + llrfiles.FORMATS))


@dataclass(frozen=True)
class LlrFlags:
    input_format: Annotated[
        str | None, one_of(llrfiles.FORMATS, "The format of LLRS", "--input-format")
    ] = None
    length: Annotated[
        int | None, option("COUNT", "The LLRs in a frame, if the file does not show it.", min=1)
    ] = None
    flip: Annotated[bool, typer.Option("--flip", help="A positive LLR means 1, not 0.")] = False
    unit: Annotated[float, option("LLR", "The LLR that a stored 1 stands for.")] = 1.0
    twos_complement: Annotated[
        int | None, option("BITS", "The LLRs are two's complement of this width.", min=2, max=32)
    ] = None
    offset_binary: Annotated[
        int | None, option("BITS", "The LLRs are offset by 2^(BITS - 1).", min=2, max=32)
    ] = None

    def __post_init__(self) -> None:
        if self.twos_complement and self.offset_binary:
            raise InputError("--twos-complement and --offset-binary exclude each other. Give one.")
        if not 1e-30 < self.unit < 1e30:
            raise InputError(
                f"--unit {self.unit:g} is out of range. Give a positive LLR, such as 0.25. "
                "For the other sign, add --flip."
            )

    @property
    def factor(self) -> float:
        return -self.unit if self.flip else self.unit

    @property
    def fixed(self) -> llrfiles.FixedPoint | None:
        bits = self.twos_complement or self.offset_binary
        return llrfiles.FixedPoint(bits, bool(self.offset_binary)) if bits else None

    def among(self, frames: list[llrfiles.FrameShape]) -> list[llrfiles.FrameShape]:
        chosen = [frame for frame in frames if self.length is None or frame.shape == (self.length,)]
        if not chosen:
            known = ", or ".join(str(frame) for frame in frames if not frame.shape[1:])
            raise InputError(f"--length {self.length} does not fit: a frame has {known}.")
        return chosen


@dataclass(frozen=True)
class ResultFlags(OutputFlags):
    output_format: Annotated[
        str | None, one_of(_FORMATS, "The format of the output", "--output-format")
    ] = None
    bit_order: BitOrder = "msb"
    words: Annotated[bool, typer.Option("--words", help="Write whole codewords.")] = False
    soft: Annotated[
        bool, typer.Option("--soft", help="Write the posterior LLRs of whole codewords.")
    ] = False

    def __post_init__(self) -> None:
        if self.words and self.soft:
            raise InputError("--words and --soft each choose what is written. Give one.")
        formats = llrfiles.FORMATS if self.soft else wordfiles.FORMATS
        if self._stated not in (None, *formats):
            raise InputError(
                f"The format {self._stated} cannot hold {self.noun}. Give --output-format with one "
                f"of {', '.join(formats)}" + ("." if self.soft else ", or add --soft.")
            )

    @property
    def noun(self) -> str:
        return "posteriors" if self.soft else "codewords" if self.words else "messages"

    @property
    def _stated(self) -> str | None:
        by_name = format_by_name(self.output) or llrfiles.SUFFIXES.get(suffix_of(self.output))
        return self.output_format or by_name

    def format_after(self, given: str) -> str:
        """Take the format from the flag, else from the file's name, else like the input's."""
        return self._stated or (given if self.soft or given in wordfiles.FORMATS else "raw")


def command(
    source: PreparedSource,
    llrs: Annotated[
        Path, typer.Argument(metavar="LLRS", help="A file of LLRs, or - for standard input.")
    ],
    inputs: LlrFlags,
    frame_flags: FrameFlags,
    decoder_flags: DecoderFlags,
    outputs: ResultFlags,
    device: Annotated[str, option("NAME", "cpu, cuda or cuda:1; auto is the CPU.")] = "auto",
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Decode frames of LLRs, ln(P(0) / P(1)), into messages. A positive LLR means 0.

    A frame has the length that is sent, or that of the whole codeword. The exit status is 1 if a
    frame did not converge; the decoder's best guess for it is written all the same.
    """
    outputs.check(as_json, source.path, llrs)
    parse_device(device)
    decoder, framing = decoder_flags.chosen(), frame_flags.of(source)
    code = framing.code
    ready = prepared(decoder, code)
    reception = Reception(code, framing.selection, not framing.is_stated)

    def decode(llr: Array, limit: int | None = None) -> Decoded:
        limited = replace(decoder, iterations=min(limit, decoder.iterations)) if limit else decoder
        return limited.decode(code, llr, threads=threads, device=device)

    frames, tally, iterations = inputs.among(reception.frames), Tally(), 0
    with ExitStack() as stack:
        enter = stack.enter_context
        reader = enter(llrfiles.read_llrs(llrs, frames, inputs.input_format, inputs.fixed))
        format, name = outputs.format_after(reader.format), reader.file.name
        recover = partial(reception.recover, reader.frame)
        diagnosis = Diagnosis(recover, decode, inputs.factor, reader.format, source.is_block)
        rows = round_up(max(_BATCH_VALUES // (code.n * code.q // 2), _FEWEST_FRAMES), 8)
        if outputs.soft:
            shape, described = reception.whole_shape(reader.frame), format
            bits = reader.fixed.bits if reader.fixed else 16 if reader.format == "int16" else 8
            write = enter(llrfiles.write_llrs(outputs.output, format, shape, reader.leading, bits))
        else:
            form = wordfiles.WordFormat(format, field_of(code), outputs.bit_order)
            encoder = None if outputs.words else framing.around(source.encoder)
            described = str(form)
            length = encoder.k if encoder else code.n
            writer = enter(wordfiles.write_words(outputs.output, form, length, reader.leading))
        advance = enter(outputs.progress("Decoding", reader.file.size))
        for stored in follow(reader.file, reader.batches(rows), advance):
            llr = recover(stored, inputs.factor)
            if outputs.soft:
                found, soft = ready.decode(code, llr, None, threads, device, soft=True)
                write(soft / inputs.factor)
            else:
                found = decode(llr)
                writer.write(encoder.extract(found.words) if encoder else found.words)
            if not tally.count and (doubt := diagnosis.doubt(stored, found)):
                warnings.warn(doubt, stacklevel=1)
            tally.add(found.converged)
            iterations += int(found.iterations.sum())
        if not tally.count and reader.leading is None:
            # Otherwise a pipeline whose first command failed would pass.
            raise InputError(f"{name} holds no LLRs, so there is nothing to decode.")
    converged = tally.count - tally.failed
    talk.say(
        f"Decoded {counted(tally.count, 'frame')} of {reader.frame} from {name} "
        f"({reader.format}, positive means {int(inputs.flip)}) to {outputs.noun} in {outputs.name} "
        f"({described}): {converged} converged."
    )
    if tally.failed:
        talk.say(f"Not converged, counted from 0: {tally}")
    if as_json:
        facts = {"frames": tally.count, "converged": converged, "first_unconverged": [*tally.first]}
        facts |= {"iterations": iterations, "length": math.prod(reader.frame.shape)}
        report(facts | {"output_format": format}, "", True)
    if tally.failed:
        raise typer.Exit(1)
