"""blocktri doctor: what works on this machine, and the fix for what does not."""

import importlib.metadata
import platform
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated, Any

import typer

from . import talk
from .reports import Json, counted, facts, report
from .sources import option


def command(
    device: Annotated[
        str,
        option("NAME", "auto checks every GPU; cuda or cuda:1 insists on one; cpu checks none."),
    ] = "auto",
    as_json: Json = False,
) -> None:
    """Check the installation, and every kernel on every GPU against the CPU.

    The exit status is 1 if a check fails. A machine without a GPU is in order: the CPU serves.
    """
    from ..cuda import probe
    from ..cuda.devices import parse_device
    from ..tools import checkup

    kind, numbers = parse_device(device)
    if kind == "cuda":
        probe.require_gpus(numbers)
    found = probe.diagnose()
    devices = () if kind == "cpu" else numbers or range(found.devices)
    # Asked first, since after a kernel has crashed CUDA may refuse every call of the process.
    gpus = [checkup.describe_gpu(number) for number in devices]
    with talk.progress("Checking", len(checkup.CASES) * len(devices) + 1) as advance:
        cpu = checkup.check_cpu()
        advance(1)
        for gpu, number in zip(gpus, devices, strict=True):
            gpu["checks"] = checkup.check_gpu(number, advance)
    passed = all(check.passed for check in (cpu, *(c for gpu in gpus for c in gpu["checks"])))
    data = {"ok": passed, **environment(), "cpu_check": cpu, "cuda": asdict(found), "gpus": gpus}

    lines = {
        "versions": ", ".join(f"{name} {number}" for name, number in data["versions"].items()),
        "cpu": f"{data['cpu']}: " + ("encodes correctly" if cpu.passed else f"FAILS: {cpu.fault}"),
        "cuda": f"driver for CUDA {found.driver}, cupy for CUDA {found.runtime}",
    }
    if found.status != "ok":
        lines |= {"cuda": f"{found.cause} The CPU does the work.", "fix": found.fix}
    for gpu in gpus:
        name, failed = gpu["device"], [check for check in gpu["checks"] if not check.passed]
        verdict = f"{len(gpu['checks']) - len(failed)} of {counted(len(gpu['checks']), 'check')}"
        lines[name] = f"{gpu['name']}, sm_{gpu['capability']}: {verdict} agree with the CPU"
        lines |= {f"{name} {check.name}": f"FAILS: {check.fault}" for check in failed}
    if not passed:
        lines["next"] = "Please send us the output of blocktri doctor --json."
    report(data, facts(lines), as_json)
    if not passed:
        raise typer.Exit(1)


def environment() -> dict[str, Any]:
    """Describe the software and the CPU, with nothing that names the user or the machine."""
    from ..jit.isa import instruction_set

    versions = {"python": platform.python_version()}
    for name in ("blocktri-gpu", "numpy", "numba", "cupy", "cupy-cuda12x", "cupy-cuda13x"):
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    cpu = f"{platform.machine()} ({instruction_set()})"
    return {"versions": versions, "system": platform.system(), "cpu": cpu}
