"""`blocktri prepare`: do the work that depends only on the code, and save it."""

from pathlib import Path
from typing import Annotated

from ..errors import InputError
from . import summary, talk
from .reports import Json, facts, report
from .sources import PreparedSource, option
from .targets import FOREIGN_SUFFIXES, STANDARD_OUTPUT, file_to_write, name_of

_OTHER_SUFFIXES = {*FOREIGN_SUFFIXES, ".npy", ".txt", ".csv", ".gz"} - {".btri"}


def command(
    source: PreparedSource,
    output: Annotated[
        Path, option("FILE", "The encoder's file, such as H.btri.", "--output", "-o")
    ],
    as_json: Json = False,
) -> None:
    """Prepare an encoder and save it. Every command takes the saved file as CODE."""
    target = file_to_write(output, as_json, source.path)
    if output.suffix.lower() in _OTHER_SUFFIXES:
        raise InputError(
            f"{output}: an encoder is not saved as {output.suffix}. End the name in .btri. "
            "`blocktri convert` writes H in other formats."
        )
    encoder = source.encoder()
    encoder.save(target)
    talk.say(f"Saved the encoder to {name_of(target)}.")
    if target != STANDARD_OUTPUT:
        data = summary.code_facts(encoder.code) | summary.encoder_facts(encoder)
        report(data, facts(summary.encoder_lines(encoder)), as_json)
