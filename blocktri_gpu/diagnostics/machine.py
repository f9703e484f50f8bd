"""What a report says of the machine: nothing that names it or its user."""

import importlib.metadata
import platform
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..jit.isa import instruction_set

_PACKAGES = ("blocktri-gpu", "numpy", "numba", "cupy", "cupy-cuda12x", "cupy-cuda13x")


def _cpu_name() -> str:
    with suppress(OSError):
        listing = Path("/proc/cpuinfo").read_text(errors="replace")
        if found := re.search(r"^model name\s*:(.+)", listing, re.MULTILINE):
            return " ".join(found[1].split())
    return platform.processor() or platform.machine()


def environment() -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    cpu = f"{platform.machine()} ({instruction_set()})"
    return {"versions": versions, "system": platform.system(), "cpu": cpu, "cpu_name": _cpu_name()}
