"""`blocktri check`: test that the syndrome H x is zero."""

from collections.abc import Callable

import typer

from ..algebra.field import field_of
from ..codes.code import Code
from ..core.arrays import Array
from ..core.batch import Words
from ..errors import InputError
from . import talk
from . import word_flags as flags
from .reports import Json, counted, report
from .sources import CodeSource


def command(
    source: CodeSource, words: flags.WordsPath, inputs: flags.InputFlags, as_json: Json = False
) -> None:
    """Test words against the parity checks.

    The exit status is 0 if all are codewords, 1 if some are not, and 2 for bad input.
    For nr-K-N the words are the N bits that are sent, and the unsent bits are solved for.
    """
    flags.check_inputs(source.path, words)
    code, wanted, is_valid = _test(source)
    tally = flags.Tally()
    with (
        inputs.open(words, wanted, code) as reader,
        talk.progress("Checking", reader.file.size) as advance,
    ):
        for batch in flags.follow(reader.file, reader.batches(), advance):
            tally.add(is_valid(batch))
    count, invalid, first = tally.count, tally.failed, list(tally.first)
    if count == 0 and reader.leading is None:
        # Otherwise a pipeline whose first command failed would pass.
        raise InputError(f"{reader.name} is empty, so there is nothing to check.")
    if reader.form.is_bare:
        talk.say(f"Read {reader.name} as {reader.form}.")
    text = f"{counted(count, 'word')}: {count - invalid} valid, {invalid} invalid."
    if invalid:
        text += f"\nInvalid, counted from 0: {tally}"
    facts = {"words": count, "valid": count - invalid, "invalid": invalid, "first_invalid": first}
    report(facts, text, as_json)
    if invalid:
        raise typer.Exit(1)


def _test(source: CodeSource) -> tuple[Code, Words, Callable[[Array], Array]]:
    """Return the code, the words to read, and the test for a batch of them."""
    if match := source.matcher():
        from ..chains.matcher import frames_of
        from ..chains.solving import Solver

        return match.code, frames_of(match), Solver(match).is_valid
    code = source.code()
    return code, Words.of_code(code.n, field_of(code)), code.is_codeword
