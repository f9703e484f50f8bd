"""What a section is asked to measure, and what it returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import blocktri_gpu as bt
from blocktri_gpu.core.batch import Layout

from .. import batches, codes


@dataclass(frozen=True)
class Options:
    """The flags of the command. With no `codes`, each section takes its own."""

    codes: Sequence[str]
    layouts: Sequence[Layout]
    widths: Sequence[int]
    cpu: Sequence[str]
    lengths: Sequence[int]
    megabytes: int
    cached_megabytes: int
    elements: int
    rounds: int

    def encoders(self, default: Sequence[str]) -> Iterator[tuple[str, bt.Encoder]]:
        for name in self.codes or codes.at_hand(default):
            yield name, on_cpu(codes.load(name))

    def layouts_of(self, code: bt.Code) -> list[Layout]:
        return [layout for layout in batches.layouts(code) if layout in self.layouts]

    def shapes(self, code: bt.Code) -> Iterator[tuple[str, Layout, int]]:
        """Yield a label, a layout and a width for each kind of batch."""
        for layout in self.layouts_of(code):
            if layout != "sliced":
                yield layout, layout, 0
                continue
            for width in self.widths:
                yield f"sliced, {f'{width} B rows' if width else 'one plane'}", layout, width


@dataclass(frozen=True)
class Row:
    """A measured value, the columns that come before and after it, and its target if it has one."""

    case: dict[str, Any]
    measure: str
    value: float
    at_most: float | None = None
    at_least: float | None = None
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def met(self) -> bool | None:
        if self.at_most is not None:
            return self.value <= self.at_most
        return None if self.at_least is None else self.value >= self.at_least

    def columns(self) -> dict[str, Any]:
        columns = self.case | {self.measure: self.value}
        if self.at_most is not None:
            columns |= {"target": f"at most {self.at_most:g}", "verdict": self.met}
        if self.at_least is not None:
            columns |= {"target": f"at least {self.at_least:g}", "verdict": self.met}
        return columns | self.details


def on_cpu(code: bt.Code, threads: int = 1) -> bt.Encoder:
    return bt.Encoder(code, device="cpu", threads=threads)
