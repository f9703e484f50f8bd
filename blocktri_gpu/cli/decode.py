"""`blocktri decode`: LLRs to messages, a batch at a time."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ..algebra.field import field_of
from ..chains.matcher import RateMatcher, selection_of
from ..chains.reception import Reception
from ..codes.code import Code
from ..core.arrays import Array, round_up
from ..cuda.devices import parse_device
from ..decoding.batches import decode_softly
from ..decoding.decoders import decoding_of
from ..decoding.rules import Decoded
from ..encoding.encoder import Encoder
from ..errors import InputError
from ..files import llrs as llrfiles
from ..files import words as wordfiles
from ..files.llrs.form import RAW_TYPES
from . import talk
from .decoder_flags import DecoderFlags
from .reports import Json, counted, report
from .sources import PreparedSource, Threads, option
from .word_flags import OutputFlags, one_of

_BATCH_VALUES, _FEWEST_FRAMES = 1 << 21, 64  # the frames fill the lanes of a thread or two
_SAMPLE = 8  # failed frames that are tried with the other sign
_LISTED = 10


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

    def __post_init__(self) -> None:
        if not 1e-30 < self.unit < 1e30:
            raise InputError(
                f"--unit {self.unit:g} is out of range. Give a positive LLR, such as 0.25. "
                "For the other sign, add --flip."
            )

    @property
    def factor(self) -> float:
        return -self.unit if self.flip else self.unit

    def among(self, frames: list[llrfiles.FrameShape]) -> list[llrfiles.FrameShape]:
        chosen = [frame for frame in frames if self.length is None or frame.shape == (self.length,)]
        if not chosen:
            known = ", or ".join(str(frame) for frame in frames if not frame.shape[1:])
            raise InputError(f"--length {self.length} does not fit: a frame has {known}.")
        return chosen


@dataclass(frozen=True)
class ResultFlags(OutputFlags):
    output_format: Annotated[
        str | None,
        one_of(
            list(dict.fromkeys(wordfiles.FORMATS + llrfiles.FORMATS)),
            "The format of the output",
            "--output-format",
        ),
    ] = None
    bit_order: Annotated[
        str, one_of(wordfiles.BIT_ORDERS, "The first bit of a raw byte or symbol", "--bit-order")
    ] = "msb"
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
        by_name = wordfiles.format_by_name(self.output) or llrfiles.format_by_name(self.output)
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
    decoder, match = decoder_flags.chosen(), source.matcher()
    code = match.code if match else source.code()
    job = decoding_of(decoder, code)
    decode = partial(decoder.decode, code, threads=threads, device=device)
    reception, tally = Reception(code, selection_of(match) if match else None), _Tally()
    with llrfiles.read_llrs(llrs, inputs.among(reception.frames), inputs.input_format) as reader:
        format, read = outputs.format_after(reader.format), 0
        rows = round_up(max(_BATCH_VALUES // (code.n * code.q // 2), _FEWEST_FRAMES), 8)
        if outputs.soft:
            shape, described = reception.whole_shape(reader.frame), format
            writing = llrfiles.write_llrs(outputs.output, format, shape, reader.leading)
        else:
            form = wordfiles.WordFormat(format, field_of(code), outputs.bit_order)
            encoder, described = None if outputs.words else match or source.encoder(), str(form)
            writing = _hard_output(outputs.output, form, code, encoder, reader.leading)
        with outputs.progress("Decoding", reader.size) as advance, writing as write:
            for stored in reader.batches(rows):
                llr = reception.recover(reader.frame, stored, inputs.factor)
                if outputs.soft:
                    found, soft = decode_softly(job, code, llr, threads, device)
                else:
                    found = decode(llr)
                if not tally.frames:
                    flipped = partial(reception.recover, reader.frame, unit=-inputs.factor)
                    if doubt := _doubt(stored, found, flipped, decode, inputs.flip, reader.format):
                        warnings.warn(doubt, stacklevel=1)
                write(soft / inputs.factor if outputs.soft else found.words)
                tally.add(found)
                advance(reader.position - read)
                read = reader.position
            if not tally.frames and reader.leading is None:
                # Otherwise a pipeline whose first command failed would pass.
                raise InputError(f"{reader.name} holds no LLRs, so there is nothing to decode.")
    talk.say(
        f"Decoded {counted(tally.frames, 'frame')} of {reader.frame} from {reader.name} "
        f"({reader.format}, positive means {int(inputs.flip)}) to {outputs.noun} in {outputs.name} "
        f"({described}): {tally.converged} converged."
    )
    if failed := tally.first_unconverged:
        more = ", ..." * (tally.frames - tally.converged > len(failed))
        talk.say(f"Not converged, counted from 0: {', '.join(map(str, failed))}{more}")
    if as_json:
        length = math.prod(reader.frame.shape)
        report(asdict(tally) | {"length": length, "output_format": format}, "", True)
    if failed:
        raise typer.Exit(1)


@dataclass
class _Tally:
    """The fields are keys of --json."""

    frames: int = 0
    converged: int = 0
    first_unconverged: list[int] = field(default_factory=list)
    iterations: int = 0

    def add(self, found: Decoded) -> None:
        room = _LISTED - len(self.first_unconverged)
        self.first_unconverged += (self.frames + np.flatnonzero(~found.converged)[:room]).tolist()
        self.frames += len(found.converged)
        self.converged += int(found.converged.sum())
        self.iterations += int(found.iterations.sum())


@contextmanager
def _hard_output(
    path: Path,
    form: wordfiles.WordFormat,
    code: Code,
    encoder: Encoder | RateMatcher | None,
    leading: tuple[int, ...] | None,
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that writes decoded words, or with an encoder the messages in them."""
    with wordfiles.write_words(path, form, encoder.k if encoder else code.n, leading) as writer:
        yield lambda words: writer.write(encoder.extract(words) if encoder else words)


def _doubt(
    stored: Array,
    found: Decoded,
    flipped: Callable[[Array], Array],
    decode: Callable[[Array], Decoded],
    flip: bool,
    format: str,
) -> str | None:
    """Say so if the first frames, or their failure, suggest that the input is misread."""
    if 0 <= stored.min() < stored.max() <= 1:  # they all favour 0, so they may even converge
        return (
            "The first values all lie between 0 and 1, like bits or probabilities. "
            "Give ln(P(0) / P(1)), which is negative for a 1: a hard bit b may be given as 3 - 6b."
        )
    if found.converged.mean() >= 0.5:
        return None
    if decode(flipped(stored[~found.converged][:_SAMPLE])).converged.mean() > 0.5:
        return (
            f"Most frames do not converge, but they do if a positive LLR means {1 - flip}. "
            f"{'Leave out' if flip else 'Add'} --flip."
        )
    if format in RAW_TYPES and not found.converged.any():
        return (
            "None of the first frames converges. If noise is not the cause, check that the input "
            f"is little-endian {format} (--input-format), and starts where a frame does."
        )
    return None
