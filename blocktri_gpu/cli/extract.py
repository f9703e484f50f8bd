"""`blocktri extract`: codewords to messages, a batch at a time."""

from pathlib import Path

import numpy as np

from ..codes.code import Code
from ..encoding.encoder import Encoder
from ..encoding.saved import is_saved_encoder
from ..errors import InputError
from ..files import words as wordfiles
from ..files.faults import warn
from ..files.words.reading import converted
from . import talk
from . import word_flags as flags
from .framing import FrameFlags, Framing
from .reports import Json, counted, report
from .sources import PreparedSource
from .summary import stream_facts

_SAMPLE = 8  # words that are tested, to catch a wrong code or bit order


def command(
    source: PreparedSource,
    words: flags.WordsPath,
    inputs: flags.InputFlags,
    outputs: flags.OutputFlags,
    frames: FrameFlags,
    as_json: Json = False,
) -> None:
    """Take the messages back out of codewords. Errors are not corrected.

    If CODE is a matrix file and `encode` saved its encoder beside WORDS, that encoder is used.
    Where a word holds only the symbols that are sent, the others are solved for.
    A chain gives its payloads, without CRC or BCH parity.
    """
    outputs.check(as_json, source.path, words, flags.encoder_beside(words))
    framing = frames.of(source)
    _require_determined(framing, source)
    with framing.open(inputs, words) as reader:
        framing = framing.as_in(reader)
        _require_determined(framing, source)
        encoder = framing.around(lambda: _encoder(source, words))
        form = outputs.form(framing.code, inputs.bit_order, reader.form.format)
        layout = reader.form.layout if framing.is_whole else "symbols"
        with (
            outputs.progress("Extracting", reader.file.size) as advance,
            wordfiles.write_words(outputs.output, form, encoder.k, reader.leading) as writer,
        ):
            for batch in flags.follow(reader.file, reader.batches(layout), advance):
                if not writer.count:
                    sample = converted(batch[:_SAMPLE], encoder.n, layout, "symbols")
                    if not framing.is_valid(sample).any():
                        warn(
                            f"{reader.name} does not start with codewords of this code, and "
                            "extract corrects no errors. Check the code, the columns sent, "
                            "the format and the bit order."
                        )
                whole = batch if framing.is_whole else framing.solver.words(batch)
                writer.write(encoder.extract(whole, layout=layout), layout)
    flags.warn_if_empty(reader, writer.count)
    talk.say(
        f"Extracted {counted(writer.count, 'message')} from {reader.name} ({reader.form}) "
        f"to {outputs.name} ({form})."
    )
    if as_json:
        report(stream_facts(encoder, writer.count, form.format), "", True)


def _require_determined(framing: Framing, source: PreparedSource) -> None:
    if framing.is_whole or not (count := framing.solver.undetermined):
        return
    if not framing.coder:
        raise InputError(
            f"The {framing.words.length} symbols that are sent leave {count} of the message's "
            "symbols undetermined. Puncture fewer columns, or others."
        )
    raise InputError(
        f"These {framing.coder.n} bits of {source.label} leave {count} of its {framing.coder.k} "
        "message bits undetermined. Check --rv and --buffer, or combine them with another "
        f"transmission by {type(framing.coder).__name__}.recover."
    )


def _encoder(source: PreparedSource, words: Path) -> Encoder:
    """A matrix does not say where the message is, but the encoder that made the words does."""
    beside = flags.encoder_beside(words)
    if not is_saved_encoder(beside) or (source.is_saved and beside.samefile(source.path)):
        return source.encoder()
    saved = Encoder.load(beside, device="cpu")
    chosen = source.is_saved or (source.method, source.message) != ("auto", "auto")
    if not chosen and _same_code(source.code(), saved.code):
        talk.say(f"Using the message positions in {beside}.")
        return saved
    encoder = source.encoder()
    same_positions = np.array_equal(encoder.message_positions, saved.message_positions)
    if not (same_positions and _same_code(encoder.code, saved.code)):
        warn(
            f"{beside} holds another code or other message positions. If it made these words, "
            "give it as CODE."
        )
    return encoder


def _same_code(a: Code, b: Code) -> bool:
    alike = (a.q, a.poly, a.m, a.n) == (b.q, b.poly, b.m, b.n)
    return alike and (a.matrix != b.matrix).nnz == 0
