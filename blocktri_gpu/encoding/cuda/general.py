"""The general kernel variant, for any field, layout and length.

    fused, slots in shared memory    encode_shared
    fused, slots in global memory    batch_to_slots, encode_global by levels, slots_to_batch
    sparse                           batch_to_slots, the product, and then the rest as above

Everything is queued on the current stream. Slots in global memory are scratch of a bounded size,
which the batch passes through in chunks of whole groups of tiles.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import cupy
import numpy as np
import scipy.sparse

from ...algebra.field import field_of
from ...core.arrays import ceil_div, round_up
from ...cuda import launch, probe
from ...cuda.arrays import DeviceArray
from ...cuda.launch import upload
from ...cuda.limits import WARP, Limits
from ...errors import DeviceError, option
from ..schedule.schedule import Schedule
from . import message_part, plan, scheduling, tables
from .job import TRIAL_BLOCKS, TileJob, describe
from .plan import SECTOR_TILES, GlobalPlan, SharedPlan

SCRATCH_BYTES = 512 << 20

_BLOCK = SECTOR_TILES * WARP
_SECTOR = 4 * SECTOR_TILES

_MOST_GROUPS = launch.MAX_GRID[1] // SECTOR_TILES
# Past this many codewords, older cuSPARSE overflows its grid and silently returns zeros. Not every
# cupy 14 works round that.
_MOST_COLUMNS = 16 * launch.MAX_GRID[1]


def _moving(schedule: Schedule, layout: str) -> float:
    """Estimate the instructions that take one word through the transposes."""
    return (len(schedule.inputs) + schedule.n) / (6 if layout == "packed" else 4.5)


def least_instructions(schedule: Schedule, layout: str, limits: Limits) -> float:
    """Estimate a word's instructions by the best general plan, without making one."""
    widths = plan.packed_widths(schedule.n, limits) if layout == "packed" else ()
    program = len(schedule.target) * 60 / WARP**2
    if widths:
        return program / widths[0] + (len(schedule.inputs) + schedule.n) / WARP
    return program + _moving(schedule, layout)


class General:
    """One plan, loaded on the current device."""

    def __init__(self, schedule: Schedule, sparse: bool, sliced: bool, limits: Limits) -> None:
        self.field = field_of(schedule)
        self._schedule, self.words = schedule, tables.tile_rows(self.field)
        self.k, self.n = len(schedule.inputs), schedule.n
        self._defines, self._limits = launch.field_defines(self.field), limits
        graph, self._matrix = scheduling.graph_of(schedule), None
        if sparse:
            image, rest = message_part.separate(graph, self.field)
            if image.nnz:
                graph, self._matrix = rest, _sparse_matrix(image)
        staged = not sliced and self._matrix is None
        self.plan = plan.make_plan(graph, self.field, self.n, limits, sliced, staged)

        program = self.plan.program
        self._inputs = len(program.input_slots)
        self._input_slots = upload(program.input_slots, np.uint32)
        self._tables = upload(tables.build(self.field))
        self._table_bytes = 4 * tables.shared_words(self.field)
        # encode_shared fetches one step ahead, and so needs one step more.
        spare = ((0, self.plan.lanes if isinstance(self.plan, SharedPlan) else 0), (0, 0))
        self._coefficients = None
        if self.field.q > 2:
            form = tables.coefficients(self.field, program.coefficients)
            self._coefficients = upload(np.pad(form, spare))
        # The casts turn NONE into all ones.
        if isinstance(self.plan, GlobalPlan):
            self._operations = [upload(half, np.uint32) for half in np.hsplit(program.slots, 2)]
            self._level_start = upload(program.step_start, np.uint32)
            self._scratch_slots, self._scratch_inputs = program.slot_count, self._input_slots
        else:
            self._operations = [upload(np.pad(program.slots, spare), np.uint16)]
            self._scratch_slots = self._inputs
            self._scratch_inputs = upload(np.arange(self._inputs * sparse), np.uint32)

    @property
    def trial_words(self) -> int:
        if isinstance(self.plan, SharedPlan):
            return self.words * max(
                SECTOR_TILES * (self._matrix is not None), TRIAL_BLOCKS * self.plan.tiles
            )
        return self.words * SECTOR_TILES

    def cost(self, count: int, layout: str) -> float:
        word = _moving(self._schedule, layout) + len(self.plan.program.slots) * 60 / WARP**2
        if isinstance(self.plan, GlobalPlan):  # any SM takes any operation, of whole groups
            word += (self.k + self.n) / 16  # the slots' round trip through global memory
            return round_up(count, SECTOR_TILES * self.words) * word / self._limits.sms
        together = self.words * self.plan.tiles
        return ceil_div(count, together * self._limits.sms) * together * word

    def run(self, job: TileJob) -> None:
        if isinstance(self.plan, SharedPlan) and self._matrix is None:
            self._run_shared(self.plan, job, job.layout)
            return
        group_bytes, most = _SECTOR * self._scratch_slots, _MOST_GROUPS
        if self._matrix is not None:
            words = SECTOR_TILES * self.words
            group_bytes += words * sum(self._matrix.shape) * self._matrix.dtype.itemsize
            most = min(most, _MOST_COLUMNS // words)
        groups, done = max(1, min(SCRATCH_BYTES // group_bytes, most)), 0
        while done < job.tiles:
            part = job.part(done, groups * SECTOR_TILES)
            try:
                self._run_through_scratch(part)
                done += part.tiles
            except cupy.cuda.memory.OutOfMemoryError:
                groups = ceil_div(part.tiles, SECTOR_TILES) // 2
                if not groups:
                    raise

    def _run_shared(self, chosen: SharedPlan, job: TileJob, input_layout: str) -> None:
        steps = len(chosen.program.step_start) - 1
        layouts = {"INPUT": input_layout.upper(), "OUTPUT": job.layout.upper()}
        launch.kernel("encode/shared.cu", "encode_shared", **self._defines, **layouts)(
            min(ceil_div(job.tiles, chosen.tiles), chosen.most_blocks, job.most_blocks),
            chosen.tiles * chosen.team * WARP,
            *(job.messages, job.codewords, job.tiles, self._inputs, min(self.n, job.columns)),
            *(self._input_slots, chosen.staging_offset),
            *(*self._operations, self._coefficients, steps, chosen.lanes, self._tables),
            *(chosen.tiles, chosen.stride, job.invalid),
            shared=chosen.shared_bytes,
        )

    def _run_through_scratch(self, job: TileJob) -> None:
        groups, slots = ceil_div(job.tiles, SECTOR_TILES), self._scratch_slots
        scratch = cupy.empty((groups, slots, SECTOR_TILES), np.uint32)
        defines = {**self._defines, "LAYOUT": job.layout.upper()}
        window = plan.transfer_window(self._limits, job.layout == "packed")
        launch.kernel("encode/transfer.cu", "batch_to_slots", **defines)(
            (ceil_div(self.k, window.columns), groups),
            window.threads,
            *(job.messages, self.k, self._scratch_inputs, scratch, slots),
            *(window.columns, window.stride, job.invalid),
            shared=window.shared_bytes,
        )
        if self._matrix is not None:
            self._multiply(self._matrix, scratch, job.tiles)
        if isinstance(self.plan, SharedPlan):
            inputs = describe(scratch)  # which is a sliced batch, one plane a group
            self._run_shared(self.plan, job._replace(messages=inputs, invalid=None), "sliced")
            return
        run_levels = launch.kernel("encode/global.cu", "encode_global", **self._defines)
        # A block that has large tables to load takes more operations, to repay that.
        block_operations = 4 * WARP + self._table_bytes // _SECTOR
        for first, end, operations in self.plan.launches:
            run_levels(
                (ceil_div(operations, block_operations), groups),
                _BLOCK,
                *(scratch, slots, *self._operations, self._coefficients),
                *(self._level_start, first, end, self._tables),
                shared=self._table_bytes,
            )
        n = min(self.n, job.columns)
        launch.kernel("encode/transfer.cu", "slots_to_batch", **defines)(
            (ceil_div(n, window.columns), groups),
            window.threads,
            *(job.codewords, n, scratch, slots, window.columns, window.stride),
            shared=window.shared_bytes,
        )

    def _multiply(self, matrix: scipy.sparse.csr_array, scratch: DeviceArray, tiles: int) -> None:
        """Fill the slots of the sums from the slots of the message."""
        defines = {**self._defines, "REAL": "float" if matrix.dtype == np.float32 else "double"}
        groups, slots, _ = scratch.shape
        k, count = self.k, self._inputs - self.k
        digits = cupy.empty((tiles * self.words, matrix.shape[1]), matrix.dtype)
        launch.kernel("encode/message_part.cu", "slots_to_digits", **defines)(
            (ceil_div(k, _BLOCK), tiles), _BLOCK, scratch, slots, self._scratch_inputs, k, digits
        )
        with _cusparse_errors():
            sums = (matrix @ digits.T).T  # Fortran order on both sides, so cupy copies neither
        launch.kernel("encode/message_part.cu", "sums_to_slots", **defines)(
            (ceil_div(count, _BLOCK), groups * SECTOR_TILES),
            _BLOCK,
            *(sums, tiles, scratch, slots, self._scratch_inputs[k:], count),
        )


@contextmanager
def _cusparse_errors() -> Iterator[None]:
    try:
        yield
    except (ImportError, OSError, RuntimeError) as error:
        if launch.is_out_of_memory(error):
            raise
        raise DeviceError(
            f"cuSPARSE does not work ({probe.reason(error)}). {probe.library_advice()} "
            f"Or use {option('route', 'fused')}."
        ) from error


def _sparse_matrix(image: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """Return cupy's matrix of the same interface."""
    with _cusparse_errors(), launch.constants():
        import cupyx.scipy.sparse

        matrix = cupyx.scipy.sparse.csr_matrix(image)
    matrix.has_canonical_format = True  # spares cupy a kernel and a wait to find that out
    return matrix
