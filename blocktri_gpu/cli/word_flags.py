"""The flags and steps shared by the commands that read and write files of words."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from ..algebra.field import field_of
from ..codes.code import Code
from ..core.arrays import Array
from ..core.batch import Words
from ..core.output import is_stream
from ..errors import InputError
from ..files import words as wordfiles
from ..files.faults import warn
from ..files.matrices.writing import suffix_of
from ..files.streams import PIPE, Input
from ..files.words import WordFormat, WordReader
from ..files.words.form import BIT_ORDERS, format_by_name
from . import talk
from .sources import option
from .targets import FOREIGN_SUFFIXES, file_to_write

_LISTED = 10


def one_of(choices: Sequence[str], text: str, flag: str) -> object:
    def parse(value: str) -> str:
        if value not in choices:
            raise typer.BadParameter(f"{value!r} is not one of {', '.join(choices)}.")
        return value

    return option("NAME", f"{text}: {', '.join(choices)}.", flag, parser=parse)


WordsPath = Annotated[
    Path, typer.Argument(metavar="WORDS", help="A file of codewords, or - for standard input.")
]
BitOrder = Annotated[
    str, one_of(BIT_ORDERS, "The first bit of a raw byte or symbol", "--bit-order")
]


@dataclass(frozen=True)
class InputFlags:
    input_format: Annotated[
        str | None, one_of(wordfiles.FORMATS, "The format of the input", "--input-format")
    ] = None
    bit_order: BitOrder = "msb"

    def open(
        self,
        path: Path,
        words: Words,
        longest: int,
        pad: bool | None = None,
        other: Words | None = None,
    ) -> AbstractContextManager[WordReader]:
        """`longest` is the most symbols that the work makes of a word."""
        rows = wordfiles.batch_size(longest)
        return wordfiles.read_words(
            path, words, rows, self.input_format, self.bit_order, pad, other
        )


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
                "End the name in .npy, .txt, .csv, .hex or .bin, or give --output-format."
            )

    def form(self, code: Code, bit_order: str, otherwise: str) -> WordFormat:
        """Take the format from the flag, else from the file's name, else as given."""
        name = self.output_format or format_by_name(self.output) or otherwise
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


def follow(
    file: Input, batches: Iterable[Array], advance: Callable[[float], None]
) -> Iterator[Array]:
    """Yield a file's batches, and count the bytes behind them as progress."""
    counted = 0
    for batch in batches:
        yield batch
        advance(file.position - counted)
        counted = file.position


@dataclass
class Tally:
    """How many frames were tested and how many failed, with the indices of the first failures."""

    count: int = 0
    failed: int = 0
    first: tuple[int, ...] = ()

    def add(self, passed: Array) -> None:
        wrong = self.count + (~passed).nonzero()[0]
        self.first += tuple(wrong[: _LISTED - len(self.first)].tolist())
        self.count, self.failed = self.count + len(passed), self.failed + len(wrong)

    def __str__(self) -> str:
        return ", ".join(map(str, self.first)) + ", ..." * (self.failed > len(self.first))


def warn_if_empty(reader: WordReader, count: int) -> None:
    if count == 0 and reader.leading is None:
        warn(f"{reader.name} is empty.")


def encoder_beside(words: Path) -> Path:
    """Return where the encoder that made a file of codewords is kept."""
    return Path(f"{words}.btri")
