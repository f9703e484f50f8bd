"""What a report says of the machine: nothing that names it or its user."""

import importlib.metadata
import platform
from contextlib import suppress
from typing import Any

from ..jit.isa import instruction_set

_PACKAGES = ("blocktri-gpu", "numpy", "numba", "cupy", "cupy-cuda12x", "cupy-cuda13x")


def environment() -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    cpu = f"{platform.machine()} ({instruction_set()})"
    return {"versions": versions, "system": platform.system(), "cpu": cpu}
