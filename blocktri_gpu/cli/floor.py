"""blocktri floor: estimate error rates that are too low to simulate, and name their causes."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from .. import simulate as sim
from ..channel.channels import model_of
from ..cuda.devices import parse_device
from ..simulate.floor.estimating import checked_precision
from ..simulate.floor.points import FloorPoint
from ..simulate.floor.results import FloorFile
from . import talk
from .decoder_flags import DecoderFlags
from .reports import Json, report, table
from .simulate import ChannelFlags, LinkFlags, check_workers, open_workers
from .sources import PreparedSource, Threads, option

_CAUSES = 5  # that the table shows for each point


def command(
    source: PreparedSource,
    channel_flags: ChannelFlags,
    decoder_flags: DecoderFlags,
    link_flags: LinkFlags,
    precision: Annotated[float, option("FRACTION", "Of the FER, with 95% confidence.")] = 0.2,
    max_seconds: Annotated[float | None, option("TIME", "End a point soon after this.")] = None,
    seed: Annotated[int, option("S", "The seed of the estimate.", min=0, max=2**64 - 1)] = 0,
    output: Annotated[
        Path | None,
        option("FILE", "A .json to keep points in, and to resume from.", "--output", "-o"),
    ] = None,
    device: Annotated[str, option("NAME", "cpu, or cuda, cuda:1 or cuda:0,1 for GPUs.")] = "cpu",
    threads: Threads = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Estimate error rates far below the reach of simulate, and list the sets that cause them.

    It serves binary codes with BPSK or QPSK on AWGN. An estimate that fails its own test is shown
    as "at least". None is an upper bound.
    """
    (channel, levels), decoder = channel_flags.chosen(), decoder_flags.chosen()
    checked_precision(precision)
    parse_device(device)
    check_workers(scheduler, threads)
    if output is not None:
        FloorFile(output)
    noise_name, shown = model_of(channel).scale.heading, dict[float, float | None]()

    def show(point: FloorPoint) -> None:
        if point.fer is not None and shown.get(point.noise) != point.fer:
            level, (rate, interval, *_) = f"{noise_name} {point.noise:g}", _rates(point)
            talk.say(f"{level}: FER {rate} ({interval}), {point.decodes} decodes.")
        shown[point.noise] = point.fer

    with ExitStack() as stack:
        link = link_flags.link(source, channel, decoder, channel_flags.qam, stack)
        workers = stack.enter_context(open_workers(scheduler, threads))
        try:
            with talk.progress("Estimating"):
                done = sim.estimate_floor(
                    link,
                    levels,
                    precision=precision,
                    seed=seed,
                    max_seconds=max_seconds,
                    output=output,
                    workers=workers,
                    device=device,
                    progress=show,
                )
        except KeyboardInterrupt as stopped:
            kept = (
                f" Finished points are in {output}, and the same command resumes." if output else ""
            )
            raise KeyboardInterrupt((str(stopped) or "Interrupted.") + kept) from None
    report(list(map(_as_data, done)), _as_text(done, noise_name), as_json)


def _as_data(point: FloorPoint) -> dict[str, object]:
    values = asdict(point)
    curve: dict[str, object] = values.pop("curve")
    return values | curve


def _rates(point: FloorPoint) -> list[str]:
    cells = []
    for value, (low, high) in (point.fer, point.fer_interval), (point.ber, point.ber_interval):
        trusted = [f"{value:.2e}", f"{low:.1e}..{high:.1e}"]
        cells += trusted if point.trusted else [f"at least {low:.1e}", "not trusted"]
    return cells


def _as_text(points: list[FloorPoint], noise_name: str) -> str:
    header = noise_name, "FER", "95% interval", "BER", "95% interval", "coverage", "decodes"
    rows = [[f"{p.noise:.12g}", *_rates(p), f"{p.coverage:.0%}", p.decodes] for p in points]
    causes = [
        [f"{p.noise:.12g}", f"({c.a},{c.b})", f"{c.share:.0%}", ",".join(map(str, c.columns[0]))]
        for p in points
        for c in p.causes[:_CAUSES]
    ]
    parts = [table(header, rows)]
    if causes:
        header_line, *lines = table((noise_name, "cause", "share"), [c[:3] for c in causes]).split(
            "\n"
        )
        listed = (f"{line}  {cause[3]}" for line, cause in zip(lines, causes, strict=True))
        parts.append("\n".join([f"{header_line}  columns of its worst set", *listed]))
    if not all(point.trusted for point in points):
        parts.append(
            '"At least" marks an estimate that missed many independent failures, or ended too\n'
            "soon. The true rate may be far higher."
        )
    return "\n\n".join(parts)
