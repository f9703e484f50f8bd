"""`blocktri check`: test that the syndrome H x is zero."""

import typer

from ..errors import InputError
from . import talk
from . import word_flags as flags
from .framing import FrameFlags
from .reports import Json, counted, report
from .sources import CodeSource


def command(
    source: CodeSource,
    words: flags.WordsPath,
    inputs: flags.InputFlags,
    frames: FrameFlags,
    as_json: Json = False,
) -> None:
    """Test words against the parity checks.

    The exit status is 0 if all are codewords, 1 if some are not, and 2 for bad input.
    Where a word holds only the symbols that are sent, the others are solved for.
    A chain's frames must also have the right CRCs or BCH parity.
    """
    flags.check_inputs(source.path, words)
    framing, tally = frames.of(source), flags.Tally()
    with (
        framing.open(inputs, words) as reader,
        talk.progress("Checking", reader.file.size) as advance,
    ):
        framing = framing.as_in(reader)
        for batch in flags.follow(reader.file, reader.batches(), advance):
            tally.add(framing.is_valid(batch))
    count, invalid, first = tally.count, tally.failed, list(tally.first)
    if count == 0 and reader.leading is None:
        # Otherwise a pipeline whose first command failed would pass.
        raise InputError(f"{reader.name} is empty, so there is nothing to check.")
    if reader.form.is_bare:
        talk.say(f"Read {reader.name} as {reader.form}.")
    if invalid == count > 0 and framing.is_whole and framing.code.punctured:
        talk.say("If the words lack the code's punctured columns, add --as-sent.")
    if source.is_chain and framing.solver.undetermined:
        talk.warn("These frames do not determine their payloads, so the CRCs were not tested.")
    text = f"{counted(count, 'word')}: {count - invalid} valid, {invalid} invalid."
    if invalid:
        text += f"\nInvalid, counted from 0: {tally}"
    facts = {"words": count, "valid": count - invalid, "invalid": invalid, "first_invalid": first}
    report(facts, text, as_json)
    if invalid:
        raise typer.Exit(1)
