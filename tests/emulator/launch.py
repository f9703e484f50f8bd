"""One kernel launch: its limits, its run in the engine, and the accounts afterwards."""

import ctypes
import functools
import math
import operator

import numpy as np

from . import counts, engine, limits
from .engine import UNKNOWN_ROOT, Kind, Space
from .findings import Finding
from .streams import Footprint
from .transfers import land_earlier

# No kernel has more than 255 registers, so a block of this size always has enough.
_ALWAYS_FITS = 256
# cupy's own, and not ours to mend: it reuses shared memory within a warp with no __syncwarp.
_LOCKSTEP = ("cupy_nonzero_kernel_incomplete_scan",)


def _check_limits(machine, kernel, grid, block, shared_bytes, stream):
    def refuse(problem, kind="launch"):
        raise Finding(kind, f"{kernel.name} is launched with {problem}")

    for what, shape, most in ("grid", grid, limits.MAX_GRID), ("block", block, limits.MAX_BLOCK):
        if not all(1 <= n <= limit for n, limit in zip(shape, most, strict=True)):
            refuse(f"a {what} of {shape}; each side must be from 1 to {most}")
    threads, program = math.prod(block), kernel.program
    if threads > (program.max_threads or _ALWAYS_FITS) and threads > kernel.max_threads:
        refuse(f"{threads} threads in a block, but it can have {kernel.max_threads}")
    if program.required_block not in (None, block):
        refuse(f"a block of {block}, but it requires {program.required_block}")
    if shared_bytes + kernel.static_shared > machine.settings.shared_limit:
        total, limit = shared_bytes + kernel.static_shared, machine.settings.shared_limit
        refuse(f"{total} bytes of shared memory, but the device allows {limit}")
    if shared_bytes > kernel.dynamic_limit:
        refuse(
            f"{shared_bytes} bytes of dynamic shared memory, "
            f"but has opted in to {kernel.dynamic_limit}"
        )
    if not kernel.module.device == stream.device == machine.thread.device:
        refuse(
            f"device {machine.thread.device} current, a module of device {kernel.module.device} "
            f"and a stream of device {stream.device}",
            kind="device",
        )


def _argument_bytes(program, pointers):
    size = max((at + parameter.size for at, parameter in program.parameters), default=0)
    if size > limits.MAX_ARGUMENT_BYTES:
        raise Finding("launch", f"a kernel has {size} bytes of arguments")
    buffer = np.zeros(size // 8 + 1, np.uint64)
    for i, (at, parameter) in enumerate(program.parameters):
        pointer = ctypes.c_void_p.from_address(pointers + 8 * i)
        ctypes.memmove(buffer.ctypes.data + at, pointer, parameter.size)
    return buffer, size


def _shared_map(program, dynamic_bytes):
    states = np.full(program.dynamic_address + dynamic_bytes, engine.ABSENT, np.uint8)
    for start, size in (*program.shared, (program.dynamic_address, dynamic_bytes)):
        states[start : start + size] = engine.UNWRITTEN
    return states


class _Regions:
    """The allocations that a launch touches, handed to the engine as it asks for them."""

    def __init__(self, machine, program, words, work):
        self.machine, self.work = machine, work
        self.touched, self.error = {}, None
        self.pointed_at = {}  # allocation: the words of the arguments that point into it
        for i, word in enumerate(words.tolist()):
            # A pointer to the end of an array belongs to it too.
            for allocation in {machine.memory.allocations.at(word - back) for back in (0, 1)}:
                if allocation:
                    self.pointed_at.setdefault(allocation, []).append(i)
        self.pointer_roots = self._roots(i for found in self.pointed_at.values() for i in found)
        ops = program.ops
        stores = (ops["kind"] == Kind.STORE) | (ops["kind"] == Kind.ATOMIC)
        self.store_roots = set(ops["roots"][stores & (ops["space"] <= Space.GLOBAL)].tolist())

    @staticmethod
    def _roots(words):
        return functools.reduce(operator.or_, (1 << i for i in words if i < 63), 0)

    def resolve(self, address):
        try:
            return self._region(address)
        except BaseException as error:  # it cannot cross the engine, which stops on None
            self.error = error
            return None

    def _region(self, address):
        allocation = self.machine.memory.allocations.at(address)
        if allocation is None:
            return None
        here, there = self.work.stream.device, allocation.block.device
        if there not in (None, here) and (here, there) not in self.machine.peers:
            raise Finding("device", f"{self.work.name} on device {here} uses {allocation}")
        land_earlier(self.machine, self.work, allocation.block)
        roots = self._roots(self.pointed_at.get(allocation, ()))
        # Memory that no store can reach needs no record of its readers.
        writable = any(
            store & (roots | UNKNOWN_ROOT) or not store & self.pointer_roots
            for store in self.store_roots
        )
        bits = np.zeros((2, (allocation.size + 62) // 32), np.uint32)
        pointers = (array.ctypes.data for array in (allocation.state, *bits))
        region = engine.Region(allocation.base, allocation.size, *pointers, roots, writable)
        self.touched[allocation] = region, bits
        return ctypes.addressof(region)

    def check_streams(self):
        for allocation, (region, bits) in self.touched.items():
            for writes in False, True:
                if region.sectors[writes]:
                    footprint = Footprint(allocation.base // 32, bits[int(writes)])
                    self.machine.timeline.touch(self.work, allocation.block, footprint, writes)

    def traffic(self):
        return {
            allocation: counts.Traffic(
                region.requests, *region.bytes, *region.sectors, int(bits.any(axis=0).sum())
            )
            for allocation, (region, bits) in self.touched.items()
        }

    def by_argument(self, program):
        return {
            index: allocation
            for allocation, words in self.pointed_at.items()
            for index, (at, parameter) in enumerate(program.parameters)
            if any(at <= 8 * word < at + parameter.size for word in words)
            and allocation in self.touched
        }


def _finding(machine, kernel, state):
    program, op = kernel.program, kernel.program.ops[state.pc]
    message = f"thread {state.thread} of block {tuple(state.block_index)} {state.message.decode()}"
    if op["kind"] in (Kind.LOAD, Kind.STORE, Kind.ATOMIC):
        if op["space"] == Space.SHARED or "shared" in message:
            starts = [start for start, _ in program.shared] + [program.dynamic_address]
            start = max([s for s in starts if s <= state.address + 2048], default=starts[0])
            which = "the dynamic" if start == program.dynamic_address else "a static"
            message += f", at offset {state.address - start} of {which} array"
        elif op["space"] in (Space.GENERIC, Space.GLOBAL, Space.CONSTANT):
            message += f", at {machine.memory.describe(state.address)}"
    line = ", {}:{}".format(*program.lines[state.pc]) if program.lines[state.pc] else ""
    return Finding(
        state.kind.decode(), f"{kernel.name}{line}: {message} (`{program.texts[state.pc]}`)"
    )


def launch(machine, kernel, grid, block, shared_bytes, handle, pointers):
    program, stream = kernel.program, machine.stream(handle)
    _check_limits(machine, kernel, grid, block, shared_bytes, stream)
    words, argument_bytes = _argument_bytes(program, pointers)
    work = machine.timeline.submit(stream, kernel.name)
    regions = _Regions(machine, program, words, work)
    tallies = np.zeros((len(program.ops), len(engine.TALLY)), np.int64)
    shared_map = _shared_map(program, shared_bytes)
    state = engine.Launch(
        *(a.ctypes.data for a in (kernel.ops, tallies, kernel.constants, words, shared_map)),
        resolve=engine.Resolve(regions.resolve),
        constant_count=len(kernel.constants),
        register_bytes=program.register_bytes,
        argument_bytes=argument_bytes,
        shared_span=len(shared_map),
        dynamic_bytes=shared_bytes,
        frame_bytes=program.frame_bytes,
        pointer_roots=regions.pointer_roots,
        instruction_limit=machine.settings.instruction_limit,
        lockstep=kernel.name in _LOCKSTEP,
        grid=grid,
        block=block,
    )
    if engine.run(state, len(program.ops)):
        raise regions.error or _finding(machine, kernel, state)
    regions.check_streams()
    machine.timeline.spend(work, int(tallies[:, 0].sum()))
    if machine.emulator.counters:
        shape = kernel.name, stream.device, handle, grid, block, shared_bytes
        traffic = regions.traffic()
        by_argument = {i: traffic[a] for i, a in sorted(regions.by_argument(program).items())}
        traffic = {(a.base, a.size): t for a, t in traffic.items()}
        origins = program.lines, kernel.module.image, program.places
        record = counts.Launch(*shape, state.barriers, tallies, *origins, traffic, by_argument)
        machine.count("launches", record)
