"""blocktri bench: the speed of encoding beside a plain copy, of decoding, and of the whole loop."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..channel.channels import Channel, model_of, noise_level
from ..codes.standards import standard_code
from ..decoding.decoders import Decoder
from ..diagnostics import link_timings, timings
from ..diagnostics.checkup import describe_gpu
from ..diagnostics.machine import environment
from ..errors import InputError, marked
from ..jit.workers import cores
from . import talk
from .decoder_flags import DecoderFlags
from .reports import Json, facts, report, table
from .simulate import ChannelFlags
from .sources import CODE_HELP, CodeSource, EncoderSource, option
from .summary import code_facts

_EBN0_DB = "2"
_SPEED = ("ms/batch", "message Gbit/s")
_TITLES = ("code", "layout", "encoding", "words/batch", *_SPEED, "time / copy time")
_LINK_TITLES = ("code", "simulation", "frames/batch", *_SPEED, "frames/s")


@dataclass(frozen=True)
class BenchSource(EncoderSource):
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[CODE]", help=f"{CODE_HELP} By default, a standard suite."),
    ] = None  # type: ignore[assignment]


@dataclass(frozen=True)
class BenchDecoder(DecoderFlags):
    """simulate's flags without their defaults, so that it is known whether any was given."""

    decoder: Annotated[str | None, option("NAME", "sum-product or min-sum.")] = None  # type: ignore[assignment]
    schedule: Annotated[str | None, option("NAME", "flooding, layered or grouped.")] = None  # type: ignore[assignment]
    iterations: Annotated[int | None, option("COUNT", "The iteration limit.")] = None  # type: ignore[assignment]

    def named(self) -> Decoder | None:
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return None if self == BenchDecoder() else DecoderFlags(**given).chosen()


def _channel(flags: ChannelFlags) -> tuple[Channel, float]:
    if flags.ebn0 is flags.esn0 is flags.bsc is flags.bec is None:
        flags = replace(flags, ebn0=_EBN0_DB)
    channel, levels = flags.chosen()
    if len(levels) > 1:
        raise InputError(f"bench times one noise level, not {len(levels)}. Give a single number.")
    return channel, noise_level(model_of(channel), levels[0])


def command(
    source: BenchSource,
    channel_flags: ChannelFlags,
    decoder_flags: BenchDecoder,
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
    generator matrix product. Every batch is verified before it is timed. Then it times decoding,
    the whole simulation loop, and the decoding of one frame. The decoder and channel flags are
    simulate's. Without them it times ten iterations of 6-bit min-sum at an Eb/N0 of 2 dB. With no
    CODE it runs a short suite of standard codes.
    """
    runs, links = [], dict[str, Any]()
    (channel, noise), decoder = _channel(channel_flags), decoder_flags.named()
    source = source.on_qam(channel_flags.qam)
    if source.path is None:
        for name in source.given(CodeSource):
            raise InputError(f"--{name} describes a CODE, but none is given. Add a CODE.")
        cases = timings.suite(layout, count)
    else:
        cases = [timings.Case(source.label, layout or "symbols", count)]
    for case in cases:
        if source.path:
            timed = source.coder() or source.encoder()
        else:
            timed = source.prepare(standard_code(case.code))
        bench = timings.benchmark_of(timed, case.layout, case.words)
        device, link = bench.encoder.device, None
        try:
            link = link_timings.link_of(timed, channel, decoder)
        except InputError as error:
            if source.path or timed.code.q == 2:
                raise
            bench.skipped["simulation"] = marked(error)  # the flags suit the suite's binary codes
        with talk.progress(f"Timing {case.code}"):
            runs.append(_measure(source, bench))
            if case.code not in links:
                links[case.code] = link and link_timings.measure(
                    link, noise, device, source.threads, count
                )
    gpus = list(map(describe_gpu, timings.gpu_numbers(device)))
    machine = environment() | {"cpu_threads": source.threads or cores(), "gpus": gpus}
    suite = [{"code": case.code} | run for case, run in zip(cases, runs, strict=True)]
    data = runs[0] | {"link": links[case.code]} if source.path else {"suite": suite, "links": links}
    report(data | machine, _text(machine, suite, links), as_json)


def _measure(source: BenchSource, bench: timings.Benchmark) -> dict[str, Any]:
    encoder = bench.encoder
    try:
        rows = timings.measure(bench, source.threads, source.route)
    except MemoryError:
        raise InputError("The batch does not fit in memory. Give a smaller --count.") from None
    return {
        **code_facts(encoder.code),
        "k": bench.k,
        "sent": bench.n,
        "method": encoder.method,
        "cost": encoder.cost,
        "layout": bench.layout,
        "device": encoder.device,
        "threads": source.threads,
        "results": rows,
        "skipped": {name: talk.with_flags(reason) for name, reason in bench.skipped.items()},
    }


def _text(machine: dict[str, Any], runs: list[dict[str, Any]], links: dict[str, Any]) -> str:
    """Lay out what was timed and where, the table of encoding, and that of simulation."""
    head = {"cpu": f"{machine['cpu_name']}, {machine['cpu']}", "threads": machine["cpu_threads"]}
    head |= {gpu["device"]: gpu["name"] for gpu in machine["gpus"]} or {"gpu": "none in use"}
    for run in runs:
        code, link = run["code"], links[run["code"]]
        head[code] = f"n = {run['n']}, k = {run['k']}, GF({run['q']})"
        head[code] += f", {run['sent']} sent" * (run["sent"] != run["n"])
        head[code] += f"; {link['decoder']}; {link['channel']}" if link else ""
        head |= {f"no {name}, {code}": reason for name, reason in run["skipped"].items()}
    encoding = [
        (run["code"], run["layout"], r.name, r.words, *_speed(r), f"{r.time_over_copy:.2f}")
        for run in runs
        for r in run["results"]
    ]
    simulation = [
        (code, r.name, r.frames, *_speed(r), f"{r.frames_per_second:.0f}")
        for code, link in links.items()
        for r in (link["results"] + link["latency"] if link else ())
    ]
    tables = (_TITLES, encoding), (_LINK_TITLES, simulation)
    return "\n\n".join([facts(head), *(table(titles, rows) for titles, rows in tables if rows)])


def _speed(row: timings.Timing | link_timings.LinkTiming) -> tuple[str, str]:
    return f"{row.seconds * 1e3:.3f}", f"{row.gbit_s:.4g}"
