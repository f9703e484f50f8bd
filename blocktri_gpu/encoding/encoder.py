"""The encoder: H is factored once, and then any number of batches are encoded."""

from functools import cached_property
from typing import Self, get_args

import numpy as np
import numpy.typing as npt

from ..codes.code import Code
from ..core.arguments import as_int
from ..core.arrays import Array, read_only
from ..core.batch import Layout
from ..core.output import PathLike
from ..core.pickling import portable
from ..cuda.arrays import ForeignArray
from ..cuda.devices import parse_device
from ..errors import InputError, option
from . import saved
from .circulant import LazyPlan
from .dispatch import Route, Runner
from .factor import Factorization, factorize
from .factor.blocks import Block, BlockTable
from .schedule.schedule import Cost, Schedule, count

# Code, method and the fields of a Factorization; then device, threads and route.
_State = tuple[
    tuple[Code, str, tuple[Schedule, tuple[Array, ...], Cost | None]], tuple[str, int | None, str]
]


@portable()
class Encoder:
    """A systematic encoder for a code. One object may serve many threads at once.

    Args:
        code: The code.
        method: "auto", or the name of one of the paper's methods.
        message: Where the message goes: "first", "last", "free" (wherever encoding is cheapest),
            a list of positions, or "auto", which is "first" whenever H allows it and else "free".
        device: "auto", "cpu", "cuda" or "cuda:1". "cuda" never falls back to the CPU.
        threads: The most CPU threads to use. By default, one for each core.
        route: How a GPU forms the message part: "fused", "sparse", or "auto" to time both.
    """

    def __init__(
        self,
        code: Code,
        method: str = "auto",
        message: str | npt.ArrayLike = "auto",
        device: str = "auto",
        threads: int | None = None,
        *,
        route: Route = "auto",
    ) -> None:
        if not isinstance(code, Code):
            raise InputError(
                f"Encoder takes a Code, not a {type(code).__name__}. "
                "Make one with Code(H) or read_code(path)."
            )
        options = _options(device, threads, route)
        self.__setstate__((saved.Saved(code, method, factorize(code, method, message)), options))

    @classmethod
    def load(
        cls,
        path: PathLike,
        device: str = "auto",
        threads: int | None = None,
        *,
        route: Route = "auto",
    ) -> Self:
        """Open an encoder that `save` wrote, on any machine and with any later release."""
        encoder = cls.__new__(cls)
        encoder.__setstate__((saved.load(path), _options(device, threads, route)))
        return encoder

    def save(self, path: PathLike) -> None:
        """Write the code, the message positions and the schedule to one file."""
        saved.save(self._prepared, path)

    def __getstate__(self) -> _State:
        schedule, blocks, paper_cost = self._prepared.factorization
        return (self.code, self.method, (schedule, tuple(blocks), paper_cost)), self._options

    def __setstate__(self, state: _State) -> None:
        (code, method, (schedule, blocks, paper_cost)), self._options = state
        factorization = Factorization(schedule, BlockTable(*blocks), paper_cost)
        self._prepared = saved.Saved(code, method, factorization)
        self._positions = read_only(self.schedule.inputs, np.intp)
        self._circulant = LazyPlan(self.code, self._positions)
        self._runner = Runner(self.schedule, *self._options, self._circulant)

    def __repr__(self) -> str:
        return f"<Encoder over GF({self.code.q}): n = {self.n}, k = {self.k}, {self.method}>"

    def encode(
        self, u: ForeignArray, *, out: ForeignArray = None, layout: Layout = "symbols"
    ) -> ForeignArray:
        """Return the codewords of the messages: (..., k) to (..., n) in the symbols layout.

        Host arrays give a numpy array, tensors give a tensor, and arrays on a GPU stay there. If a
        symbol of `u` is refused, the contents of `out` are unspecified.
        """
        return self._runner.encode(u, out, layout)

    def extract(self, x: ForeignArray, *, layout: Layout = "symbols") -> ForeignArray:
        """Return the message symbols of the words, which need not be codewords."""
        return self._runner.extract(x, layout, "encoder.message_positions")

    @property
    def code(self) -> Code:
        return self._prepared.code

    @property
    def method(self) -> str:
        return self._prepared.method

    @property
    def n(self) -> int:
        """The length of a codeword."""
        return self.code.n

    @property
    def k(self) -> int:
        """The length of a message: n less the rank of H."""
        return len(self._positions)

    @property
    def device(self) -> str:
        """Where large batches run: "cpu", "cuda", or the GPUs that were named."""
        return self._runner.device

    @property
    def message_positions(self) -> Array:
        """The columns that carry the message: `x[..., message_positions] == u`."""
        return self._positions

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The diagonal blocks from the top left corner. They are solved in the reverse order."""
        return self._prepared.factorization.blocks.blocks()

    @property
    def schedule(self) -> Schedule:
        """The operations that every back end runs."""
        return self._prepared.factorization.schedule

    @property
    def cost(self) -> Cost:
        """The additions and multiplications of one codeword, counted from the schedule."""
        return count(self.schedule)

    @property
    def paper_cost(self) -> Cost | None:
        """The same by the paper's formulas, or None for a method that it gives none for."""
        return self._prepared.factorization.paper_cost


def _options(device: str, threads: int | None, route: str) -> tuple[str, int | None, str]:
    """Refuse a bad option before the work of preparing."""
    if threads is not None and (threads := as_int(threads, option("threads"))) < 1:
        raise InputError(
            f"{option('threads', threads)} is too few. Use 1 or more, or leave it out."
        )
    parse_device(device)
    if not isinstance(route, str) or route not in get_args(Route):
        raise InputError(f"{option('route', route)} is unknown. Use one of auto, fused, sparse.")
    return device, threads, route
