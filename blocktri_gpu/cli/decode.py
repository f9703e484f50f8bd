"""`blocktri decode`: LLRs to messages, a batch at a time."""

import math
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ..algebra.field import field_of
from ..chains.chain import CodingChain
from ..core.arrays import Array, ceil_div, round_up
from ..cuda.devices import parse_device
from ..decoding.decoders import prepared
from ..decoding.rules import Decoded
from ..errors import InputError
from ..files import llrs as llrfiles
from ..files import samples as samplefiles
from ..files import words as wordfiles
from ..files.matrices.writing import suffix_of
from ..files.words.form import format_by_name
from . import talk
from .decode_doubts import Diagnosis, of_symbols, settings_of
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
    esn0: Annotated[
        float | None, option("DB", "LLRS holds a chain's complex symbols, at this Es/N0.")
    ] = None

    def __post_init__(self) -> None:
        if self.esn0 is not None:
            if not -100 <= self.esn0 <= 100:
                raise InputError(f"--esn0 {self.esn0:g} is out of range. Give -100 to 100 dB.")
            if given := [f.name for f in fields(self)[:-1] if getattr(self, f.name) != f.default]:
                raise InputError(
                    f"--{given[0].replace('_', '-')} describes LLRs, but with --esn0 the input "
                    "holds complex symbols. Leave out one of the two."
                )
        if self.twos_complement and self.offset_binary:
            raise InputError("--twos-complement and --offset-binary exclude each other. Give one.")
        if not 1e-30 < self.unit < 1e30:
            raise InputError(
                f"--unit {self.unit:g} is out of range. Give a positive LLR, such as 0.25. "
                "For the other sign, add --flip."
            )

    @property
    def n0(self) -> float | None:
        return None if self.esn0 is None else 10 ** (-self.esn0 / 10)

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
    For a chain it is the CRC or BCH code that decides.
    """
    outputs.check(as_json, source.path, llrs)
    parse_device(device)
    decoder, framing = decoder_flags.chosen(), frame_flags.of(source)
    code, chain, blocks, n0 = framing.code, source.chain, framing.blocks, inputs.n0
    ready, reception = prepared(decoder, code), framing.reception()

    def in_blocks(llr: Array) -> Array:
        return llr.reshape(len(llr) * blocks, -1, *llr.shape[2:])

    def decode(llr: Array, limit: int | None = None) -> Decoded:
        limited = replace(decoder, iterations=min(limit, decoder.iterations)) if limit else decoder
        found = limited.decode(code, in_blocks(llr), threads=threads, device=device)
        return _in_frames(found, len(llr))

    frames, tally, outer, iterations = inputs.among(reception.frames), Tally(), Tally(), 0
    with ExitStack() as stack:
        enter, settings = stack.enter_context, settings_of(source)
        reader: llrfiles.LlrReader | samplefiles.SampleReader
        if n0 is None:
            if not inputs.input_format and suffix_of(llrs) in samplefiles.SUFFIXES:
                raise InputError(f"{llrs}: {llrfiles.NEEDS_NOISE}")
            reader = enter(llrfiles.read_llrs(llrs, frames, inputs.input_format, inputs.fixed))
            frame, fixed, given = reader.frame, reader.fixed, reader.format
            meaning = f"positive means {int(inputs.flip)}"
        else:
            channel, length = framing.modem()
            reader = enter(samplefiles.read_samples(llrs, length))
            frame, fixed, given = frames[0], None, "npy" if reader.format == "npy" else "float32"
            meaning = f"Es/N0 = {inputs.esn0:g} dB"
        format, name = outputs.format_after(given), reader.file.name
        recover = partial(reception.recover, frame)
        diagnosis = Diagnosis(recover, decode, inputs.factor, given, settings)
        fewest = ceil_div(_FEWEST_FRAMES, blocks)
        rows = round_up(max(_BATCH_VALUES // (blocks * code.n * code.q // 2), fewest), 8)
        if outputs.soft:
            shape, described = reception.whole_shape(frame), format
            bits = fixed.bits if fixed else 16 if given == "int16" else 8
            write = enter(llrfiles.write_llrs(outputs.output, format, shape, reader.leading, bits))
        else:
            form = wordfiles.WordFormat(format, field_of(code), outputs.bit_order)
            encoder = None if outputs.words else framing.around(source.encoder)
            length, described = encoder.k if encoder else blocks * code.n, str(form)
            writer = enter(wordfiles.write_words(outputs.output, form, length, reader.leading))
        advance = enter(outputs.progress("Decoding", reader.file.size))
        for stored in follow(reader.file, reader.batches(rows), advance):
            llr = recover(stored if n0 is None else channel.demodulate(stored, n0), inputs.factor)
            if outputs.soft:
                found, soft = ready.decode(code, in_blocks(llr), None, threads, device, soft=True)
                found = _in_frames(found, len(llr))
                write(soft.reshape(llr.shape) / inputs.factor)
            else:
                found = decode(llr)
                words = found.words.reshape(len(llr), blocks, -1) if chain else found.words
                writer.write(encoder.extract(words) if encoder else found.words)
            if not tally.count and (
                doubt := diagnosis.doubt(stored, found)
                if n0 is None
                else of_symbols(stored, n0, found, settings)
            ):
                warnings.warn(doubt, stacklevel=1)
            tally.add(found.converged)
            outer.add(_accepted(chain, found) if chain else found.converged)
            iterations += int(found.iterations.sum())
        if not tally.count and reader.leading is None:
            # Otherwise a pipeline whose first command failed would pass.
            noun = "LLRs" if n0 is None else "symbols"
            raise InputError(f"{name} holds no {noun}, so there is nothing to decode.")
    converged, passed = tally.count - tally.failed, outer.count - outer.failed
    talk.say(
        f"Decoded {counted(tally.count, 'frame')} of {reader.frame} from {name} "
        f"({reader.format}, {meaning}) to {outputs.noun} in {outputs.name} ({described}): "
        f"{converged} converged" + (f", {passed} passed the outer check." if chain else ".")
    )
    if outer.failed:
        talk.say(f"Not {'passed' if chain else 'converged'}, counted from 0: {outer}")
    if as_json:
        facts = {"frames": tally.count, "converged": converged, "first_unconverged": [*tally.first]}
        facts |= {"passed": passed, "first_failed": [*outer.first]} if chain else {}
        facts |= {"iterations": iterations, "length": math.prod(reader.frame.shape)}
        report(facts | {"output_format": format}, "", True)
    if outer.failed:
        raise typer.Exit(1)


def _in_frames(found: Decoded, count: int) -> Decoded:
    """Join the code blocks of each frame: their words end to end, and their iterations added."""
    return Decoded(
        words=found.words.reshape(count, -1),
        iterations=found.iterations.reshape(count, -1).sum(axis=1),
        converged=np.asarray(found.converged.reshape(count, -1).all(axis=1)),
    )


def _accepted(chain: CodingChain, found: Decoded) -> Array:
    """Undecided bits read as 0, and a payload of zeros passes any CRC, so it must also converge."""
    words = found.words.reshape(-1, chain.blocks, chain.code.n)
    passed = np.array(chain.check(words))
    if (doubtful := passed & ~found.converged).any():
        passed[doubtful] = chain.extract(words[doubtful]).any(axis=1)
    return passed
