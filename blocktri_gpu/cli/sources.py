"""CODE, and the flags that go with it. It is a matrix file, a saved encoder, or a name.

A command takes one of these classes as a parameter and gets all its fields as flags:

    CodeSource        CODE, the keywords of `read_code`, and those of `RateMatcher.nr`
    PreparedSource    also --method and --message
    EncoderSource     also --device, --threads and --route

A command that works on what is sent asks for `matcher()`, and for `code()` or `encoder()` only if
that is None. For nr-K-N those two give the mother code, and say so.
"""

import dataclasses
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import blocktri_gpu as bt

from ..codes.standards import find, suggestion
from ..errors import InputError
from ..files import matrices as formats
from . import talk

if TYPE_CHECKING:
    from ..chains.nr import CodeBlock

_CODE_BLOCK = re.compile(r"nr-([0-9]{1,18})-([0-9]{1,18})", re.IGNORECASE)
_BLOCK_FLAGS = ("rv", "bits_per_symbol", "base_graph", "buffer")


def integer(text: str) -> int:
    """Parse a number written as 285, 0x11D or 0b100011101."""
    try:
        return int(text) if text.isdecimal() else int(text, 0)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number such as 285 or 0x11D.") from None


def option(metavar: str, text: str, *names: str, **settings: Any) -> Any:
    """Declare a flag that takes a value."""
    return typer.Option(*names, metavar=metavar, help=text, **settings)


CODE_HELP = "A matrix file, a saved encoder, a name from 'blocktri codes', or nr-K-N for 5G."

Order = Annotated[int | None, option("Q", "The order of the field GF(Q).", "--q")]
Device = Annotated[str, option("NAME", "auto, cpu, cuda or cuda:1.", "--device")]
Threads = Annotated[int | None, option("COUNT", "CPU threads; by default all.", "--threads", min=1)]


@dataclass(frozen=True)
class CodeSource:
    path: Annotated[Path, typer.Argument(metavar="CODE", help=CODE_HELP)]
    format: Annotated[str | None, option("NAME", "The format of CODE; detected by default.")] = None
    q: Order = None
    poly: Annotated[
        int | None, option("P", "The field's polynomial, such as 285 or 0x11D.", parser=integer)
    ] = None
    values: Annotated[str | None, option("NAME", "How CODE writes field elements.")] = None
    lift: Annotated[int | None, option("Z", "The lifting size of a base matrix.")] = None
    n: Annotated[int | None, option("N", "The block length of a DVB address table.", "--n")] = None
    transpose: Annotated[bool, typer.Option("--transpose", help="CODE holds H transposed.")] = False
    rv: Annotated[
        int | None, option("RV", "For nr-K-N: the redundancy version; by default 0.", "--rv")
    ] = None
    bits_per_symbol: Annotated[
        int | None, option("QM", "For nr-K-N: the modulation order Qm; by default 1.")
    ] = None
    base_graph: Annotated[
        int | None, option("BG", "For nr-K-N: base graph 1 or 2; by default the standard's.")
    ] = None
    buffer: Annotated[int | None, option("NCB", "For nr-K-N: the circular buffer's size.")] = None

    def __post_init__(self) -> None:
        given = [name for name in _BLOCK_FLAGS if getattr(self, name) is not None]
        if given and not self.is_block:
            raise InputError(
                f"Only a 5G code block, such as the CODE nr-1000-2000, takes {_flags(given)}. "
                f"Leave {'them' if given[1:] else 'it'} out."
            )

    @cached_property
    def is_saved(self) -> bool:
        """Whether CODE is a saved encoder."""
        from ..encoding.saved import is_saved_encoder

        return is_saved_encoder(self.path)

    @property
    def is_block(self) -> bool:
        """Whether CODE is nr-K-N."""
        return bool(_CODE_BLOCK.fullmatch(str(self.path))) and not self._is_file

    @property
    def label(self) -> str:
        """A short name for the code, in results and plots."""
        if self.is_block:
            settings = self.rv, self.bits_per_symbol, self.base_graph, self.buffer
            changed = zip(("rv", "Qm", "BG", "Ncb"), settings, strict=True)
            return " ".join([str(self.path).lower(), *(f"{a}={b}" for a, b in changed if b)])
        is_file_type = self.path.suffix[1:].isalpha()  # unlike the ends of 96.33.964 and H.v2
        return self._name or (self.path.stem if is_file_type else self.path.name)

    @cached_property
    def reading(self) -> formats.Reading:
        """The matrix's code and what was assumed. A file is read once, since it may be a pipe."""
        if name := self._name:
            if flags := self.given(CodeSource).keys() - set(_BLOCK_FLAGS):
                raise InputError(
                    f"{self.path} is a standard's code, whose matrix and field are fixed. "
                    f"Leave out {_flags(sorted(flags))}."
                )
            assumed = (_describe_block(self._block),) if self._block else ()
            return formats.Reading(bt.standard_code(name), "standard", assumed, ())
        path = Path("/dev/stdin") if str(self.path) == "-" else self.path
        self._refuse_unknown_name()
        with talk.progress(f"Reading {path.name}"):
            reading = formats.read(path, **self.given(CodeSource))
        for warning in reading.warnings:
            talk.warn(warning)
        return reading

    def code(self) -> "bt.Code":
        """Return the code, without preparing an encoder."""
        return self._loaded.code if self.is_saved else self._mother_code

    def matcher(self) -> "bt.RateMatcher | None":
        """Return the rate matcher of nr-K-N, and None for any other CODE."""
        if self._block is None:
            return None
        from ..chains.matcher import nr_matcher

        return nr_matcher(self._block, self.prepare(self.reading.code))

    def given(self, group: type["CodeSource"]) -> dict[str, Any]:
        """Return the group's flags that differ from their defaults."""
        fields = dataclasses.fields(group)[1:]
        return {f.name: v for f in fields if (v := getattr(self, f.name)) != f.default}

    @property
    def _is_file(self) -> bool:
        """Whether there is something to read, which wins over a name. A pipe counts."""
        return str(self.path) == "-" or (os.path.lexists(self.path) and not self.path.is_dir())

    @cached_property
    def _block(self) -> "CodeBlock | None":
        if not self.is_block:
            return None
        from ..chains.nr import code_block

        k, n = map(int, str(self.path).split("-")[1:])
        given = self.given(CodeSource)
        return code_block(k, n, **{name: given[name] for name in _BLOCK_FLAGS if name in given})

    @cached_property
    def _name(self) -> str | None:
        """The standard code that CODE names, or that it is cut from."""
        if self._block:
            return self._block.mother
        entry = None if self._is_file else find(self.path.as_posix())
        return entry.name if entry else None

    @cached_property
    def _mother_code(self) -> "bt.Code":
        code = self.reading.code
        if self._block:
            talk.warn(
                f"{self.path} is cut from {self._block.mother}. This command works on that whole "
                "code, without the rate matching."
            )
        return code

    def _refuse_unknown_name(self) -> None:
        if self._is_file or self.path.exists():
            return
        text = self.path.as_posix()
        if not (near := suggestion(text)) and (self.path.suffix or self.path.is_absolute()):
            return  # plainly meant as a file, so the reader's own refusal is the right one
        advice = near or "Check the path. "
        raise InputError(
            f"{text}: cannot be read: no file and no standard code has this name. {advice}"
            "'blocktri codes' lists the names, and nr-K-N is 5G at any size."
        )

    @cached_property
    def _loaded(self) -> "bt.Encoder":
        fixed = self.given(PreparedSource if isinstance(self, PreparedSource) else CodeSource)
        if fixed:
            raise InputError(
                f"{self.path} is a saved encoder, whose code, method and message positions are "
                f"fixed. Leave out {_flags(fixed)}, or start from the matrix file."
            )
        return bt.Encoder.load(self.path, **self._running())

    def prepare(self, code: "bt.Code") -> "bt.Encoder":
        return bt.Encoder(code, **self._running())

    def _running(self) -> dict[str, Any]:
        """Return the keywords of `Encoder` that say where it runs."""
        return {"device": "cpu"}


@dataclass(frozen=True)
class PreparedSource(CodeSource):
    method: Annotated[
        str, option("NAME", "auto, block-triangular, or another that compare lists.")
    ] = "auto"
    message: Annotated[
        str,
        option("WHERE", "auto, first, last, free, or positions from 0 such as 0-99,200,202."),
    ] = "auto"

    def encoder(self) -> "bt.Encoder":
        """Load or prepare the encoder."""
        return self._loaded if self.is_saved else self._prepared

    @cached_property
    def _prepared(self) -> "bt.Encoder":
        return self.prepare(self.code())

    def prepare(self, code: "bt.Code") -> "bt.Encoder":
        if self.is_block and self.message not in ("auto", "first"):
            raise InputError(f"In {self.path} the message comes first. Leave out --message.")
        message = "first" if self.is_block else message_place(self.message, code.n)
        with talk.progress("Preparing the encoder"):
            return bt.Encoder(code, self.method, message, **self._running())


@dataclass(frozen=True)
class EncoderSource(PreparedSource):
    device: Device = "auto"
    threads: Threads = None
    route: Annotated[str, option("NAME", "On a GPU: auto, fused or sparse.")] = "auto"

    def _running(self) -> dict[str, Any]:
        return {"device": self.device, "threads": self.threads, "route": self.route}


def _flags(names: Iterable[str]) -> str:
    return " and ".join(f"--{name.replace('_', '-')}" for name in names)


def _describe_block(block: "CodeBlock") -> str:
    return (
        f"The code block sends {len(block.sent)} bits of {block.mother}, with "
        f"{len(block.fillers)} fillers, redundancy version {block.rv}, Ncb = {block.buffer} and "
        f"Qm = {block.bits_per_symbol}."
    )


def message_place(text: str, n: int) -> str | list[int]:
    """Return --message as `Encoder` takes it."""
    return text if text.isalpha() else columns(text, n, "--message")


def columns(text: str, n: int, flag: str) -> list[int]:
    """Parse a list of columns such as 0-3,7."""
    positions: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,18})(?:-([0-9]{1,18}))?\s*", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, n)
        if not first <= last < n:
            raise InputError(
                f"{flag} lists {item!r}, which is not a column from 0 to {n - 1} or a rising "
                "range of them. Write a list such as 0-99,200,202."
            )
        positions += range(first, last + 1)
    return positions
