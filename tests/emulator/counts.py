"""What launches and copies did. Instructions are PTX instructions, counted once for a warp."""

import collections
import dataclasses
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .engine import TALLY

SECTOR = 32


def _ratio(part, whole):
    return part / whole if whole else float("nan")


class Copy(NamedTuple):
    kind: str  # htod, dtoh, dtod, peer or htoh
    size: int
    stream: int
    pinned: bool


@dataclass(frozen=True)
class Traffic:
    """Global memory. Bytes and sectors are distinct within each request: no cache is assumed."""

    requests: int = 0
    bytes_read: int = 0
    bytes_written: int = 0
    sectors_read: int = 0
    sectors_written: int = 0
    distinct_sectors: int = 0  # within each launch, as a perfect cache would have it

    def __add__(self, other):
        return Traffic(*map(sum, zip(*map(dataclasses.astuple, (self, other)), strict=True)))

    @property
    def sector_use(self):
        sectors = self.sectors_read + self.sectors_written
        return _ratio(self.bytes_read + self.bytes_written, SECTOR * sectors)


class _Counters:
    """Has an attribute for each name in TALLY, summed from `tallies`."""

    def __getattr__(self, name):
        if name not in TALLY:
            raise AttributeError(name)
        return int(self.tallies[:, TALLY.index(name)].sum())

    @property
    def lane_use(self):
        return _ratio(self.lane_instructions, 32 * self.instructions)

    @property
    def bank_waves(self):
        return _ratio(self.shared_waves, self.shared_accesses)


class Line(_Counters):
    def __init__(self, rows):
        self.tallies = np.array(rows)

    def __repr__(self):
        return " ".join(f"{name}={getattr(self, name)}" for name in TALLY if getattr(self, name))


@dataclass(eq=False)
class Launch(_Counters):
    kernel: str
    device: int
    stream: int
    grid: tuple
    block: tuple
    shared_bytes: int
    barriers: int
    tallies: np.ndarray = field(repr=False)
    lines: list = field(repr=False)
    ptx: bytes = field(repr=False)
    places: list = field(repr=False)  # of each tally's statement, in the kernel's body
    by_allocation: dict = field(repr=False)  # (address, size): Traffic
    traffic_by_argument: dict = field(repr=False)

    def traffic(self, *arrays):
        """The traffic of the allocations behind these cupy arrays; with none, of all."""
        return sum(
            (
                traffic
                for (base, size), traffic in self.by_allocation.items()
                if not arrays or any(0 <= array.data.ptr - base < size for array in arrays)
            ),
            Traffic(),
        )


@dataclass(eq=False)
class Counts(_Counters):
    launches: list[Launch] = field(default_factory=list)
    copies: list[Copy] = field(default_factory=list)

    @property
    def tallies(self):
        return np.vstack([np.zeros(len(TALLY), int), *(each.tallies for each in self.launches)])

    @property
    def barriers(self):
        return sum(launch.barriers for launch in self.launches)

    @property
    def traffic_by_argument(self):
        totals = collections.defaultdict(Traffic)
        for launch in self.launches:
            for index, traffic in launch.traffic_by_argument.items():
                totals[index] += traffic
        return dict(totals)

    def only(self, name):
        """The counts of the kernels with this in their name."""
        return Counts([launch for launch in self.launches if name in launch.kernel])

    def traffic(self, *arrays):
        return sum((launch.traffic(*arrays) for launch in self.launches), Traffic())

    def by_line(self):
        """{(file, line): counters}, for kernels that were compiled with -lineinfo."""
        rows = collections.defaultdict(list)
        for launch in self.launches:
            for line, row in zip(launch.lines, launch.tallies, strict=True):
                if line and row[0]:
                    rows[line].append(row)
        return {line: Line(rows[line]) for line in sorted(rows)}
