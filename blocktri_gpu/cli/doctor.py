"""blocktri doctor: what works on this machine, and the fix for what does not."""

from typing import Annotated

import typer

from ..diagnostics import checkup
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
    data = checkup.examine(device, talk.progress)
    cpu, cuda = data["cpu_check"], data["cuda"]
    on_cpu = "encodes correctly" if cpu.passed else f"FAILS: {cpu.fault}"
    lines = {
        "versions": ", ".join(f"{name} {number}" for name, number in data["versions"].items()),
        "cpu": f"{data['cpu']}: {on_cpu}",
        "cuda": f"driver for CUDA {cuda['driver']}, cupy for CUDA {cuda['runtime']}",
    }
    if cuda["status"] != "ok":
        lines |= {"cuda": f"{cuda['cause']} The CPU does the work.", "fix": cuda["fix"]}
    for gpu in data["gpus"]:
        name, failed = gpu["device"], [check for check in gpu["checks"] if not check.passed]
        score = f"{len(gpu['checks']) - len(failed)} of {counted(len(gpu['checks']), 'check')}"
        lines[name] = f"{gpu['name']}, sm_{gpu['capability']}: {score} agree with the CPU"
        lines |= {f"{name} {check.name}": f"FAILS: {check.fault}" for check in failed}
    if not data["ok"]:
        lines["next"] = "Please send us the output of blocktri doctor --json."
    report(data, facts(lines), as_json)
    if not data["ok"]:
        raise typer.Exit(1)
