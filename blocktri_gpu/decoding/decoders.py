"""The built-in decoders, as settings that can also be run on their own."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..codes.code import Code
from ..core import batch
from ..core.arguments import real, whole
from ..core.arrays import Array
from ..core.field import get_field
from ..core.llr import CERTAIN
from ..errors import InputError
from .cpu import binary, nonbinary
from .graph import Decoded, Rule, TannerGraph, graph_of

_MOST_STATE_BYTES = 16 << 30


@dataclass(frozen=True, kw_only=True)
class Decoder:
    """What all belief propagation shares."""

    schedule: Literal["flooding", "layered"] = "flooding"
    iterations: int = 50
    early_stop: bool = True

    def __post_init__(self) -> None:
        if self.schedule not in ("flooding", "layered"):
            raise InputError(f'schedule={self.schedule!r} is unknown. Use "flooding" or "layered".')
        if not isinstance(self.early_stop, bool | np.bool_):
            raise InputError(f"early_stop must be True or False, not {self.early_stop!r}.")
        object.__setattr__(self, "iterations", whole(self.iterations, "iterations", 1, 1_000_000))

    def __str__(self) -> str:
        """Name every setting. This text is part of the key of stored results."""
        words = ["min-sum" if isinstance(self, MinSum) else "sum-product"]
        rule = rule_of(self)
        words += [f"scale={rule.scale!r}"] * (rule.scale != 1)
        words += [f"offset={rule.offset!r}"] * (rule.offset != 0)
        words += [self.schedule, f"iterations={self.iterations}"]
        return " ".join(words + ["no-early-stop"] * (not self.early_stop))

    def decode(self, code: Code, llr: Any) -> Decoded:
        """Decode a batch on one CPU thread. Return `words`, `iterations` and `converged`.

        For a binary code, `llr` holds ln(P(0) / P(1)) and has the shape (..., n). Over GF(2^p) it
        holds the log-likelihood of each value, up to a constant, and has the shape (..., n, q).
        """
        graph = decodable_graph(code, self)
        frame = frame_shape(code)
        values = batch.host_array(llr, "array llr")
        if values.shape[-len(frame) :] != frame:
            raise InputError(
                f"llr has shape {values.shape}, but this code needs the shape "
                f"(..., {', '.join(map(str, frame))})."
            )
        if values.dtype.kind in "bu":
            raise InputError(f"llr holds {values.dtype} values. Pass signed ratios, not bits.")
        leading, values = values.shape[: -len(frame)], values.reshape(-1, *frame)
        if code.q > 2:  # a large constant would swamp the differences in float32
            values = values.astype(np.float64)
            values -= np.nan_to_num(values.max(axis=-1, keepdims=True), neginf=0.0)
        found = decode_batch(code, graph, self, bounded(values, "llr"))
        return Decoded(*(part.reshape(leading + part.shape[1:]) for part in found))


@dataclass(frozen=True, kw_only=True)
class SumProduct(Decoder):
    """Belief propagation, for binary codes and for codes over GF(2^p)."""


@dataclass(frozen=True, kw_only=True)
class MinSum(Decoder):
    """Min-sum for binary codes. A check sends the magnitude max(scale * least - offset, 0)."""

    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "scale", real(self.scale, "scale"))
        object.__setattr__(self, "offset", real(self.offset, "offset"))
        if not 0 < self.scale <= 1:
            raise InputError(f"scale={self.scale:g} is out of range. Give over 0 and at most 1.")
        if not 0 <= self.offset < binary.MIN_SUM_LIMIT:
            raise InputError(
                f"offset={self.offset:g} is out of range. Give 0 or more, such as 0.5: it is "
                "taken from the magnitude of a log-likelihood ratio."
            )


def frame_shape(code: Code) -> tuple[int, ...]:
    """Return the shape of what a decoder takes for one frame."""
    return (code.n,) if code.q == 2 else (code.n, code.q)


def rule_of(decoder: Decoder) -> Rule:
    shape = (
        (True, decoder.scale, decoder.offset) if isinstance(decoder, MinSum) else (False, 1.0, 0.0)
    )
    return Rule(*shape, decoder.schedule == "layered", decoder.iterations, bool(decoder.early_stop))


def decodable_graph(code: Code, decoder: object) -> TannerGraph:
    """Return the code's graph, or refuse a code that the decoder cannot serve."""
    if not isinstance(code, Code):
        raise InputError(f"Expected a Code, not {type(code).__name__}. Use read_code or Code(H).")
    if code.q % 2:
        raise InputError(
            f"The code is over GF({code.q}), but the channels carry bits. "
            "Simulation takes binary codes and codes over GF(2^p)."
        )
    graph = graph_of(code)
    if code.q > 2 and type(decoder) is MinSum:
        raise InputError(
            f"Min-sum decodes binary codes, but this code is over GF({code.q}). Use sum-product."
        )
    needed = nonbinary.state_bytes(graph, code.q)
    if code.q > 2 and not callable(decoder) and needed > _MOST_STATE_BYTES:
        raise InputError(
            f"Sum-product on this code over GF({code.q}) needs {needed / 2**30:.0f} GiB for each "
            "thread. Use a shorter code or a smaller field."
        )
    return graph


def bounded(values: Array, name: str) -> Array:
    """Return a user's ratios as contiguous float32, with infinities made finite."""
    result = np.empty(values.shape, np.float32)
    np.clip(values, np.float32(-CERTAIN), np.float32(CERTAIN), out=result)
    if result.size and np.isnan(result.min()):
        index = np.argwhere(np.isnan(result))[0].tolist()
        raise InputError(f"{name} holds NaN at index {index}. Use 0 for an unknown bit.")
    return result


def decode_batch(code: Code, graph: TannerGraph, decoder: Decoder, llr: Array) -> Decoded:
    if code.q == 2:
        return binary.decode(graph, rule_of(decoder), llr)
    return nonbinary.decode(graph, get_field(code.q, code.poly), rule_of(decoder), llr)
