"""`blocktri sample`: draw a code from an ensemble, and write its matrix."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from ..codes.ensembles import sample_code
from ..core.field import field_of
from ..files.matrices import write_code
from . import summary, talk
from .ensembles import parse_ensemble
from .reports import Json, report
from .sources import Order, option
from .targets import file_to_write, matrix_format, name_of


def command(
    ensemble: Annotated[
        str,
        typer.Argument(
            metavar="ENSEMBLE",
            help="E2, E8, column and row weights such as 3,6, or the fractions of entries by "
            "column weight and by row weight such as 2:0.4,3:0.6/6:1.",
        ),
    ],
    n: Annotated[int, option("N", "The length of the code.", "--n", min=1)],
    output: Annotated[
        Path, option("FILE", "Where to write; - is standard output.", "--output", "-o")
    ] = Path("-"),
    format: Annotated[
        str | None,
        option("NAME", "The format to write; by default from the file's name.", "--output-format"),
    ] = None,
    q: Order = None,
    seed: Annotated[int | None, option("S", "Gives the same code every time.", min=0)] = None,
    as_json: Json = False,
) -> None:
    """Draw a random code with no repeated edge."""
    target = file_to_write(output, as_json)
    matrix_format(target, format)  # refuses a wrong format before the work starts
    seed = secrets.randbits(32) if seed is None else seed
    with talk.progress("Sampling"):
        code = sample_code(parse_ensemble(ensemble), n, seed, q=q)
        write_code(code, target, format=matrix_format(target, format, code.q))
    if code.m >= n:
        talk.warn(
            "H has no more columns than rows, so it has few codewords or none but zero. "
            "ENSEMBLE gives the columns' weights first, as in 3,6."
        )
    name = name_of(target)
    talk.say(f"Drew a {code.m} x {n} matrix over {field_of(code)} with --seed {seed} into {name}.")
    if as_json:
        report(summary.code_facts(code) | {"seed": seed}, "", True)
