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

_SPEED = ("ms/batch", "message Gbit/s")
_TITLES = ("code", "layout", "encoding", "words/batch", *_SPEED, "time / copy time")
_LINK_TITLES = ("code", "simulation", "frames/batch", *_SPEED, "frames/s")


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
    runs, links = [], {}
    if source.path is None:
        for name in source.given(CodeSource):
            raise InputError(f"--{name} describes a CODE, but none is given. Add a CODE.")
        cases = timings.suite(layout, count)
    else:
        cases = [timings.Case(source.label, layout or "symbols", count)]
    for case in cases:
        encoder = source.encoder() if source.path else source.prepare(standard_code(case.code))
        with talk.progress(f"Timing {case.code}"):
            runs.append(_measure(source, encoder, case.layout, case.words))
            if case.code not in links:
                links[case.code] = link_timings.measure(encoder, source.threads, count)
    machine = environment() | {"gpus": list(map(describe_gpu, timings.gpu_numbers(encoder.device)))}
    suite = [{"code": case.code} | run for case, run in zip(cases, runs, strict=True)]
    data = runs[0] | {"link": links[case.code]} if source.path else {"suite": suite, "links": links}
    report(data | machine, _text(machine, suite, links), as_json)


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


def _text(machine: dict[str, Any], runs: list[dict[str, Any]], links: dict[str, Any]) -> str:
    """Lay out what was timed and where, the table of encoding, and that of simulation."""
    head = {"cpu": machine["cpu"]} | {gpu["device"]: gpu["name"] for gpu in machine["gpus"]}
    for run in runs:
        code, link = run["code"], links[run["code"]]
        head[code] = f"n = {run['n']}, k = {run['k']}, GF({run['q']})"
        head[code] += f"; {link['decoder']}" if link else ""
        head |= {f"no {name}, {code}": reason for name, reason in run["skipped"].items()}
    encoding = [
        (run["code"], run["layout"], r.name, r.words, *_speed(r), f"{r.time_over_copy:.2f}")
        for run in runs
        for r in run["results"]
    ]
    simulation = [
        (code, r.name, r.frames, *_speed(r), f"{r.frames_per_second:.0f}")
        for code, link in links.items()
        for r in (link["results"] if link else ())
    ]
    tables = (_TITLES, encoding), (_LINK_TITLES, simulation)
    return "\n\n".join([facts(head), *(table(titles, rows) for titles, rows in tables if rows)])


def _speed(row: timings.Timing | link_timings.LinkTiming) -> tuple[str, str]:
    return f"{row.seconds * 1e3:.3f}", f"{row.gbit_s:.4g}"
