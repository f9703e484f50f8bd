"""A model of the clocks that decoding takes on a GPU. It chooses plans, and bounds launches.

In a round, each block takes its frames through one iteration. That takes the longest of issuing the
instructions, of a block's serial path, and of moving the state that is in global memory: through
the L2 cache, and from memory as far as the cache cannot hold it.
"""

from typing import NamedTuple

from ...core.arrays import ceil_div, round_up
from ...cuda.limits import WARP, Limits

REGISTERS = 1 << 16  # of an SM
# Clocks for an instruction on a serial path, a barrier, and a trip to the L2 cache.
SERIAL_CLOCKS, BARRIER_CLOCKS, TRIP_CLOCKS = 3, 30, 250
CACHE_BYTES_A_CLOCK, _ISSUED_A_CLOCK = 16, 2  # for each SM
_MOST_BLOCKS = 16  # on an SM, which every GPU allows
_RESERVED_BYTES = 1024  # of shared memory, which CUDA keeps for each block
_GLOBAL_BYTES_AN_SM = 48 << 20  # of state: about a quarter of a GPU's memory
_REFILL_INSTRUCTIONS = 120  # for each LLR of a frame that enters and leaves a block
_USUAL_ITERATIONS = 10
_LEAST_ROUNDS = 1 / 4  # one round may use up the margin between a launch and the watchdog


def resident_blocks(limits: Limits, threads: int, shared_bytes: int, registers: int) -> int:
    """Return the blocks that an SM holds at once."""
    by_memory = limits.shared_per_sm // (round_up(shared_bytes, 256) + _RESERVED_BYTES)
    by_registers = REGISTERS // (threads * round_up(registers, 8))
    return max(1, min(_MOST_BLOCKS, limits.threads_per_sm // threads, by_memory, by_registers))


def missed(limits: Limits, state_bytes: float) -> float:
    """Return the share of so much state that the L2 cache cannot hold."""
    return max(0.0, 1 - limits.sms * limits.cache_per_sm / max(1, state_bytes))


class Cost(NamedTuple):
    """What one block holds, and what it does in a round."""

    threads: int
    frames: int
    llrs: int  # of a frame
    registers: int  # of a thread
    shared_bytes: int
    global_bytes: int
    instructions: float  # of warps
    path: float  # clocks
    moved: float  # bytes of global memory, in whole sectors

    def filling_blocks(self, limits: Limits) -> int:
        resident = resident_blocks(limits, self.threads, self.shared_bytes, self.registers)
        return max(
            1, int(limits.sms * min(resident, _GLOBAL_BYTES_AN_SM / (self.global_bytes or 1)))
        )

    def bounds(self, limits: Limits, blocks: int) -> dict[str, float]:
        """Return the least clocks of a round of so many blocks, by their cause."""
        each, from_memory = max(1, blocks / limits.sms), missed(limits, blocks * self.global_bytes)
        return {
            "instructions": each * self.instructions / _ISSUED_A_CLOCK,
            "latency": self.path,
            "cache": each * self.moved / CACHE_BYTES_A_CLOCK,
            "memory": blocks / limits.sms * self.moved * from_memory / limits.bytes_a_clock,
        }

    def clocks(self, limits: Limits, frames: int | None = None) -> float:
        """Return the clocks of an iteration for each frame of a batch, or of a full device."""
        blocks = self.filling_blocks(limits)
        if frames is None:
            return max(self.bounds(limits, blocks).values()) / (blocks * self.frames)
        needed = ceil_div(frames, self.frames)
        blocks = min(blocks, needed)
        refills = min(frames, self.frames) * self._refill(limits, blocks) / _USUAL_ITERATIONS
        return (max(self.bounds(limits, blocks).values()) + refills) * needed / blocks / frames

    def rounds_a_launch(self, limits: Limits, blocks: int) -> int:
        """Return the rounds that fit a launch, if nothing overlaps and all frames end in each."""
        longest = sum(self.bounds(limits, blocks).values())
        longest += self.frames * self._refill(limits, blocks)
        rounds = min(1 << 30, limits.kernel_clocks / longest)
        return max(int(rounds), rounds >= _LEAST_ROUNDS)

    def _refill(self, limits: Limits, blocks: int) -> float:
        issuing = ceil_div(blocks, limits.sms) / WARP / _ISSUED_A_CLOCK
        return self.llrs * _REFILL_INSTRUCTIONS * max(SERIAL_CLOCKS / self.threads, issuing)
