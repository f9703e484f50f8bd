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
    scale: Annotated[float | None, option("A", "Multiply min-sum's messages by this.")] = None
    offset: Annotated[float | None, option("B", "Take this from min-sum's messages.")] = None
    bits: Annotated[int | None, option("B", "Fixed-point min-sum: 4 to 8 bits a message.")] = None
    step: Annotated[float | None, option("S", "The LLR of one unit in fixed point.")] = None
    schedule: Annotated[str, option("NAME", "flooding, layered or grouped.")] = Decoder.schedule
    iterations: Annotated[int, option("COUNT", "The most for a frame.")] = Decoder.iterations
    no_early_stop: Annotated[
        bool, typer.Option("--no-early-stop", help="Go on iterating after a zero syndrome.")
    ] = False

    def chosen(self) -> Decoder:
        shape = {"scale": self.scale, "offset": self.offset, "bits": self.bits, "step": self.step}
        settings: dict[str, Any] = {name: x for name, x in shape.items() if x is not None}
        kinds: dict[str, type[Decoder]] = {"sum-product": sim.SumProduct, "min-sum": sim.MinSum}
        if self.decoder not in kinds:
            raise InputError(f"--decoder {self.decoder} is unknown. Use sum-product or min-sum.")
        if settings and self.decoder != "min-sum":
            raise InputError(
                "--scale, --offset, --bits and --step belong to min-sum. Add --decoder min-sum."
            )
        settings |= {"schedule": self.schedule, "iterations": self.iterations}
        return kinds[self.decoder](early_stop=not self.no_early_stop, **settings)
