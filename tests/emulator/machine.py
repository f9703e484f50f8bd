"""The state behind the stand-ins: memory, streams, and each host thread's current device."""

import collections
import contextlib
import os
import threading

from .findings import Finding
from .memory import Memory
from .streams import Timeline


class _Thread(threading.local):
    device = 0
    has_context = False
    raw_call = None  # the grid, block and arguments of the raw kernel that is being launched
    watches_pools = False


class Machine:
    def __init__(self, emulator):
        self.emulator = emulator
        self.memory = Memory()
        self.timeline = Timeline(self.memory)
        self.thread = _Thread()
        self.peers = set()  # (device, the device whose memory it may use)
        self.contexts = set()  # the devices that have one
        self.started_in = None  # the process that first used CUDA
        self._lock = threading.RLock()
        self._depth = 0
        self._releases = collections.deque()
        self._cupy = self._pool_hook = None
        os.register_at_fork(after_in_child=self._lock._at_fork_reinit)

    @property
    def settings(self):
        return self.emulator.settings

    def deferred(self, function):
        """A finaliser must not wait for the lock, or run inside another call: it is queued."""
        queue = self._releases.append
        return lambda *args: queue((function, args))

    @contextlib.contextmanager
    def serving(self):
        """One call at a time. Findings go on the report as they leave."""
        with self._lock:
            self._depth += 1
            try:
                if self._pool_hook and not self.thread.watches_pools:
                    self.thread.watches_pools = True
                    self._pool_hook.__enter__()  # cupy keeps hooks for each thread
                while self._releases and self._depth == 1:
                    function, args = self._releases.popleft()
                    function(*args)
                yield
            except Finding as finding:
                if self._depth == 1:
                    self.emulator.report.add(finding)
                raise
            finally:
                self._depth -= 1

    def watch_pools(self, cupy):
        """Learn the exact extent of each array that a pool cuts from its blocks."""
        machine, retire = self, self.deferred(self.memory.retire)

        class Hook(cupy.cuda.MemoryHook):
            name = "emulator"

            def malloc_postprocess(self, *, size, mem_ptr, **_):
                if mem_ptr:
                    with machine.serving():
                        machine.memory.carve(mem_ptr, size)

            def free_preprocess(self, *, mem_ptr, **_):
                retire(mem_ptr)

        self._cupy, self._pool_hook = cupy, Hook()

    def open_context(self):
        """The runtime opens one on the current device as soon as anything needs it."""
        self.thread.has_context = True
        self.contexts.add(self.thread.device)

    def stream(self, handle):
        self.open_context()
        return self.timeline.stream(handle, self.thread.device)

    def current_stream(self):
        return self.stream(self._cupy.cuda.get_current_stream().ptr)

    def count(self, what, record):
        for counts in self.emulator.counters:
            getattr(counts, what).append(record)

    def settings_changed(self):
        if not self._cupy:
            return
        self._cupy.clear_memo()
        self._cupy.cuda._available = None
        if self.emulator.active and self.memory.used:
            # Blocks that the pool keeps would serve requests past a new memory limit.
            wanted, current = self.emulator.settings, self.thread.device
            self.emulator.settings = type(wanted)(devices=max(self.memory.used) + 1)
            for device in list(self.memory.used):
                self.thread.device = device
                self._cupy.get_default_memory_pool().free_all_blocks()
            self.emulator.settings, self.thread.device = wanted, current

    def reset(self):
        """Finish all work, so that the next test starts from a quiet machine."""
        self.thread.device, self.thread.has_context = 0, False
        self.contexts.clear()
        self.peers.clear()
        with contextlib.suppress(Finding), self.serving():  # it is on the report
            self.timeline.finish()
