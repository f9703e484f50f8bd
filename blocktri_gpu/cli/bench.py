"""blocktri bench: the speed of encoding beside a plain copy, of decoding, and of the whole loop."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..codes.standards import standard_code
from ..diagnostics import link_timings, timings
from ..diagnostics.checkup import describe_gpu
from ..diagnostics.machine import environment
from ..encoding.encoder import Encoder
from ..errors import InputError
from . import talk
from .reports import Json, facts, report, table
from .sources import CODE_HELP, CodeSource, EncoderSource, option
from .summary import code_facts

_TITLES = ("encoding", "words/batch", "ms/batch", "message Gbit/s", "time / copy time")
_LINK_TITLES = ("simulation", "frames/batch", "ms/batch", "message Gbit/s", "frames/s")


@dataclass(frozen=True)
class BenchSource(EncoderSource):
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[CODE]", help=f"{CODE_HELP} By default, a standard suite."),
    ] = None  # type: ignore[assignment]


def command(
    source: BenchSource,
    layout: Annotated[
        str | None, option("NAME", "symbols, packed or sliced; for a CODE, by default symbols.")
    ] = None,
    count: Annotated[
        int | None,
        option("COUNT", "Words in a batch; by default more than the caches hold.", min=1),
    ] = None,
    as_json: Json = False,
) -> None:
    """Time encoding, in Gbit/s of message, beside a plain copy of the same output.

    On a GPU it times the fused and the sparse route, transfers to and from the host, and a dense
    generator matrix product. Every batch is verified before it is timed. Then it times decoding
    and the whole simulation loop. With no CODE it runs a short suite of standard codes.
    """
    if source.path is None:
        report(*_suite(source, layout, count), as_json)
        return
    encoder = source.encoder()
    machine = _machine(encoder.device)
    with talk.progress("Timing"):
        found = _measure(source, encoder, layout or "symbols", count)
        found["link"] = link_timings.measure(encoder, source.threads, count)
    head = {
        "code": f"n = {encoder.n}, k = {encoder.k}, GF({found['q']}), {found['layout']} layout",
        **_machine_lines(machine),
        **{f"no {name}": reason for name, reason in found["skipped"].items()},
    }
    text = f"{facts(head)}\n\n{table(_TITLES, _cells(found))}"
    if link := found["link"]:
        text += f"\n\n{link['decoder']}\n{table(_LINK_TITLES, _link_cells(link))}"
    report(found | machine, text, as_json)


def _suite(source: BenchSource, layout: str | None, count: int | None) -> tuple[object, str]:
    for name in source.given(CodeSource):
        raise InputError(f"--{name} describes a CODE, but none is given. Add one, or leave it out.")
    runs: list[dict[str, Any]] = []
    links: dict[str, dict[str, Any] | None] = {}
    for case in timings.suite(layout, count):
        encoder = source.prepare(standard_code(case.code))
        with talk.progress(f"Timing {case.code}"):
            runs.append({"code": case.code} | _measure(source, encoder, case.layout, case.words))
            if case.code not in links:
                links[case.code] = link_timings.measure(encoder, source.threads, count)
    machine = _machine(encoder.device)
    head = _machine_lines(machine)
    head |= {f"no {n}, {run['code']}": why for run in runs for n, why in run["skipped"].items()}
    cells = [(run["code"], run["layout"], *row) for run in runs for row in _cells(run)]
    text = f"{facts(head)}\n\n{table(('code', 'layout', *_TITLES), cells)}"
    cells = [(code, *row) for code, link in links.items() if link for row in _link_cells(link)]
    text += f"\n\n{table(('code', *_LINK_TITLES), cells)}"
    return {"suite": runs, "links": links} | machine, text


def _measure(
    source: BenchSource, encoder: Encoder, layout: str, count: int | None
) -> dict[str, Any]:
    bench = timings.Benchmark(encoder, layout, count)
    try:
        rows = timings.measure(bench, source.threads, source.route)
    except MemoryError:
        raise InputError("The batch does not fit in memory. Give a smaller --count.") from None
    return {
        **code_facts(encoder.code),
        "k": encoder.k,
        "method": encoder.method,
        "cost": encoder.cost,
        "layout": layout,
        "device": encoder.device,
        "threads": source.threads,
        "results": rows,
        "skipped": {name: talk.with_flags(reason) for name, reason in bench.skipped.items()},
    }


def _machine(device: str) -> dict[str, Any]:
    return environment() | {"gpus": list(map(describe_gpu, timings.gpu_numbers(device)))}


def _machine_lines(machine: dict[str, Any]) -> dict[str, str]:
    return {"cpu": machine["cpu"]} | {gpu["device"]: gpu["name"] for gpu in machine["gpus"]}


def _cells(found: dict[str, Any]) -> list[tuple[object, ...]]:
    return [(r.name, r.words, *_speed(r), f"{r.time_over_copy:.2f}") for r in found["results"]]


def _link_cells(link: dict[str, Any]) -> list[tuple[object, ...]]:
    return [(r.name, r.frames, *_speed(r), f"{r.frames_per_second:.0f}") for r in link["results"]]


def _speed(row: timings.Timing | link_timings.LinkTiming) -> tuple[str, str]:
    return f"{row.seconds * 1e3:.3f}", f"{row.gbit_s:.4g}"
