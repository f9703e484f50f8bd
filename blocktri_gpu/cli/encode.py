"""`blocktri encode`: messages to codewords, a batch at a time."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ..algebra.field import field_of
from ..core.arrays import Array, ceil_div
from ..core.batch import Layout
from ..encoding.encoder import Encoder
from ..encoding.saved import is_saved_encoder
from ..errors import InputError
from ..files import samples as samplefiles
from ..files import words as wordfiles
from ..files.matrices.writing import suffix_of
from ..files.words.form import format_by_name
from . import talk
from . import word_flags as flags
from .framing import Coder, FrameFlags, Framing
from .reports import Json, counted, report
from .sources import EncoderSource, option
from .summary import message_is_first, stream_facts
from .targets import check_output


@dataclass(frozen=True)
class SentFlags(flags.OutputFlags):
    complex: Annotated[
        bool, typer.Option("--complex", help="Write a chain's complex symbols, in place of bits.")
    ] = False

    def symbol_format(self) -> str | None:
        """Return the format of complex symbols, if they are what is written."""
        if not self.complex and (
            self.output_format or suffix_of(self.output) not in samplefiles.SUFFIXES
        ):
            return None
        stated = self.output_format or format_by_name(self.output)
        if stated not in (None, "npy", "raw"):
            raise InputError(
                f"The format {stated} cannot hold complex symbols. End the name in .npy or .cf32, "
                "or give --output-format npy or raw."
            )
        return "npy" if stated == "npy" else "complex64"


def command(
    source: EncoderSource,
    inputs: flags.InputFlags,
    outputs: SentFlags,
    frames: FrameFlags,
    messages: Annotated[
        Path | None,
        typer.Argument(metavar="MESSAGES", help="A file of messages, or - for standard input."),
    ] = None,
    random: Annotated[
        int | None, option("COUNT", "Encode this many random messages instead.", min=0)
    ] = None,
    seed: Annotated[int | None, option("S", "The seed for --random.", min=0)] = None,
    pad: Annotated[bool, typer.Option("--pad", help="Fill a short last message with 0.")] = False,
    as_json: Json = False,
) -> None:
    """Turn messages into codewords.

    For nr-K-N or a chain, and with --puncture, --shorten or --as-sent, it writes only what is sent.
    If the message is not in the first k columns, the encoder is saved beside the output, so that
    `extract` can always recover the messages.
    """
    _check_flags(messages, random, seed, pad or bool(inputs.input_format))
    outputs.check(as_json, source.path, messages)
    framing = frames.of(source)
    whole = None if framing.coder else source.encoder()
    encoder, code, reader = framing.around(source.encoder), framing.code, None
    beside = _place_for_encoder(source, outputs, whole, messages) if whole else None
    of_symbols, count = outputs.symbol_format(), 0
    with ExitStack() as stack:
        if messages is not None:
            wanted = framing.messages(encoder)
            reader = stack.enter_context(inputs.open(messages, wanted, framing.longest, pad))
        leading = reader.leading if reader else (random or 0,)
        layout: Layout = "symbols"
        if of_symbols:
            format, described = of_symbols, f"{of_symbols}, complex symbols"
            write = _open_symbols(stack, framing, outputs.output, format, leading)
        else:
            form = outputs.form(code, inputs.bit_order, reader.form.format if reader else "text")
            format, described = form.format, str(form)
            # Stay packed if either end is: packing the other end is cheaper than unpacking.
            layout = reader.form.layout if reader and form.layout != "packed" else form.layout
            save = partial(whole.save, beside) if whole and beside else lambda: None
            opened = wordfiles.write_words(outputs.output, form, encoder.n, leading, save)
            write = partial(stack.enter_context(opened).write, layout=layout)
        advance = stack.enter_context(
            outputs.progress("Encoding", reader.file.size if reader else random)
        )
        if reader:
            batches = flags.follow(reader.file, reader.batches(layout), advance)
        else:
            seed = secrets.randbits(32) if seed is None else seed
            batches = _random_messages(encoder, random or 0, seed, layout)
        words = None
        for batch in batches:
            reusable = None if words is None else words[: len(batch)]
            write(words := encoder.encode(batch, out=reusable, layout=layout))
            count += len(batch)
            advance(0 if reader else len(batch))

    padded = reader.source.padded if reader else 0
    if reader:
        flags.warn_if_empty(reader, count)
    if padded:
        talk.say(f"Added {counted(padded, 'zero')} to the last message.")
    origin = f"from {reader.name} ({reader.form})" if reader else f"drawn with --seed {seed}"
    talk.say(f"Encoded {counted(count, 'message')} {origin} to {outputs.name} ({described}).")
    if whole:
        _report_message_positions(source, whole, beside)
    if as_json:
        facts = {"padded": padded, "seed": seed, "encoder": beside and str(beside)}
        report(stream_facts(encoder, count, format) | facts, "", True)


def _check_flags(messages: Path | None, count: int | None, seed: int | None, reads: bool) -> None:
    if (messages is None) == (count is None):
        raise InputError("Give either a file of messages (- for standard input) or --random COUNT.")
    if count is None and seed is not None:
        raise InputError("--seed goes with --random. Leave it out to encode a file.")
    if count is not None and reads:
        raise InputError("--pad and --input-format apply to a file. Leave them out with --random.")


def _open_symbols(
    stack: ExitStack, framing: Framing, path: Path, format: str, leading: tuple[int, ...] | None
) -> Callable[[Array], None]:
    """Return a function that takes the bits of frames, and writes their symbols."""
    channel, length = framing.modem()
    write = stack.enter_context(samplefiles.write_samples(path, format, length, leading))
    return lambda bits: write(channel.modulate(bits))


def _random_messages(encoder: Coder, count: int, seed: int, layout: Layout) -> Iterator[Array]:
    """Yield uniform messages that depend on the seed alone, not on the layout or the batches.

    They come from the bit generator's raw stream, which numpy keeps the same in every release.
    """
    field, k, rows = field_of(encoder.code), encoder.k, wordfiles.batch_size(encoder.n)
    size = ceil_div(k, 8) if field.q == 2 else k
    dtype = np.dtype(field.dtype if field.p == 2 else np.uint64).newbyteorder("<")
    draw = np.random.PCG64(seed).random_raw
    for start in range(0, count, rows):
        raw = draw((min(rows, count - start), ceil_div(size * dtype.itemsize, 8)))
        values = raw.astype("<u8", copy=False).view(dtype)[:, :size]
        if field.q == 2:
            values[:, -1] &= 0xFF << -k % 8 & 0xFF
            yield values if layout == "packed" else np.unpackbits(values, axis=1, count=k)
        else:
            symbols = values & (field.q - 1) if field.p == 2 else values % field.q
            yield symbols.astype(field.dtype, copy=False)


def _place_for_encoder(
    source: EncoderSource, outputs: flags.OutputFlags, encoder: Encoder, messages: Path | None
) -> Path | None:
    """Return where to save the encoder: where it is needed, or where an old one would mislead."""
    if not outputs.is_file:
        return None
    path = flags.encoder_beside(outputs.output)
    stale = is_saved_encoder(path)
    if source.is_saved:
        return path if stale and not path.samefile(source.path) else None
    if not stale and message_is_first(encoder):
        return None
    check_output(path, source.path, messages)
    return path


def _report_message_positions(source: EncoderSource, encoder: Encoder, beside: Path | None) -> None:
    if source.is_saved or message_is_first(encoder):
        if beside:
            talk.say(f"Replaced {beside}, which belonged to the earlier output.")
        return
    fact = f"The message is not in the first {encoder.k} columns"
    if beside:
        talk.say(f"{fact}, so the encoder is saved as {beside}. Keep it to extract the messages.")
    else:
        talk.say(f"{fact}. To keep its positions, save the encoder with 'blocktri prepare'.")
