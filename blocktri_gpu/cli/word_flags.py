"""The flags and steps shared by the commands that read and write files of words."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from ..algebra.field import field_of
from ..codes.code import Code
from ..core.arrays import Array
from ..core.batch import Layout, Words
from ..core.output import is_stream
from ..errors import InputError
from ..files import words as wordfiles
from ..files.matrices.writing import suffix_of
from ..files.words import PIPE, WordFormat, WordReader
from . import talk
from .sources import option
from .targets import FOREIGN_SUFFIXES, file_to_write


def one_of(choices: Sequence[str], text: str, flag: str) -> object:
    def parse(value: str) -> str:
        if value not in choices:
            raise typer.BadParameter(f"{value!r} is not one of {', '.join(choices)}.")
        return value

    return option("NAME", f"{text}: {', '.join(choices)}.", flag, parser=parse)


WordsPath = Annotated[
    Path, typer.Argument(metavar="WORDS", help="A file of codewords, or - for standard input.")
]


@dataclass(frozen=True)
class InputFlags:
    input_format: Annotated[
        str | None, one_of(wordfiles.FORMATS, "The format of the input", "--input-format")
    ] = None
    bit_order: Annotated[
        str, one_of(wordfiles.BIT_ORDERS, "The first bit of a raw byte or symbol", "--bit-order")
    ] = "msb"

    def open(
        self, path: Path, words: Words, code: Code, pad: bool | None = None
    ) -> AbstractContextManager[WordReader]:
        rows = wordfiles.batch_size(code.n)
        return wordfiles.read_words(path, words, rows, self.input_format, self.bit_order, pad)


@dataclass(frozen=True)
class OutputFlags:
    output: Annotated[
        Path, option("FILE", "Where to write; - is standard output.", "--output", "-o")
    ] = PIPE
    output_format: Annotated[
        str | None, one_of(wordfiles.FORMATS, "The format of the output", "--output-format")
    ] = None

    @property
    def is_file(self) -> bool:
        return self.output != PIPE and not is_stream(self.output)

    @property
    def name(self) -> str:
        return "standard output" if self.output == PIPE else str(self.output)

    def check(self, as_json: bool, *inputs: Path | None) -> None:
        """Refuse what is bound to fail, before any long work."""
        file_to_write(self.output, as_json, *inputs)
        check_inputs(*inputs)
        if not self.output_format and (suffix := suffix_of(self.output)) in FOREIGN_SUFFIXES:
            raise InputError(
                f"{self.output}: words are not written as {suffix}. "
                "End the name in .npy, .txt, .csv or .bin, or give --output-format."
            )

    def form(self, code: Code, bit_order: str, otherwise: str) -> WordFormat:
        """Take the format from the flag, else from the file's name, else as given."""
        name = self.output_format or wordfiles.format_by_name(self.output) or otherwise
        return WordFormat(name, field_of(code), bit_order)

    def progress(
        self, description: str, total: int | None
    ) -> AbstractContextManager[Callable[[float], None]]:
        if self.output == PIPE and sys.stdout and sys.stdout.isatty():
            return nullcontext(lambda amount: None)  # a bar would be drawn among the words
        return talk.progress(description, total)


def check_inputs(*inputs: Path | None) -> None:
    if inputs.count(PIPE) > 1:
        raise InputError("Standard input cannot hold both the code and the words. Name a file.")


def follow(reader: WordReader, layout: Layout, advance: Callable[[float], None]) -> Iterator[Array]:
    """Yield a reader's batches, and count the bytes behind them as progress."""
    counted = 0
    for batch in reader.batches(layout):
        yield batch
        advance(reader.position - counted)
        counted = reader.position


def working_layout(*forms: WordFormat) -> Layout:
    """Stay packed if either end is: packing the other end is cheaper than unpacking this one."""
    return "packed" if any(form.layout == "packed" for form in forms) else "symbols"


def warn_if_empty(reader: WordReader, count: int) -> None:
    if count == 0 and reader.leading is None:
        warnings.warn(f"{reader.name} is empty.", stacklevel=2)


def encoder_beside(words: Path) -> Path:
    """Return where the encoder that made a file of codewords is kept."""
    return Path(f"{words}.btri")
