"""blocktri convert: H in another format, or the generator or the schedule for other tools."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..files.matrices import write_code
from ..files.matrices.writing import suffix_of
from . import talk
from .sources import PreparedSource, option
from .targets import file_to_write, matrix_format


def command(
    source: PreparedSource,
    target: Annotated[
        Path | None,
        typer.Argument(
            metavar="[OUTPUT]", help="The file to write; .gz compresses it, and - is a pipe."
        ),
    ] = None,
    output: Annotated[Path | None, option("FILE", "The same as OUTPUT.", "-o", "--output")] = None,
    written_as: Annotated[
        str | None,
        option("NAME", "The format of OUTPUT; by default its suffix.", "--output-format"),
    ] = None,
    exported: Annotated[
        str | None, option("WHAT", "Write the generator or the schedule instead of H.", "--export")
    ] = None,
) -> None:
    """Write a code in another format, or export its generator matrix or its schedule.

    H goes to .alist, .mtx, .npz, .mat, .txt or .csv. The generator goes to those or to .npy, and
    the schedule to .npz, .json or .txt. Both follow --method and --message.
    """
    path = target or output
    if path is None or (target and output):
        raise InputError("Name one file to write, as in: blocktri convert H.alist H.mtx")
    path = file_to_write(path, False, source.path)
    if exported is None:
        if (source.method, source.message) != ("auto", "auto"):
            raise InputError(
                "--method and --message do not change H. Leave them out, or add "
                "--export generator or --export schedule."
            )
        matrix_format(path, written_as)  # refuses a wrong format before the work starts
        code = source.code()
        write_code(code, path, format=matrix_format(path, written_as, code.q))
    elif exported == "generator":
        from ..encoding.export import write_generator

        _generator_format(path, written_as)
        encoder = source.encoder()
        format = _generator_format(path, written_as, encoder.code.q)
        write_generator(encoder, path, format, talk.progress)
    elif exported == "schedule":
        from ..encoding.export import schedule_format, write_schedule

        format = schedule_format(path, written_as)
        write_schedule(source.encoder().schedule, path, format)
    else:
        raise InputError(f"--export {exported} is unknown. Use generator or schedule.")


def _generator_format(path: Path, asked: str | None, q: int = 2) -> str:
    return "npy" if (asked or suffix_of(path)) in ("npy", ".npy") else matrix_format(path, asked, q)
