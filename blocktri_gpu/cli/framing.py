"""What a frame of CODE holds: a whole codeword, the columns that are sent, or a chain's bits.

encode, decode, check and extract all ask a `Framing`, and so they agree. Rate matching is imported
only where it is used, since imports are most of a short command's time.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from ..algebra.field import field_of
from ..codes.code import Code
from ..codes.selection import Selection
from ..core.arrays import Array
from ..core.batch import Words
from ..encoding.encoder import Encoder
from ..errors import InputError
from ..files.words import WordReader
from .sources import CodeSource, columns, option
from .word_flags import InputFlags

if TYPE_CHECKING:
    from ..chains.matcher import RateMatcher
    from ..chains.solving import Solver

Coder: TypeAlias = "Encoder | RateMatcher"


@dataclass(frozen=True)
class ColumnFlags:
    puncture: Annotated[str | None, option("COLUMNS", "These are not sent: 0-99,200.")] = None
    shorten: Annotated[
        str | None, option("COLUMNS", "These message symbols are 0, and not sent.")
    ] = None

    def listed(self, n: int) -> tuple[list[int], list[int]]:
        """Return the columns to puncture, and those to shorten."""
        return (
            [] if self.puncture is None else columns(self.puncture, n, "--puncture"),
            [] if self.shorten is None else columns(self.shorten, n, "--shorten"),
        )


@dataclass(frozen=True)
class FrameFlags(ColumnFlags):
    as_sent: Annotated[
        bool, typer.Option("--as-sent", help="Frames lack the code's own punctured columns.")
    ] = False

    def of(self, source: CodeSource) -> "Framing":
        has_columns = self != FrameFlags(as_sent=self.as_sent)
        if coder := source.matcher():
            if has_columns:
                raise InputError(
                    f"{source.label} already says which columns are sent. "
                    "Leave out --puncture and --shorten."
                )
            return Framing(coder.code, coder=coder, is_stated=self.as_sent)
        code = source.code()
        if has_columns or (self.as_sent and code.punctured):
            cut = Selection.without(code, *self.listed(code.n))
            return Framing(code, cut, is_stated=True)
        return Framing(code)


@dataclass(frozen=True)
class Framing:
    """With neither `cut` nor `coder`, a frame is a whole codeword."""

    code: Code
    cut: Selection | None = None  # by flags
    coder: "RateMatcher | None" = None  # by CODE
    is_stated: bool = False  # flags have ruled out whole codewords

    @property
    def is_whole(self) -> bool:
        return not (self.cut or self.coder)

    @property
    def selection(self) -> Selection:
        """The columns that a transmitter sends."""
        if self.coder:
            from ..chains.matcher import selection_of

            return selection_of(self.coder)
        return self.cut or Selection.without(self.code)

    @property
    def words(self) -> Words:
        n = self.code.n if self.is_whole else len(self.selection.sent)
        words = Words.of_code(n, field_of(self.code))
        if self.is_whole and self.code.punctured:
            sent = n - len(self.code.punctured)
            return replace(words, rule=f"{words.rule}, or {sent} with --as-sent")
        return words

    def open(self, inputs: InputFlags, path: Path) -> AbstractContextManager[WordReader]:
        """Open a file of frames. Its shape may show that the punctured columns are left out."""
        sent = self.code.n - len(self.code.punctured)
        other = Words.of_code(sent, field_of(self.code)) if self.is_whole and sent else None
        return inputs.open(
            path, self.words, self.code, other=other if self.code.punctured else None
        )

    def as_in(self, reader: WordReader) -> "Framing":
        """Return the framing of a file that `open` gave."""
        return self if reader.source.words == self.words else replace(self, cut=self.selection)

    def around(self, encoder: Callable[[], Encoder]) -> Coder:
        """Return what makes these frames. `encoder` is called unless CODE brings its own."""
        if not self.cut:
            return self.coder or encoder()
        from ..chains.matcher import RateMatcher

        return RateMatcher(encoder(), self.cut.sent, self.cut.shortened)

    @cached_property
    def solver(self) -> "Solver":
        from ..chains.solving import Solver

        return Solver(self.code, self.selection)

    def is_valid(self, frames: Array) -> Array:
        """Tell which frames are sent for some message."""
        test: Callable[[Array], Array]
        test = self.code.is_codeword if self.is_whole else self.solver.is_valid
        return test(frames)
