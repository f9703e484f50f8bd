"""`blocktri extract`: codewords to messages, a batch at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..core.arrays import Array
from ..core.batch import Layout, Words
from ..encoding.encoder import Encoder
from ..encoding.saved import is_saved_encoder
from ..errors import InputError
from ..files import words as wordfiles
from ..files.faults import warn
from ..files.words.reading import converted
from . import talk
from . import word_flags as flags
from .reports import Json, counted, report
from .sources import PreparedSource
from .summary import stream_facts

if TYPE_CHECKING:
    from ..chains.matcher import RateMatcher

_SAMPLE = 8  # words that are tested, to catch a wrong code or bit order


def command(
    source: PreparedSource,
    words: flags.WordsPath,
    inputs: flags.InputFlags,
    outputs: flags.OutputFlags,
    as_json: Json = False,
) -> None:
    """Take the messages back out of codewords. Errors are not corrected.

    If CODE is a matrix file and `encode` saved its encoder beside WORDS, that encoder is used.
    For nr-K-N the words are the N bits that are sent.
    """
    outputs.check(as_json, source.path, words, flags.encoder_beside(words))
    encoder = source.matcher() or _encoder(source, words)
    code = encoder.code
    is_valid, extract = _steps(encoder, source)
    with inputs.open(words, Words.of_code(encoder.n, field_of(code)), code) as reader:
        form = outputs.form(code, inputs.bit_order, reader.form.format)
        layout = reader.form.layout if isinstance(encoder, Encoder) else "symbols"
        with (
            outputs.progress("Extracting", reader.file.size) as advance,
            wordfiles.write_words(outputs.output, form, encoder.k, reader.leading) as writer,
        ):
            for batch in flags.follow(reader.file, reader.batches(layout), advance):
                if not writer.count:
                    sample = converted(batch[:_SAMPLE], encoder.n, layout, "symbols")
                    if not is_valid(sample).any():
                        warn(
                            f"{reader.name} does not start with codewords of this code, and "
                            "extract corrects no errors. Check the code, the format and the bit "
                            "order."
                        )
                writer.write(extract(batch, layout), layout)
    flags.warn_if_empty(reader, writer.count)
    talk.say(
        f"Extracted {counted(writer.count, 'message')} from {reader.name} ({reader.form}) "
        f"to {outputs.name} ({form})."
    )
    if as_json:
        report(stream_facts(encoder, writer.count, form), "", True)


def _steps(
    encoder: "Encoder | RateMatcher", source: PreparedSource
) -> tuple[Callable[[Array], Array], Callable[[Array, Layout], Array]]:
    """Return the functions that test a batch, and that take its messages out."""
    if isinstance(encoder, Encoder):
        return encoder.code.is_codeword, lambda x, layout: encoder.extract(x, layout=layout)
    from ..chains.solving import Solver

    solver = Solver(encoder)
    if solver.undetermined:
        raise InputError(
            f"These {encoder.n} bits of {source.label} leave {solver.undetermined} of its "
            f"{encoder.k} message bits undetermined. Check --rv and --buffer, or combine them with "
            "another transmission by RateMatcher.recover."
        )
    return solver.is_valid, lambda frames, _: encoder.extract(solver.words(frames))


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
