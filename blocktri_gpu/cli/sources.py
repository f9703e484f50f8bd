"""CODE, and the flags that go with it. It is a matrix file, a saved encoder, or a name.

A command takes one of these classes as a parameter and gets all its fields as flags:

    CodeSource        CODE, and the keywords of `read_code`, `RateMatcher.nr` and `CodingChain`
    PreparedSource    also --method and --message
    EncoderSource     also --device, --threads and --route

A command that works on what is sent asks for `coder()`, and for `code()` or `encoder()` only if
that is None. For a code block or a chain those two give the mother code, and say so.
"""

import dataclasses
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

import blocktri_gpu as bt

from ..codes.standards import find, suggestion
from ..errors import InputError
from ..files import matrices as formats
from . import talk

if TYPE_CHECKING:
    from ..chains.nr import CodeBlock

_CODE_BLOCK = re.compile(r"nr-([0-9]{1,18})-([0-9]{1,18})", re.IGNORECASE)
_TRANSPORT_BLOCK = re.compile(r"nr-tb-([0-9]{1,18})-([0-9]{1,18})", re.IGNORECASE)
_WITH_BCH = re.compile(r"(dvb|atsc3)-.*", re.IGNORECASE)
_BY_MCS = re.compile("nr-tb", re.IGNORECASE)
_BLOCK_FLAGS = ("rv", "bits_per_symbol", "base_graph", "buffer")
_TRANSPORT_FLAGS = ("rv", "layers", "buffer", "scrambling")

# The names that take flags of their own: how an error calls each, and those flags.
_FAMILIES = {
    _CODE_BLOCK: ("a 5G code block, such as the CODE nr-1000-2000", _BLOCK_FLAGS),
    _TRANSPORT_BLOCK: (
        "a 5G transport block of a given size, such as nr-tb-8456-16896",
        ("bits_per_symbol", "target_rate", *_TRANSPORT_FLAGS),
    ),
    _BY_MCS: (
        "a 5G transport block by its MCS, the CODE nr-tb",
        ("mcs", "mcs_table", "resource_elements", *_TRANSPORT_FLAGS),
    ),
    _WITH_BCH: ("a DVB or ATSC name, such as dvb-s2-64800-2/3", ("bch", "modulation")),
}
_NAME_FLAGS = {flag for _, flags in _FAMILIES.values() for flag in flags}
_IN_LABELS = {"rv": "rv", "bits_per_symbol": "Qm", "base_graph": "BG", "buffer": "Ncb"}


def integer(text: str) -> int:
    """Parse a number written as 285, 0x11D or 0b100011101."""
    try:
        return int(text) if text.isdecimal() else int(text, 0)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number such as 285 or 0x11D.") from None


def option(metavar: str, text: str, *names: str, **settings: Any) -> Any:
    """Declare a flag that takes a value."""
    return typer.Option(*names, metavar=metavar, help=text, **settings)


CODE_HELP = (
    "A matrix file, a saved encoder, a name from 'blocktri codes', or for 5G the code block nr-K-N "
    "or the transport block nr-tb-K-N or nr-tb."
)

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
        int | None, option("RV", "For 5G: the redundancy version; by default 0.", "--rv")
    ] = None
    bits_per_symbol: Annotated[
        int | None, option("QM", "For 5G: Qm; by default 1, and 2 in nr-tb-K-N.")
    ] = None
    base_graph: Annotated[
        int | None, option("BG", "For nr-K-N: base graph 1 or 2; by default the standard's.")
    ] = None
    buffer: Annotated[int | None, option("NCB", "For 5G: the circular buffer's size.")] = None
    mcs: Annotated[int | None, option("INDEX", "For nr-tb: the MCS index.", "--mcs")] = None
    mcs_table: Annotated[int | None, option("TABLE", "For nr-tb: 1 to 4; by default 1.")] = None
    resource_elements: Annotated[
        int | None, option("COUNT", "For nr-tb: the resource elements of each layer.")
    ] = None
    target_rate: Annotated[
        float | None, option("R", "For nr-tb-K-N: the rate that chooses the base graph.")
    ] = None
    layers: Annotated[int | None, option("COUNT", "For a transport block; by default 1.")] = None
    scrambling: Annotated[
        int | None, option("C_INIT", "For a transport block; by default none.", parser=integer)
    ] = None
    bch: Annotated[bool, typer.Option("--bch", help="For DVB and ATSC: add the BCH code.")] = False
    modulation: Annotated[
        str | None, option("NAME", "For DVB-S2: qpsk, 8psk, 16apsk or 32apsk. It implies --bch.")
    ] = None

    def __post_init__(self) -> None:
        taken = _FAMILIES[self._family][1] if self._family else ()
        given = [name for name in self.given(CodeSource) if name in _NAME_FLAGS - set(taken)]
        if given:
            takers = [noun for noun, flags in _FAMILIES.values() if given[0] in flags]
            raise InputError(
                f"Only {', or '.join(takers)}, takes {_flags(given[:1])}. "
                f"Leave out {_flags(given)}."
            )

    @cached_property
    def is_saved(self) -> bool:
        """Whether CODE is a saved encoder."""
        from ..encoding.saved import is_saved_encoder

        return is_saved_encoder(self.path)

    @property
    def is_block(self) -> bool:
        """Whether CODE is nr-K-N."""
        return self._family is _CODE_BLOCK

    @property
    def is_chain(self) -> bool:
        """Whether CODE has an outer code."""
        return (
            self._family in (_TRANSPORT_BLOCK, _BY_MCS) or self.bch or self.modulation is not None
        )

    @property
    def lacks_bch(self) -> bool:
        """Whether CODE is the LDPC code alone of a standard that has a BCH code too."""
        return self._family is _WITH_BCH and not self.is_chain

    def on_qam(self, order: int | None) -> Self:
        """Let a QAM set the bits per symbol, where CODE takes them and no flag has."""
        if (
            order
            and self._family in (_CODE_BLOCK, _TRANSPORT_BLOCK)
            and self.bits_per_symbol is None
        ):
            return dataclasses.replace(self, bits_per_symbol=order.bit_length() - 1)
        return self

    @property
    def label(self) -> str:
        """A short name for the code, in results and plots."""
        changed = [f"{a}={b}" for name, a in _IN_LABELS.items() if (b := getattr(self, name))]
        if chain := self.chain:
            from ..chains.chain import layout_of

            return " ".join([layout_of(chain).name, *changed])
        if self.is_block:
            return " ".join([str(self.path).lower(), *changed])
        is_file_type = self.path.suffix[1:].isalpha()  # unlike the ends of 96.33.964 and H.v2
        return self._name or (self.path.stem if is_file_type else self.path.name)

    @cached_property
    def reading(self) -> formats.Reading:
        """The matrix's code and what was assumed. A file is read once, since it may be a pipe."""
        if self.chain:
            return formats.Reading(self.chain.code, "standard", (), ())
        if name := self._name:
            self._refuse_matrix_flags()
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

    @cached_property
    def chain(self) -> "bt.CodingChain | None":
        """The chain that CODE and its flags name, if they name one."""
        if not self.is_chain:
            return None
        self._refuse_matrix_flags()
        running = self._running()
        route = running.pop("route", "auto")
        chain = self._standard_chain(running)
        if route == "auto":
            return chain
        from ..chains.chain import with_encoder

        return with_encoder(chain, bt.Encoder(chain.code, **self._running()))

    def _standard_chain(self, running: dict[str, Any]) -> "bt.CodingChain":
        given = self.given(CodeSource)
        if self._family is _WITH_BCH:
            if not self._name:
                self._refuse_unknown_name()
            return bt.CodingChain.dvb(str(self._name), self.modulation, **running)
        if self._family is _TRANSPORT_BLOCK:
            k, n = map(int, str(self.path).split("-")[2:])
            return bt.CodingChain.nr(k, n, rate=given.pop("target_rate", None), **given, **running)
        if self.mcs is None or self.resource_elements is None:
            raise InputError(
                "nr-tb needs --mcs and --resource-elements, such as --mcs 10 --resource-elements "
                "1560. Or give its sizes, as in nr-tb-8456-16896."
            )
        return bt.CodingChain.nr_mcs(table=given.pop("mcs_table", 1), **given, **running)

    def coder(self) -> "bt.RateMatcher | bt.CodingChain | None":
        """Return what makes the frames, if CODE itself says what is sent."""
        return self.chain or self.matcher()

    def given(self, group: type["CodeSource"]) -> dict[str, Any]:
        """Return the group's flags that differ from their defaults."""
        fields = dataclasses.fields(group)[1:]
        return {f.name: v for f in fields if (v := getattr(self, f.name)) != f.default}

    @property
    def _is_file(self) -> bool:
        """Whether there is something to read, which wins over a name. A pipe counts."""
        return str(self.path) == "-" or (os.path.lexists(self.path) and not self.path.is_dir())

    @cached_property
    def _family(self) -> re.Pattern[str] | None:
        found = (name for name in _FAMILIES if self.path and name.fullmatch(self.path.as_posix()))
        return None if not (family := next(found, None)) or self._is_file else family

    def _refuse_matrix_flags(self) -> None:
        if flags := self.given(CodeSource).keys() - _NAME_FLAGS:
            raise InputError(
                f"{self.path} is a standard's code, whose matrix and field are fixed. "
                f"Leave out {_flags(sorted(flags))}."
            )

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
        elif self.chain:
            talk.warn(f"This command works on the LDPC code of {self.label}, without the chain.")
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
            "'blocktri codes' lists the names, and nr-K-N and nr-tb-K-N are 5G at any size."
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.is_chain and (self.method != "auto" or self.message not in ("auto", "first")):
            raise InputError("A chain prepares its own encoder. Leave out --method and --message.")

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
