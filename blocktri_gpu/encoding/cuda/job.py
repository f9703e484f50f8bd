"""A batch as the kernels see it, and the interface of a kernel variant."""

from typing import NamedTuple, Protocol

from ...core.arrays import ceil_div
from ...cuda.arrays import DeviceArray
from ...cuda.launch import DeviceBatch

TRIAL_BLOCKS = 2


class TileJob(NamedTuple):
    """`tiles` tiles of a batch. A message that is not in the field sets `invalid`, if given.

    Of each word only the first `columns` are written, if it has more.
    """

    messages: DeviceBatch
    codewords: DeviceBatch
    layout: str
    tiles: int
    invalid: DeviceArray | None
    columns: int
    most_blocks: int = 1 << 31  # of a kernel whose blocks take several turns

    def part(self, first: int, tiles: int) -> "TileJob":
        return self._replace(
            messages=self.messages._replace(first_tile=first),
            codewords=self.codewords._replace(first_tile=first),
            tiles=min(tiles, self.tiles - first),
        )


class Variant(Protocol):
    """One plan, loaded on the current device."""

    @property
    def words(self) -> int:
        """The codewords that share a slot."""

    @property
    def trial_words(self) -> int:
        """Enough words for TRIAL_BLOCKS blocks, and for another turn if a block takes several."""

    def cost(self, count: int, layout: str) -> float:
        """Estimate the instructions of the busiest SM, for a batch of `count` words."""

    def run(self, job: TileJob) -> None: ...


def describe(array: DeviceArray) -> DeviceBatch:
    if array.shape[-1] > 1 and array.strides[-1] != array.itemsize:
        raise ValueError("The kernels need a contiguous last axis.")
    if array.ndim == 2:
        return DeviceBatch(array.data.ptr, len(array), array.strides[0])
    outer, inner, _ = array.strides
    return DeviceBatch(array.data.ptr, len(array), outer, inner, array.shape[2] * array.itemsize)


def job_of(messages: DeviceArray, codewords: DeviceArray, layout: str, tile_rows: int) -> TileJob:
    source = describe(messages)
    tiles = ceil_div(source.rows, tile_rows)
    if layout == "sliced":
        tiles = source.rows * ceil_div(source.width, 4)
    columns = codewords.shape[1] * (8 if layout == "packed" else 1)
    return TileJob(source, describe(codewords), layout, tiles, None, columns)
