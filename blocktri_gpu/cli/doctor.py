"""blocktri doctor: what works on this machine, and the fix for what does not."""

from dataclasses import asdict
from typing import Annotated

import typer

from ..diagnostics import checkup
from ..diagnostics.machine import environment
from . import talk
from .reports import Json, counted, facts, report
from .sources import option


def command(
    device: Annotated[
        str,
        option("NAME", "auto tests every GPU; cuda or cuda:1 requires one; cpu tests none."),
    ] = "auto",
    as_json: Json = False,
) -> None:
    """Check the installation, and self-test every kernel on every GPU against the CPU.

    The exit status is 1 if a check fails. Having no GPU is no failure: the CPU does the work.
    """
    cpu, found, gpus, passed = checkup.examine(device, talk.progress)
    machine = environment()
    data = {"ok": passed, **machine, "cpu_check": cpu, "cuda": asdict(found), "gpus": gpus}

    on_cpu = "encodes correctly" if cpu.passed else f"FAILS: {cpu.fault}"
    lines = {
        "versions": ", ".join(f"{name} {number}" for name, number in machine["versions"].items()),
        "cpu": f"{machine['cpu']}: {on_cpu}",
        "cuda": f"driver for CUDA {found.driver}, cupy for CUDA {found.runtime}",
    }
    if found.status != "ok":
        lines |= {"cuda": f"{found.cause} The CPU does the work.", "fix": found.fix}
    for gpu in gpus:
        name, failed = gpu["device"], [check for check in gpu["checks"] if not check.passed]
        score = f"{len(gpu['checks']) - len(failed)} of {counted(len(gpu['checks']), 'check')}"
        lines[name] = f"{gpu['name']}, sm_{gpu['capability']}: {score} agree with the CPU"
        lines |= {f"{name} {check.name}": f"FAILS: {check.fault}" for check in failed}
    if not passed:
        lines["next"] = "Please send us the output of blocktri doctor --json."
    report(data, facts(lines), as_json)
    if not passed:
        raise typer.Exit(1)
