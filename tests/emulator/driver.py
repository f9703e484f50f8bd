"""The stand-in for cupy_backends.cuda.api.driver. Methods carry the names of its functions."""

from pathlib import Path

from . import arguments, limits
from .findings import Finding
from .launch import launch
from .modules import Kernel, Module

INVALID_VALUE = 1, "CUDA_ERROR_INVALID_VALUE: invalid argument"
NOT_FOUND = 500, "CUDA_ERROR_NOT_FOUND: named symbol not found"
MAX_DYNAMIC_SHARED, CARVEOUT = 8, 9


class Driver:
    def __init__(self, machine, module):
        self._machine, self._error_class = machine, module.CUDADriverError
        self._modules, self._kernels = {}, {}

    def _error(self, status, message):
        # Its own constructor asks the real driver for the message.
        error = self._error_class.__new__(self._error_class)
        error.status, error.args = status, (message,)
        return error

    def ctxGetCurrent(self):
        thread = self._machine.thread
        return thread.device + 1 if thread.has_context else 0

    def ctxGetDevice(self):
        return self._machine.thread.device

    def streamGetCtx(self, stream):
        return self._machine.stream(stream).device + 1

    def moduleLoadData(self, image):
        handle = next(self._machine.timeline.handles)
        self._modules[handle] = Module(self._machine, image)
        return handle

    def moduleLoad(self, filename):
        return self.moduleLoadData(Path(filename).read_bytes())

    def moduleUnload(self, module):
        module = self._modules.pop(module)
        for handle in module.handles.values():
            del self._kernels[handle]
        module.unload()

    def moduleGetFunction(self, module, funcname):
        module = self._modules[module]
        if funcname not in module.kernel_names:
            raise self._error(*NOT_FOUND)
        if funcname not in module.handles:
            handle = next(self._machine.timeline.handles)
            self._kernels[handle] = Kernel(module, funcname)
            module.handles[funcname] = handle
        return module.handles[funcname]

    def moduleGetGlobal(self, module, varname):
        if varname not in self._modules[module].addresses:
            raise self._error(*NOT_FOUND)
        return self._modules[module].addresses[varname]

    def funcGetAttribute(self, attribute, f):
        kernel, capability = self._kernels[f], self._machine.settings.capability
        answers = (
            lambda: kernel.max_threads,
            lambda: kernel.static_shared,
            lambda: kernel.module.constant_bytes,
            lambda: kernel.resources.local_bytes,
            lambda: kernel.resources.registers,
            lambda: capability,  # of the PTX
            lambda: capability,  # and of the binary
            lambda: 0,  # cache mode
            lambda: kernel.dynamic_limit,
            lambda: kernel.carveout,
        )
        return answers[attribute]()

    def funcSetAttribute(self, f, attribute, value):
        kernel = self._kernels[f]
        room = self._machine.settings.shared_limit - kernel.static_shared
        if attribute == MAX_DYNAMIC_SHARED and 0 <= value <= room:
            kernel.dynamic_limit = value
        elif attribute == CARVEOUT and -1 <= value <= 100:
            kernel.carveout = value
        else:
            raise self._error(*INVALID_VALUE)

    def occupancyMaxActiveBlocksPerMultiprocessor(self, func, blockSize, dynamicSMemSize):
        kernel = self._kernels[func]
        if blockSize > kernel.max_threads or dynamicSMemSize > kernel.dynamic_limit:
            return 0
        registers, shared = kernel.resources.registers, kernel.static_shared + dynamicSMemSize
        return limits.resident_blocks(self._machine.settings, blockSize, registers, shared)

    def occupancyMaxPotentialBlockSize(self, func, dynamicSMemSize, blockSizeLimit):
        blocks = {
            size: self.occupancyMaxActiveBlocksPerMultiprocessor(func, size, dynamicSMemSize)
            for size in range(blockSizeLimit or limits.MAX_THREADS, 0, -32)
        }
        best = max(blocks, key=lambda size: size * blocks[size])
        return blocks[best] * self._machine.settings.sm_count, best

    def launchKernel(self, f, *rest):
        grid, block, (shared_bytes, stream, pointers, _) = rest[:3], rest[3:6], rest[6:]
        if f not in self._kernels:
            raise Finding("launch", "the kernel's module has been unloaded")
        kernel, call = self._kernels[f], self._machine.thread.raw_call
        if call is not None:
            # cupy turns a side of 0 into 1, and cuts a long one to 32 bits: judge what was asked.
            grid, block = ((*map(int, shape), 1, 1)[:3] for shape in call[:2])
            arguments.check(kernel.name, [p for _, p in kernel.program.parameters], call[2])
        launch(self._machine, kernel, grid, block, shared_bytes, stream, pointers)
