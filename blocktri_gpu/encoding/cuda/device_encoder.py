"""One schedule on one GPU: the kernel variants that can encode a batch, and the choice of one.

    general        any field and layout, by the fused or the sparse route
    packed         packed binary words whose slots fit shared memory; a wide and a narrow plan
    circulant      packed words or symbols of a binary quasi-cyclic code
    rate-matched   the same between two gathers, for the packed words of a rate matcher

The first batch in a layout prepares every variant that some batch size could prefer, and
self-tests each against the CPU. So no later batch synchronises with the device.
"""

import threading
from functools import cached_property, partial

import cupy
import numpy as np

from ...algebra.field import field_of
from ...core.arrays import ceil_div
from ...cuda import launch, resident, selftest
from ...cuda.arrays import DeviceArray
from ...cuda.limits import Limits
from ...errors import DeviceError
from .. import cpu
from ..circulant import LazyPlan
from ..schedule.schedule import Schedule, codewords_of, messages_of
from . import circulant_plan, plan, scheduling, tables
from .binary import Circulant, Gather, Packed, RateMatched
from .general import General, least_instructions
from .job import TRIAL_BLOCKS, Variant, describe, job_of

TIMED_BYTES = 8 << 20  # of codewords: the first host batch of this size decides the route


class DeviceEncoder:
    """Call it with its device current. Any number of threads and streams may share it.

    Batches are (count, length) or (count, length, W) arrays whose last axes are contiguous.
    """

    def __init__(
        self,
        schedule: Schedule,
        circulant: LazyPlan | None,
        route: str,
        limits: Limits,
        reference: cpu.Backend,
    ) -> None:
        self._schedule, self._circulant = schedule, circulant
        self._limits, self._reference = limits, reference
        self._forced = None if route == "auto" else route
        self._rows = tables.tile_rows(field_of(schedule))
        self._variants: dict[tuple[str, str], list[Variant]] = {}
        self._lock, self._self_test = threading.RLock(), selftest.SelfTest()
        self._winners: dict[str, str] = {}  # the faster route, by layout

    def variants(self, route: str, layout: str) -> list[Variant]:
        if (route, layout) not in self._variants:
            with self._lock:
                if (route, layout) not in self._variants:
                    self._variants[route, layout] = self._prepare(route == "sparse", layout)
        return self._variants[route, layout]

    def _prepare(self, sparse: bool, layout: str) -> list[Variant]:
        schedule, limits = self._schedule, self._limits
        if sparse or layout == "sliced" or schedule.q > 2:
            return [General(schedule, sparse, layout == "sliced", limits)]
        variants: list[Variant] = []
        lazy = self._circulant
        matching = lazy.matching if lazy else None
        blocks = lazy.plan if lazy and (layout == "packed" or not matching) else None
        if blocks and matching:
            blocks, matching = circulant_plan.without_unsent(blocks, matching)
        if blocks and (for_warps := circulant_plan.make_plan(blocks, limits)):
            whole = Circulant(for_warps, limits)
            variants.append(RateMatched(whole, matching, limits) if matching else whole)
            if variants[0].cost(1, layout) <= least_instructions(schedule, layout, limits):
                return variants
        if layout == "packed":
            plans = plan.packed_plans(scheduling.graph_of(schedule), schedule.n, limits)
            if plans:
                return [*variants, *(Packed(each, schedule.n, limits) for each in plans)]
        return [*variants, General(schedule, False, False, limits)]

    def variant(self, route: str, layout: str, count: int, length: int | None = None) -> Variant:
        """Return the cheapest variant for `count` words, once all have passed the self-test.

        `length` is that of a row of the result, if it holds only the start of a word.
        """
        variants, n = self.variants(route, layout), self._schedule.n
        kept = length or (ceil_div(n, 8) if layout == "packed" else n)
        self._self_test.require(
            launch.current_device(),
            (route, layout, kept),
            "words",
            lambda: all(self._agrees(variant, layout, kept) for variant in variants),
        )
        return min(variants, key=lambda variant: variant.cost(count, layout))

    def _agrees(self, variant: Variant, layout: str, length: int) -> bool:
        try:
            return self._agrees_on(variant.trial_words, variant, layout, length)
        except cupy.cuda.memory.OutOfMemoryError:  # the user's batches must then be small too
            return self._agrees_on(variant.words, variant, layout, length)

    def _agrees_on(self, words: int, variant: Variant, layout: str, length: int) -> bool:
        """Compare a batch that ends in part of a slot, and then a few misaligned rows with gaps."""
        messages = selftest.sample(messages_of(self._schedule), layout, words + 3)
        expected = self._reference.encode(messages, None, layout)[:, :length]
        few = np.s_[..., :3] if layout == "sliced" else np.s_[:3]
        for part, gap in (np.s_[:], 0), (few, 1):
            margins = [(0, 0)] * (messages.ndim - 1) + [(gap, 2 * gap)]
            inside, wanted = np.s_[..., gap : -2 * gap or None], np.pad(expected[part], margins)
            # A kernel that writes nothing must not pass on what the pool's memory held before.
            given, found = (
                cupy.asarray(np.ascontiguousarray(np.pad(rows, margins)))
                for rows in (messages[part], ~expected[part])
            )
            job = job_of(given[inside], found[inside], layout, self._rows)
            variant.run(job._replace(most_blocks=TRIAL_BLOCKS))
            if not np.array_equal(found.get(), wanted):
                return False
        return True

    def encode(
        self,
        messages: DeviceArray,
        codewords: DeviceArray,
        layout: str,
        invalid: DeviceArray | None = None,
    ) -> None:
        """Queue the work on the current stream."""
        route = self._forced or self._winners.get(layout, "fused")
        job = job_of(messages, codewords, layout, self._rows)._replace(invalid=invalid)
        self.variant(route, layout, len(messages), codewords.shape[1]).run(job)

    def time_routes(self, messages: DeviceArray, codewords: DeviceArray, layout: str) -> None:
        """Let the first large batch choose the route. This waits, so only host batches call it."""
        if self._forced or layout in self._winners or codewords.nbytes < TIMED_BYTES:
            return
        job = job_of(messages, codewords, layout, self._rows)

        def milliseconds(route: str) -> float:
            work = partial(self.variant(route, layout, len(messages)).run, job)
            work()  # the first run allocates
            return launch.milliseconds(work)

        with self._lock:
            if layout in self._winners:
                return
            times = {"fused": milliseconds("fused")}
            try:
                with launch.device_errors():
                    times["sparse"] = milliseconds("sparse")
            except selftest.Mismatch:
                raise
            except (DeviceError, MemoryError):
                pass  # the sparse route needs cuSPARSE and far more memory; without them, it loses
            self._winners[layout] = min(times, key=times.__getitem__)
            if self._winners[layout] == "fused":
                self._variants.pop(("sparse", layout), None)

    @cached_property
    def _positions(self) -> DeviceArray:
        return launch.upload(self._schedule.inputs, np.int32)

    @cached_property
    def _gather(self) -> Gather:
        return Gather(self._schedule.inputs)

    def test_extraction(self, layout: str) -> None:
        def agrees() -> bool:
            words = selftest.sample(codewords_of(self._schedule), layout, 5)
            found = self.extract(cupy.asarray(words), layout).get()
            return np.array_equal(found, self._reference.extract(words, layout))

        self._self_test.require(launch.current_device(), layout, "messages", agrees)

    def extract(self, codewords: DeviceArray, layout: str) -> DeviceArray:
        if layout != "packed":
            return codewords.take(self._positions, axis=-2 if layout == "sliced" else -1)
        rows = resident.compact(codewords, codewords.dtype).reshape(-1, codewords.shape[-1])
        result: DeviceArray = cupy.empty((len(rows), ceil_div(self._gather.bits, 8)), np.uint8)
        self._gather.run(describe(rows), describe(result), self._gather.bits)
        return result.reshape(*codewords.shape[:-1], result.shape[1])
