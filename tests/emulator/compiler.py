"""What NVIDIA's compiler reports about a kernel. This needs NVRTC, but no GPU."""

import re
from typing import NamedTuple

from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.cuda import sources

ARCHITECTURES = (75, 80, 89, 90, 100, 120)


class Report(NamedTuple):
    registers: int
    spill_bytes: int  # stored and loaded
    local_bytes: int  # the stack frame


def compile_report(text, architecture):
    """Compile a text to machine code, and return {kernel: Report}."""
    import cupy  # noqa: F401  (finds the NVRTC library)
    from cupy_backends.cuda.libs import nvrtc

    options = (*sources.OPTIONS, "-ftz=true", f"-arch=sm_{architecture}")  # as cupy passes them
    # NVRTC prints no report for a program that it takes from its cache.
    options += ("--ptxas-options=-v", "--no-cache")
    program = nvrtc.createProgram(text, "kernel.cu", (), ())
    try:
        try:
            nvrtc.compileProgram(program, options)
        except nvrtc.NVRTCError as error:
            raise AssertionError(nvrtc.getProgramLog(program)) from error
        log = nvrtc.getProgramLog(program)
    finally:
        nvrtc.destroyProgram(program)
    pattern = (
        r"Function properties for (\w+)\s.*?(\d+) bytes stack frame, (\d+) bytes spill stores, "
        r"(\d+) bytes spill loads.*?Used (\d+) registers"
    )
    reports = {
        name: Report(int(registers), int(stores) + int(loads), int(stack))
        for name, stack, stores, loads, registers in re.findall(pattern, log, re.DOTALL)
    }
    assert len(reports) == text.count("__global__"), log
    return reports


def report_of(file, defines, architecture):
    return compile_report(sources.assemble(file, defines), architecture)


def variants(fields, all_layouts):
    """Yield (file, definitions). Without `all_layouts`, non-binary fields take symbols only."""
    for field in map(get_field, fields):
        base = {"Q": field.q, "P": field.p, "DEGREE": field.degree}
        layouts = ["SYMBOLS", "SLICED", "PACKED"][: 3 if field.q == 2 else 1 + all_layouts]
        for layout in layouts:
            for source in {layout, "SLICED"} if all_layouts else {layout}:
                yield "encode/shared.cu", base | {"INPUT": source, "OUTPUT": layout}
        yield "encode/global.cu", base
        if all_layouts or field.q in (2, 65521):
            yield from (("encode/transfer.cu", base | {"LAYOUT": layout}) for layout in layouts)
            yield "encode/message_part.cu", base | {"REAL": "float" if field.q < 256 else "double"}
            yield "encode/parity.cu", base | {"SYMBOL": f"u{8 * field.dtype.itemsize}"}
    binary = {"Q": 2, "P": 2, "DEGREE": 1}
    yield "encode/extract.cu", binary
    yield "encode/packed.cu", binary
    for layout in ("PACKED", "SYMBOLS")[: 1 + all_layouts]:
        for interleaved in (1, 0)[: 1 + all_layouts]:
            yield "encode/circulant.cu", binary | {"LAYOUT": layout, "INTERLEAVED": interleaved}
