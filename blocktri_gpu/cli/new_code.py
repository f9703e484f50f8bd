"""What `sample` and `design` share: their flags, and writing the code that they make."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ..algebra.field import field_of
from ..codes.code import Code
from ..errors import InputError
from ..files.matrices import write_code
from . import summary, talk
from .reports import Json, report
from .sources import Order, option
from .targets import file_to_write, matrix_format, name_of


@dataclass(frozen=True)
class NewCode:
    n: Annotated[int, option("N", "The block length.", "--n", min=1)]
    output: Annotated[
        Path, option("FILE", "Where to write; - is standard output.", "--output", "-o")
    ] = Path("-")
    format: Annotated[
        str | None,
        option("NAME", "The format to write; by default from the file's name.", "--output-format"),
    ] = None
    q: Order = None
    seed: Annotated[int | None, option("S", "Gives the same code every time.", min=0)] = None
    as_json: Json = False

    def write(
        self, doing: str, make: Callable[[int], Code], *inputs: Path, lifted: bool = False
    ) -> tuple[Code, int]:
        """Make a code from a seed and write it. Return both."""
        target = file_to_write(self.output, self.as_json, *inputs)
        # A wrong format is refused before the work starts.
        if matrix_format(target, self.format) == "qc-header" and not lifted:
            raise InputError(
                "A .qc file holds circulants. Give --lift to blocktri design, or use .alist."
            )
        seed = secrets.randbits(32) if self.seed is None else self.seed
        with talk.progress(doing):
            code = make(seed)
            write_code(code, target, format=matrix_format(target, self.format, code.q))
        if code.m >= code.n:
            talk.warn(
                "H has no more columns than rows, so it has few codewords or none but zero. "
                "ENSEMBLE gives the columns' weights first, as in 3,6."
            )
        return code, seed

    def announce(self, did: str, code: Code, seed: int, details: str = "", **data: object) -> None:
        """Say what was written, and with --json report the code's sizes and `data`."""
        target = name_of(file_to_write(self.output, self.as_json))
        matrix = f"{code.m} x {code.n} matrix over {field_of(code)}{details}"
        talk.say(f"{did} a {matrix} with --seed {seed} into {target}.")
        if self.as_json:
            report(summary.code_facts(code) | data | {"seed": seed}, "", True)
