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
from ..encoding.schedule.schedule import messages_of
from ..errors import InputError
from ..files.words import WordReader
from .sources import CodeSource, columns, option
from .word_flags import InputFlags

if TYPE_CHECKING:
    from ..chains.chain import CodingChain
    from ..chains.matcher import RateMatcher
    from ..chains.reception import ChainReception, Reception
    from ..chains.solving import ChainSolver, Solver
    from ..channel.gaussian import AWGN

Coder: TypeAlias = "Encoder | RateMatcher | CodingChain"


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
        if has_columns and (source.is_chain or source.is_block):
            raise InputError(
                f"{source.label} already says which columns are sent. "
                "Leave out --puncture and --shorten."
            )
        if source.chain:
            return ChainFraming(source.chain.code, chain=source.chain)
        if match := source.matcher():
            return Framing(match.code, match=match, is_stated=self.as_sent)
        code = source.code()
        if has_columns or (self.as_sent and code.punctured):
            cut = Selection.without(code, *self.listed(code.n))
            return Framing(code, cut, is_stated=True)
        return Framing(code)


@dataclass(frozen=True)
class Framing:
    """With neither `cut` nor a coder, a frame is a whole codeword."""

    code: Code
    cut: Selection | None = None  # by flags
    match: "RateMatcher | None" = None  # by CODE
    is_stated: bool = False  # flags have ruled out whole codewords

    @property
    def coder(self) -> "RateMatcher | CodingChain | None":
        """What makes the frames, if CODE itself says what is sent."""
        return self.match

    @property
    def is_whole(self) -> bool:
        return not (self.cut or self.coder)

    @property
    def blocks(self) -> int:
        """The codewords that a frame is cut from."""
        return 1

    @property
    def words(self) -> Words:
        n = self.coder.n if self.coder else len(self.cut.sent) if self.cut else self.code.n
        words = Words.of_code(n, field_of(self.code))
        if self.is_whole and self.code.punctured:
            sent = n - len(self.code.punctured)
            return replace(words, rule=f"{words.rule}, or {sent} with --as-sent")
        return words

    def open(self, inputs: InputFlags, path: Path) -> AbstractContextManager[WordReader]:
        """Open a file of frames. Its shape may show that the punctured columns are left out."""
        sent, other = self.code.n - len(self.code.punctured), None
        if self.is_whole and 0 < sent < self.code.n:
            other = Words.of_code(sent, field_of(self.code))
        return inputs.open(path, self.words, self.longest, other=other)

    @property
    def longest(self) -> int:
        """The symbols that a frame takes up on its way."""
        return max(self.words.length, self.blocks * self.code.n)

    def as_in(self, reader: WordReader) -> "Framing":
        """Return the framing of a file that `open` gave."""
        return self if reader.source.words == self.words else replace(self, cut=self._selection)

    def around(self, encoder: Callable[[], Encoder]) -> Coder:
        """Return what makes these frames. `encoder` is called unless CODE brings its own."""
        if not self.cut:
            return self.coder or encoder()
        from ..chains.matcher import RateMatcher

        return RateMatcher(encoder(), self.cut.sent, self.cut.shortened)

    def messages(self, coder: Coder) -> Words:
        """Describe the messages of what `around` returned."""
        if isinstance(coder, Encoder):
            return messages_of(coder.schedule)
        from ..chains.matcher import RateMatcher, unshortened_messages

        if isinstance(coder, RateMatcher):
            return unshortened_messages(coder)
        rule = f"k = {coder.k}, without any CRC or BCH parity"
        return Words("message", coder.k, rule, field_of(self.code))

    @cached_property
    def solver(self) -> "Solver | ChainSolver":
        from ..chains.solving import Solver

        return Solver(self.code, self._selection)

    def is_valid(self, frames: Array) -> Array:
        """Tell which frames are sent for some message."""
        test: Callable[[Array], Array]
        test = self.code.is_codeword if self.is_whole else self.solver.is_valid
        return test(frames)

    def reception(self) -> "Reception | ChainReception":
        from ..chains.reception import Reception

        return Reception(self.code, self._selection, or_whole=not self.is_stated)

    def modem(self) -> "tuple[AWGN, int]":
        """Return a channel with the standard's constellation, and the symbols of a frame."""
        raise InputError(
            "Complex symbols need a standard's constellation. Use a 5G transport block, such as "
            "nr-tb-8456-16896, or a DVB-S2 name with --modulation."
        )

    @property
    def _selection(self) -> Selection:
        if self.match:
            from ..chains.matcher import selection_of

            return selection_of(self.match)
        return self.cut or Selection.without(self.code)


@dataclass(frozen=True, kw_only=True)
class ChainFraming(Framing):
    chain: "CodingChain"

    @property
    def coder(self) -> "CodingChain":
        return self.chain

    @property
    def blocks(self) -> int:
        return self.chain.blocks

    @cached_property
    def solver(self) -> "ChainSolver":
        from ..chains.solving import ChainSolver

        return ChainSolver(self.chain)

    def reception(self) -> "ChainReception":
        from ..chains.reception import ChainReception

        return ChainReception(self.chain)

    def modem(self) -> "tuple[AWGN, int]":
        from ..channel.gaussian import AWGN

        if (points := self.chain.constellation) is None:
            return super().modem()
        return AWGN(constellation=points), self.chain.n // (len(points).bit_length() - 1)
