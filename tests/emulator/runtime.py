"""The stand-in for cupy_backends.cuda.api.runtime. Methods carry the names of its functions."""

import os

from . import limits, transfers
from .findings import Finding
from .streams import Event, Stream
from .transfers import Rows

INVALID_VALUE, OUT_OF_MEMORY, INITIALIZATION, INVALID_PITCH, INSUFFICIENT_DRIVER = 1, 2, 3, 12, 35
NO_DEVICE, INVALID_DEVICE, NO_PEER_ACCESS, INVALID_HANDLE, NOT_READY = 100, 101, 217, 400, 600
PEER_ALREADY_ENABLED, ALREADY_REGISTERED = 704, 712
NON_BLOCKING, DISABLE_TIMING, DEVICE_TO_DEVICE = 1, 2, 3
UNREGISTERED, HOST, DEVICE = 0, 1, 2


class Runtime:
    def __init__(self, machine, module):
        self._machine, self._module = machine, module
        self._memory, self._timeline = machine.memory, machine.timeline
        self._error = module.CUDARuntimeError
        self._attributes = {
            value: name.removeprefix("cudaDevAttr")
            for name, value in vars(module).items()
            if name.startswith("cudaDevAttr")
        } | {75: "ComputeCapabilityMajor", 76: "ComputeCapabilityMinor"}

    # Devices

    def driverGetVersion(self):
        return self._machine.settings.driver_version

    def getDeviceCount(self):
        machine = self._machine
        if machine.settings.driver_version < 13000:
            raise self._error(INSUFFICIENT_DRIVER)
        if not machine.settings.devices:
            raise self._error(NO_DEVICE)
        machine.started_in = machine.started_in or os.getpid()
        return machine.settings.devices

    def _valid(self, device):
        count = self.getDeviceCount()
        # CUDA does not survive a fork. Nothing promises that the count, which is known, shows it.
        if self._machine.started_in != os.getpid():
            raise self._error(INITIALIZATION)
        if not 0 <= device < count:
            raise self._error(INVALID_DEVICE)
        return device

    def getDevice(self):
        self._valid(0)
        return self._machine.thread.device

    def _ensure_context(self):
        self.getDevice()
        self._machine.open_context()

    def setDevice(self, device):
        self._machine.thread.device = self._valid(device)
        self._machine.open_context()

    def deviceGetAttribute(self, attrib, device):
        if attrib not in self._attributes:
            raise self._error(INVALID_VALUE)
        values = limits.attributes(self._machine.settings, self._valid(device))
        return values.get(self._attributes[attrib], 0)

    def getDeviceProperties(self, device):
        return limits.properties(self._machine.settings, self._valid(device))

    def deviceGetPCIBusId(self, device):
        return f"0000:{self._valid(device) + 1:02x}:00.0"

    def deviceSynchronize(self):
        self._timeline.finish(self.getDevice())

    def deviceCanAccessPeer(self, device, peerDevice):
        distinct = self._valid(device) != self._valid(peerDevice)
        return int(distinct and self._machine.settings.peer_access)

    def _deviceEnsurePeerAccess(self, peerDevice):
        if not self.deviceCanAccessPeer(self.getDevice(), peerDevice):
            raise self._error(NO_PEER_ACCESS)
        self._machine.peers.add((self.getDevice(), peerDevice))

    def deviceEnablePeerAccess(self, peerDevice):
        if (self.getDevice(), peerDevice) in self._machine.peers:
            raise self._error(PEER_ALREADY_ENABLED)
        self._deviceEnsurePeerAccess(peerDevice)

    # Memory

    def memGetInfo(self):
        self._ensure_context()
        total = self._machine.settings.memory
        return max(0, total - self._memory.used[self.getDevice()]), total

    def malloc(self, size):
        if size > self.memGetInfo()[0]:
            raise self._error(OUT_OF_MEMORY)
        return size and self._memory.allocate(size, self.getDevice()).base

    def hostAlloc(self, size, flags):
        self._ensure_context()
        return size and self._memory.allocate(size, None).base

    def hostRegister(self, ptr, size, flags):
        if self._memory.blocks.at(ptr) or self._memory.blocks.at(ptr + size - 1):
            raise self._error(ALREADY_REGISTERED)
        self._memory.adopt(ptr, size, None)

    def free(self, ptr):
        # Freeing waits for the work on this memory. In practice it waits for all work; but the
        # garbage collector frees at any moment, and that must not hide a missing wait.
        if ptr:
            self._timeline.land(lambda _, block, __: block.base == ptr)
            self._memory.free(ptr)

    freeHost = hostUnregister = free

    def pointerGetMemoryType(self, ptr):
        self.getDevice()
        block = self._memory.blocks.at(ptr)
        return UNREGISTERED if block is None else HOST if block.device is None else DEVICE

    def pointerGetAttributes(self, ptr):
        kind = self.pointerGetMemoryType(ptr)
        if kind == DEVICE:
            return self._module.PointerAttributes(self._memory.blocks.at(ptr).device, ptr, 0, kind)
        return self._module.PointerAttributes(0 if kind else -2, ptr if kind else 0, ptr, kind)

    def _copy(self, dst, dpitch, src, spitch, width, height, kind, stream=None):
        if height > 1 and width > min(dpitch, spitch):
            raise self._error(INVALID_PITCH)
        if width and height:
            target = Rows.at(self._machine, "a copy", dst, width, height, dpitch)
            source = Rows.at(self._machine, "a copy", src, width, height, spitch)
            synchronous = stream is None
            transfers.copy(
                self._machine, target, source, kind, stream or 0, synchronous=synchronous
            )

    memcpy2D = memcpy2DAsync = _copy

    def memcpyAsync(self, dst, src, size, kind, stream=None):
        self._copy(dst, 0, src, 0, size, 1, kind, stream)

    memcpy = memcpyAsync

    def memcpyPeerAsync(self, dst, dstDevice, src, srcDevice, size, stream):
        for address, device in (dst, dstDevice), (src, srcDevice):
            block = self._memory.blocks.at(address)
            if size and block and block.device != device:
                raise Finding("device", f"a peer copy names device {device} for another's memory")
        self.memcpyAsync(dst, src, size, DEVICE_TO_DEVICE, stream)

    def memcpyPeer(self, dst, dstDevice, src, srcDevice, size):
        """It is ordered with all work on the three devices, but the host does not wait."""
        stream = self._machine.stream(0)
        others = [s for d in (stream.device, dstDevice, srcDevice) for s in self._timeline.on(d)]
        for other in others:
            self._timeline.order(stream, after=other)
        self.memcpyPeerAsync(dst, dstDevice, src, srcDevice, size, 0)
        for other in others:
            self._timeline.order(other, after=stream)

    def memsetAsync(self, ptr, value, size, stream=0):
        if size:
            transfers.fill(self._machine, ptr, value, size, stream)

    memset = memsetAsync

    # Streams and events

    def streamCreateWithPriority(self, flags=0, priority=0):
        self._ensure_context()
        handle = next(self._timeline.handles)
        self._timeline.streams[handle] = Stream(
            f"stream {handle:#x}", self.getDevice(), not flags & NON_BLOCKING, priority=priority
        )
        return handle

    streamCreate = streamCreateWithFlags = streamCreateWithPriority

    def streamDestroy(self, stream):
        # Its work goes on, so it stays, under no handle, until the host has waited for that.
        streams = self._timeline.streams
        streams[object()] = streams.pop(stream)
        for key in [key for key in streams if type(key) is object]:
            if self._timeline.has_waited(streams[key].clock):
                del streams[key]

    def streamGetFlags(self, stream):
        return 0 if self._machine.stream(stream).blocking else NON_BLOCKING

    def streamGetPriority(self, stream):
        return self._machine.stream(stream).priority

    def streamIsCapturing(self, stream):
        return False

    def streamSynchronize(self, stream):
        stream = self._machine.stream(stream)
        self._timeline.wait(self._timeline.catch_up(stream) if stream.legacy else stream.clock)

    def streamQuery(self, stream):
        return 0 if self._timeline.poll(self._machine.stream(stream)) else NOT_READY

    def streamWaitEvent(self, stream, event, flags=0):
        self._timeline.order(self._machine.stream(stream), after=self._event(event))

    def launchHostFunc(self, stream, callback, arg):
        self.streamSynchronize(stream)
        callback(arg)

    def _launchHostFuncUnmanaged(self, stream, func_arg):
        self.launchHostFunc(stream, *func_arg[:2])

    def streamAddCallback(self, stream, callback, arg, flags=0):
        self.launchHostFunc(stream, lambda arg: callback(stream, 0, arg), arg)

    def _event(self, handle):
        if handle not in self._timeline.events:
            raise self._error(INVALID_HANDLE)
        return self._timeline.events[handle]

    def eventCreateWithFlags(self, flags=0):
        self._ensure_context()
        handle = next(self._timeline.handles)
        self._timeline.events[handle] = Event(self.getDevice(), not flags & DISABLE_TIMING)
        return handle

    eventCreate = eventCreateWithFlags

    def eventDestroy(self, event):
        del self._timeline.events[event]

    def eventRecord(self, event, stream):
        event, stream = self._event(event), self._machine.stream(stream)
        if event.device != stream.device:
            raise Finding("device", f"an event of device {event.device} is put on {stream.name}")
        event.clock, event.time = dict(self._timeline.catch_up(stream)), stream.time

    def eventSynchronize(self, event):
        self._timeline.wait(self._event(event).clock)

    def eventQuery(self, event):
        return 0 if self._timeline.poll(self._event(event)) else NOT_READY

    def eventElapsedTime(self, start, end):
        events = start, end = self._event(start), self._event(end)
        if start.device != end.device or any(e.time is None or not e.timed for e in events):
            raise self._error(INVALID_HANDLE)
        if not all(self._timeline.has_waited(event.clock) for event in events):
            raise self._error(NOT_READY)
        return max(end.time - start.time, 5e-4)
