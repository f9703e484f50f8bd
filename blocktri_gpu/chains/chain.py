"""A whole coding chain: an outer code, the rate matchers of its code blocks, and scrambling."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

from ..codes.code import Code
from ..codes.selection import Selection
from ..codes.standards import standard_code
from ..core.arrays import Array
from ..core.batch import Layout
from ..core.pickling import portable
from ..cuda.arrays import ForeignArray
from ..encoding.encoder import Encoder
from ..errors import InputError, option
from . import batches
from .dvb import fecframe
from .matcher import RateMatcher, block_of, encoder_of, nr_matcher, selection_of
from .nr import code_block
from .nr_sizes import allocation
from .nr_transport import transport_block
from .outer import OuterCode
from .pipeline import Pipeline
from .recipe import Recipe

_RECIPES: dict[str, Callable[..., Recipe]] = {"nr": transport_block, "dvb": fecframe}
_State = tuple[str, dict[str, Any], Encoder]


@portable()
class CodingChain:
    """A standard's whole path from a payload to the bits that are sent, and back.

    `CodingChain.nr` and `CodingChain.nr_mcs` make the chain of a 5G NR transport block, and
    `CodingChain.dvb` that of a DVB or ATSC frame. To receive, call `recover`, decode with `code`,
    and give the hard decisions to `extract` and `check`. A chain may serve many threads at once,
    and can be pickled.

    Example:
        >>> import numpy as np
        >>> import blocktri_gpu as bt
        >>> chain = bt.CodingChain.nr(8456, 16896, bits_per_symbol=4)
        >>> chain
        <CodingChain: nr-tb-8456-16896, 16-QAM, 2 blocks of nr-bg1-z208>
        >>> y = chain.encode(np.ones((3, chain.k), np.uint8))
        >>> y.shape, chain.recover(1.0 - 2.0 * y).shape
        ((3, 16896), (3, 2, 14144))
    """

    _recipe: Recipe
    _pipeline: Pipeline

    def __init__(self, *arguments: object, **options: object) -> None:
        raise InputError(
            "A CodingChain comes from a standard. Make one with CodingChain.nr(k, n), "
            "CodingChain.nr_mcs(mcs, resource_elements) or CodingChain.dvb(name)."
        )

    @classmethod
    def nr(
        cls,
        k: int,
        n: int,
        bits_per_symbol: int = 2,
        rate: float | None = None,
        layers: int = 1,
        rv: int = 0,
        buffer: int | None = None,
        scrambling: int | None = None,
        *,
        device: str = "auto",
        threads: int | None = None,
    ) -> Self:
        """Return the chain of a 5G NR transport block, by 3GPP TS 38.212, 7.2.

        It attaches the CRC, cuts the result into code blocks with CRCs of their own, encodes and
        rate-matches each, concatenates them, and scrambles (TS 38.211, 7.3.1.1).

        Args:
            k: The bits of the payload, A in the standard, without any CRC.
            n: The bits sent, G. It must be a multiple of `bits_per_symbol` times `layers`.
            bits_per_symbol: The modulation order Qm: 1, 2, 4, 6, 8 or 10.
            rate: The target code rate, which chooses the base graph. By default k / n.
            layers: The transmission layers, 1 to 4.
            rv: The redundancy version, 0 to 3.
            buffer: Nref, the limit on each block's circular buffer. By default there is none.
            scrambling: c_init, which is 2^15 RNTI + 2^14 q + ID. By default nothing is scrambled.
            device, threads: As for `Encoder`.

        Returns:
            The chain.

        Raises:
            InputError: An argument is out of range, or k does not divide into equal code blocks.
            DeviceError: A GPU was asked for, and none works.

        Example:
            >>> import blocktri_gpu as bt
            >>> bt.CodingChain.nr(100, 300, scrambling=1)
            <CodingChain: nr-tb-100-300, QPSK, 1 block of nr-bg2-z20>
        """
        recipe = transport_block(k, n, bits_per_symbol, rate, layers, rv, buffer, scrambling)
        return cls._prepared(recipe, device, threads)

    @classmethod
    def nr_mcs(
        cls,
        mcs: int,
        resource_elements: int,
        table: int = 1,
        layers: int = 1,
        rv: int = 0,
        buffer: int | None = None,
        scrambling: int | None = None,
        *,
        device: str = "auto",
        threads: int | None = None,
    ) -> Self:
        """Return the 5G NR chain of a modulation and coding scheme, by 3GPP TS 38.214, 5.1.3.

        Args:
            mcs: The MCS index, which gives the modulation and the target rate.
            resource_elements: Those that carry data on each layer. They give both k and n.
            table: The MCS table: 1 (64-QAM), 2 (256-QAM), 3 (low rates) or 4 (1024-QAM).
            layers, rv, buffer, scrambling: As for `CodingChain.nr`.
            device, threads: As for `Encoder`.

        Returns:
            The chain.

        Raises:
            InputError: The MCS is reserved, or an argument is out of range.
            DeviceError: A GPU was asked for, and none works.

        Example:
            >>> import blocktri_gpu as bt
            >>> bt.CodingChain.nr_mcs(12, 3072)
            <CodingChain: nr-tb-5248-12288, 16-QAM, 1 block of nr-bg1-z240>
        """
        sizes = allocation(mcs, resource_elements, table, layers)
        return cls.nr(*sizes, layers, rv, buffer, scrambling, device=device, threads=threads)

    @classmethod
    def dvb(
        cls,
        name: str,
        modulation: str | None = None,
        *,
        device: str = "auto",
        threads: int | None = None,
    ) -> Self:
        """Return the chain of a DVB or ATSC frame: BCH, LDPC, and DVB-S2's bit interleaver.

        The payload is the Kbch bits of a baseband frame (ETSI EN 302 307-1, 5.3).

        Args:
            name: A name from `standard_codes()` that starts with "dvb-" or "atsc3-".
            modulation: For DVB-S2, "qpsk", "8psk", "16apsk" or "32apsk". Without it, the chain
                ends at the LDPC codeword, and has no constellation.
            device, threads: As for `Encoder`.

        Returns:
            The chain.

        Raises:
            InputError: There is no such code, or no MODCOD with its rate and this modulation.
            DeviceError: A GPU was asked for, and none works.

        Example:
            >>> import blocktri_gpu as bt
            >>> chain = bt.CodingChain.dvb("dvb-s2-16200-2/3", modulation="16apsk")
            >>> chain.k, chain.n, len(chain.constellation)
            (10632, 16200, 16)
        """
        return cls._prepared(fecframe(name, modulation), device, threads)

    @classmethod
    def _prepared(cls, recipe: Recipe, device: str, threads: int | None) -> Self:
        encoder = Encoder(standard_code(recipe.mother), device=device, threads=threads)
        return object.__new__(cls)._follow(recipe, encoder)

    def _follow(self, recipe: Recipe, encoder: Encoder) -> Self:
        self._recipe, self._pipeline = recipe, Pipeline(recipe, encoder)
        return self

    def __getstate__(self) -> _State:
        return self._recipe.standard, self._recipe.settings, self._pipeline.encoder

    def __setstate__(self, state: _State) -> None:
        standard, settings, encoder = state
        self._follow(_RECIPES[standard](**settings), encoder)

    def __repr__(self) -> str:
        recipe = self._recipe
        blocks = f"{self.blocks} block{'s' * (self.blocks > 1)} of {recipe.mother}"
        parts = recipe.name, recipe.modulation, blocks if recipe.standard == "nr" else None
        return f"<CodingChain: {', '.join(filter(None, parts))}>"

    @property
    def code(self) -> Code:
        """The LDPC code of every code block, which a decoder takes."""
        return self._pipeline.encoder.code

    @property
    def k(self) -> int:
        """The bits of a payload, without any CRC or BCH parity."""
        return self._recipe.outer.k

    @property
    def n(self) -> int:
        """The bits sent for one payload."""
        return self._pipeline.n

    @property
    def blocks(self) -> int:
        """The code blocks in one frame."""
        return self._recipe.outer.blocks

    @property
    def constellation(self) -> Array | None:
        """The standard's complex points with mean energy 1, or None without a modulation.

        A point's index is its label: the next bits that are sent, with the first one highest.
        """
        return self._recipe.constellation

    def encode(
        self, u: ForeignArray, *, out: ForeignArray = None, layout: Layout = "symbols"
    ) -> ForeignArray:
        """Encode payloads, and return the bits to send.

        Args:
            u: The payloads, (..., k) in the symbols layout, as any array that `Encoder` takes.
            out: An array to fill, of exactly the result's shape and type and on the same device.
            layout: "symbols" or "packed", as for `Encoder.encode`.

        Returns:
            The sent bits, (..., n), on the device of `u`; or `out`.

        Raises:
            InputError: A shape, type or layout is wrong, or a value is not a bit.
            DeviceError: A GPU that was asked for fails.

        Example:
            >>> import blocktri_gpu as bt
            >>> chain = bt.CodingChain.nr(24, 120)
            >>> chain.encode([[1, 0, 1] * 8, [0, 1, 1] * 8]).shape
            (2, 120)
        """
        return batches.encode(self._pipeline, u, out, layout)

    def recover(self, received: ForeignArray) -> ForeignArray:
        """Undo scrambling, interleaving and rate matching on LLRs, which gives a decoder's input.

        Adding the results for several redundancy versions of one payload is HARQ's soft combining.

        Args:
            received: The LLRs ln(P(0) / P(1)) of the sent bits, (..., n), of a signed or floating
                type, on the host or a GPU.

        Returns:
            The LLRs of each code block, (..., blocks, code.n), on the same device. A bit that is
            not sent has 0, and a filler infinity. float64 stays so, and other types give float32.

        Raises:
            InputError: The shape is wrong, or the type is unsigned or bool.

        Example:
            >>> import blocktri_gpu as bt
            >>> bt.CodingChain.nr(24, 120).recover([1.5] * 120).shape
            (1, 364)
        """
        return batches.recover(self._pipeline, received)

    def extract(self, words: ForeignArray, *, layout: Layout = "symbols") -> ForeignArray:
        """Return the payloads in a decoder's hard decisions, after BCH decoding if there is any.

        A frame that fails `check` gives its payload's bits as they are.

        Args:
            words: The words of `code`, (..., blocks, code.n) in the symbols layout, on the host
                or a GPU.
            layout: That of `words` and of the result: "symbols" or "packed".

        Returns:
            The payloads, (..., k), on the device of `words`.

        Raises:
            InputError: A shape, type or layout is wrong, or a value is not a bit.
            DeviceError: A GPU that was asked for fails.

        Example:
            >>> import numpy as np
            >>> import blocktri_gpu as bt
            >>> chain = bt.CodingChain.dvb("dvb-s2-16200-1/2")
            >>> words = np.zeros((1, 16200), np.uint8)
            >>> words[0, :12] = 1  # as many errors as this BCH code corrects
            >>> int(chain.extract(words).sum())
            0
        """
        return batches.decode(self._pipeline, words, layout, verdicts=False)

    def check(self, words: ForeignArray, *, layout: Layout = "symbols") -> ForeignArray:
        """Tell which frames the outer code accepts: all CRCs hold, or BCH decoding succeeds.

        The LDPC parity bits are not looked at.

        Args:
            words, layout: As for `extract`.

        Returns:
            A bool for each frame, of the shape (...), on the device of `words`.

        Raises:
            InputError: A shape, type or layout is wrong, or a value is not a bit.
            DeviceError: A GPU that was asked for fails.

        Example:
            >>> import numpy as np
            >>> import blocktri_gpu as bt
            >>> chain = bt.CodingChain.nr(24, 120)
            >>> words = np.zeros((2, chain.blocks, chain.code.n), np.uint8)
            >>> words[1, 0, 5] = 1
            >>> chain.check(words).tolist()
            [True, False]
        """
        return batches.decode(self._pipeline, words, layout, verdicts=True)


class ChainLayout(NamedTuple):
    """A chain as plain data. The sent bits of its blocks, end to end, are then scrambled."""

    encoder: Encoder
    selections: tuple[Selection, ...]  # of each code block; equal blocks share one
    scrambling: Array | None
    outer: OuterCode
    name: str
    modulation: str | None
    bits_per_symbol: int  # 1 without a modulation
    identity: str  # fixes every setting, for the key of stored results


def layout_of(chain: CodingChain) -> ChainLayout:
    recipe, pipeline = chain._recipe, chain._pipeline
    settings = dict(recipe.settings)
    if block := block_of(pipeline.groups[0].match):  # the rate and the limit matter only so far
        settings |= {"rate": None, "base_graph": block.base_graph, "buffer": block.buffer}
    fixed = (f"{name}={value}" for name, value in sorted(settings.items()) if value is not None)
    return ChainLayout(
        pipeline.encoder,
        tuple(selection_of(match) for match in matchers_of(chain)),
        recipe.scrambling,
        recipe.outer,
        recipe.name,
        recipe.modulation,
        1 if recipe.constellation is None else len(recipe.constellation).bit_length() - 1,
        " ".join([recipe.standard, *fixed]),
    )


def matchers_of(chain: CodingChain) -> list[RateMatcher]:
    """Return the rate matcher of each code block. Equal blocks share one."""
    return [group.match for group in chain._pipeline.groups for _ in range(group.blocks)]


def with_encoder(chain: CodingChain, encoder: Encoder) -> CodingChain:
    """Return the same chain around another encoder of its code, such as one on another device."""
    return object.__new__(CodingChain)._follow(chain._recipe, encoder)


Sender = TypeVar("Sender", CodingChain, RateMatcher)


def with_rv(sender: Sender, rv: int) -> Sender:
    """Return a 5G chain or matcher with another redundancy version, which shares the encoder."""
    if isinstance(sender, CodingChain) and sender._recipe.standard == "nr":
        recipe = transport_block(**sender._recipe.settings | {"rv": rv})
        return object.__new__(CodingChain)._follow(recipe, sender._pipeline.encoder)
    if isinstance(sender, RateMatcher) and (old := block_of(sender)):
        block = code_block(sender.k, sender.n, rv, old.bits_per_symbol, old.base_graph, old.buffer)
        return nr_matcher(block, encoder_of(sender))
    what = sender._recipe.name if isinstance(sender, CodingChain) else "This code"
    raise InputError(
        f"{what} has no redundancy versions: only 5G transport blocks and code blocks do. "
        f"Use one of those, or leave out {option('retransmit')}."
    )
