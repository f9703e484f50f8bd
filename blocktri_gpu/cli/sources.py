"""CODE, a matrix file or a saved encoder, and the flags that go with it.

A command takes one of these classes as a parameter and gets all its fields as flags:

    CodeSource        CODE and the keywords of `read_code`
    PreparedSource    also --method and --message
    EncoderSource     also --device, --threads and --route
"""

import dataclasses
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import typer

import blocktri_gpu as bt

from ..errors import InputError
from ..files import matrices as formats
from . import talk


def integer(text: str) -> int:
    """Parse a number written as 285, 0x11D or 0b100011101."""
    try:
        return int(text) if text.isdecimal() else int(text, 0)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number such as 285 or 0x11D.") from None


def option(metavar: str, text: str, *names: str, **settings: Any) -> Any:
    """Declare a flag that takes a value."""
    return typer.Option(*names, metavar=metavar, help=text, **settings)


Order = Annotated[int | None, option("Q", "The size of the field.", "--q")]
Device = Annotated[str, option("NAME", "auto, cpu, cuda or cuda:1.", "--device")]
Threads = Annotated[int | None, option("COUNT", "CPU threads; by default all.", "--threads", min=1)]


@dataclass(frozen=True)
class CodeSource:
    path: Annotated[Path, typer.Argument(metavar="CODE", help="A matrix file or a saved encoder.")]
    format: Annotated[str | None, option("NAME", "The format of CODE; detected by default.")] = None
    q: Order = None
    poly: Annotated[
        int | None, option("P", "The field's polynomial, such as 285 or 0x11D.", parser=integer)
    ] = None
    values: Annotated[str | None, option("NAME", "How CODE writes field elements.")] = None
    lift: Annotated[int | None, option("Z", "The lifting size of a base matrix.")] = None
    n: Annotated[int | None, option("N", "The length, for an address table.", "--n")] = None
    transpose: Annotated[bool, typer.Option("--transpose", help="CODE holds H transposed.")] = False

    @cached_property
    def is_saved(self) -> bool:
        """Whether CODE is a saved encoder."""
        from ..encoding.saved import is_saved_encoder

        return is_saved_encoder(self.path)

    @cached_property
    def reading(self) -> formats.Reading:
        """The matrix file's code and what was assumed. It is read once, since it may be a pipe."""
        path = Path("/dev/stdin") if str(self.path) == "-" else self.path
        with talk.progress(f"Reading {path.name}"):
            reading = formats.read(path, **self.given(CodeSource))
        for warning in reading.warnings:
            talk.warn(warning)
        return reading

    def code(self) -> "bt.Code":
        """Return the code, without preparing an encoder."""
        return self._load(device="cpu").code if self.is_saved else self.reading.code

    def given(self, group: type["CodeSource"]) -> dict[str, Any]:
        """Return the group's flags that differ from their defaults."""
        fields = dataclasses.fields(group)[1:]
        return {f.name: v for f in fields if (v := getattr(self, f.name)) != f.default}

    def _load(self, **running: Any) -> "bt.Encoder":
        fixed = self.given(PreparedSource if isinstance(self, PreparedSource) else CodeSource)
        if fixed:
            flags = " and ".join(f"--{name}" for name in fixed)
            raise InputError(
                f"{self.path} is a saved encoder, whose code, method and message positions are "
                f"fixed. Leave out {flags}, or start from the matrix file."
            )
        return bt.Encoder.load(self.path, **running)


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
        if self.is_saved:
            return self._load(**self._running())
        code = self.code()
        message = message_place(self.message, code.n)
        with talk.progress("Preparing the encoder"):
            return bt.Encoder(code, self.method, message, **self._running())

    def _running(self) -> dict[str, Any]:
        return {"device": "cpu"}


@dataclass(frozen=True)
class EncoderSource(PreparedSource):
    device: Device = "auto"
    threads: Threads = None
    route: Annotated[str, option("NAME", "On a GPU: auto, fused or sparse.")] = "auto"

    def _running(self) -> dict[str, Any]:
        return {"device": self.device, "threads": self.threads, "route": self.route}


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
