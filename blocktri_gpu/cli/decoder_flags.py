"""The flags that choose a decoder."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .. import simulate as sim
from ..decoding.decoders import Decoder
from ..errors import InputError
from .sources import option


@dataclass(frozen=True)
class DecoderFlags:
    decoder: Annotated[str, option("NAME", "sum-product or min-sum.")] = "sum-product"
    scale: Annotated[float | None, option("A", "Normalised min-sum: the scaling factor.")] = None
    offset: Annotated[float | None, option("B", "Offset min-sum: the offset, as an LLR.")] = None
    bits: Annotated[int | None, option("W", "Fixed-point min-sum: 3 to 12 bits a message.")] = None
    step: Annotated[float | None, option("S", "The quantiser's step, as an LLR.")] = None
    channel_bits: Annotated[int | None, option("W", "With --bits: the bits of a channel LLR.")] = (
        None
    )
    posterior_bits: Annotated[int | None, option("W", "With --bits: the bits of a posterior.")] = (
        None
    )
    no_freeze: Annotated[
        bool, typer.Option("--no-freeze", help="With --bits: a saturated posterior may change.")
    ] = False
    saturation: Annotated[
        float | None, option("L", "In floating point: the largest variable-to-check message.")
    ] = None
    schedule: Annotated[str, option("NAME", "flooding, layered or grouped.")] = Decoder.schedule
    iterations: Annotated[int, option("COUNT", "The iteration limit.")] = Decoder.iterations
    no_early_stop: Annotated[
        bool, typer.Option("--no-early-stop", help="Keep iterating after the syndrome is zero.")
    ] = False

    def chosen(self) -> Decoder:
        min_sum = {"scale": self.scale, "offset": self.offset, "bits": self.bits, "step": self.step}
        min_sum |= {"channel_bits": self.channel_bits, "posterior_bits": self.posterior_bits}
        min_sum["freeze"] = False if self.no_freeze else None
        settings: dict[str, Any] = {name: x for name, x in min_sum.items() if x is not None}
        kinds: dict[str, type[Decoder]] = {"sum-product": sim.SumProduct, "min-sum": sim.MinSum}
        if self.decoder not in kinds:
            raise InputError(f"--decoder {self.decoder} is unknown. Use sum-product or min-sum.")
        if settings and self.decoder != "min-sum":
            raise InputError(
                "--scale, --offset, --bits and the other flags of fixed point belong to min-sum. "
                "Add --decoder min-sum."
            )
        settings |= {"schedule": self.schedule, "iterations": self.iterations}
        return kinds[self.decoder](
            early_stop=not self.no_early_stop, saturation=self.saturation, **settings
        )
