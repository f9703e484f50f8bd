"""A kernel's registers and local memory, from NVIDIA's real assembler in nvJitLink.

PTX has no register allocation, but the count limits a block's threads and sets the occupancy.
"""

import ctypes
import functools
import re
from typing import NamedTuple

from . import build
from .findings import Finding

_PTX_INPUT = 2


class Resources(NamedTuple):
    registers: int
    local_bytes: int


@functools.cache
def _linker():
    from cuda.pathfinder import load_nvidia_dynamic_lib

    return ctypes.CDLL(load_nvidia_dynamic_lib("nvJitLink").abs_path)


def _log(handle, which):
    size = ctypes.c_size_t()
    getattr(_linker(), f"nvJitLinkGet{which}LogSize")(handle, ctypes.byref(size))
    text = ctypes.create_string_buffer(size.value + 1)
    getattr(_linker(), f"nvJitLinkGet{which}Log")(handle, text)
    return text.value.decode()


def link(image, name, capability, *more):
    """Return the Resources of one kernel of some PTX, and its machine code as a cubin."""
    options = [f"-arch=sm_{capability}", "-verbose", "-no-cache", "-Xptxas=-v", *more]
    options.append(f"-Xptxas=--entry={name}")
    array = (ctypes.c_char_p * len(options))(*map(str.encode, options))
    linker, handle, size = _linker(), ctypes.c_void_p(), ctypes.c_size_t(len(image))
    failed = (
        linker.nvJitLinkCreate(ctypes.byref(handle), len(options), array)
        or linker.nvJitLinkAddData(handle, _PTX_INPUT, image, size, b"module")
        or linker.nvJitLinkComplete(handle)
    )
    report, errors = _log(handle, "Info"), _log(handle, "Error")
    linker.nvJitLinkGetLinkedCubinSize(handle, ctypes.byref(size))
    cubin = ctypes.create_string_buffer(size.value)
    failed = failed or linker.nvJitLinkGetLinkedCubin(handle, cubin)
    linker.nvJitLinkDestroy(ctypes.byref(handle))
    pattern = rf"properties for {re.escape(name)}\b.*?(\d+) bytes stack.*?Used (\d+) registers"
    match = re.search(pattern, report, re.DOTALL)
    if failed or not match:
        raise Finding("launch", f"{name} does not assemble: {errors or report}")
    return Resources(int(match[2]), int(match[1])), cubin.raw


def assemble(key, image, name, capability):
    return build.translated((key, name, capability), lambda: link(image, name, capability)[0])
