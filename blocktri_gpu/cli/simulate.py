"""blocktri simulate: measure error rates over a noisy channel."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from decimal import Decimal, DecimalException
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .. import simulate as sim
from ..chains.dvb import bch_capability
from ..channel.channels import Channel, model_of
from ..channel.constellations import normalised
from ..core.arguments import one_line
from ..cuda.devices import parse_device
from ..decoding.decoders import Decoder, decoding_of
from ..decoding.prepared import PreparedDecoder
from ..errors import InputError
from ..files.constellations import read_points
from ..simulate.failures import MOST_FAILURES, check_failures_path
from ..simulate.link import curve_of, setup_of, with_harq, with_interleaver
from ..simulate.points import DEFAULT_STOP, seconds_left
from ..simulate.results import check_destination
from ..simulate.running import Workers, noise_levels
from . import talk
from .decoder_flags import DecoderFlags
from .framing import ColumnFlags
from .reports import Json, counted, report
from .simulate_table import as_data, as_table, live_table, width_of
from .sources import Device, PreparedSource, Threads, option

_MOST_POINTS = 1000
_CONNECT_SECONDS = 10
# A run is long if it will take this time, as judged once it has run for a tenth of it.
_LONG_SECONDS = 60.0


def number(text: str) -> float:
    """Parse a count that may be written as 1e6."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a count, such as 100 or 1e6") from None


@dataclass(frozen=True)
class ChannelFlags:
    ebn0: Annotated[
        str | None, option("DB", "AWGN at these Eb/N0: 1,2,2.5 or FIRST:STEP:LAST.")
    ] = None
    esn0: Annotated[str | None, option("DB", "AWGN at these Es/N0.")] = None
    qam: Annotated[int | None, option("M", "Gray-mapped M-QAM, in place of BPSK.")] = None
    psk: Annotated[int | None, option("M", "Gray-mapped M-PSK.")] = None
    constellation: Annotated[
        Path | None, option("FILE", "Any 2^b points, one a line, in the order of their labels.")
    ] = None
    rayleigh: Annotated[bool, typer.Option("--rayleigh", help="Add Rayleigh fading.")] = False
    fast_noise: Annotated[
        bool, typer.Option("--fast-noise", help="With --bits: draw the quantised LLRs directly.")
    ] = False
    bsc: Annotated[str | None, option("P", "The BSC, at these crossover probabilities.")] = None
    bec: Annotated[str | None, option("P", "The BEC, at these erasure probabilities.")] = None

    def chosen(self) -> tuple[Channel, list[float]]:
        given = {"--ebn0": self.ebn0, "--esn0": self.esn0, "--bsc": self.bsc, "--bec": self.bec}
        levels = [_levels(flag, text) for flag, text in given.items() if text is not None]
        if len(levels) != 1:
            raise InputError(
                "Give exactly one of --ebn0, --esn0, --bsc and --bec, such as --ebn0 1:0.5:3."
            )
        if self.fast_noise and (self.rayleigh or not self.bsc is self.bec is None):
            raise InputError("--fast-noise draws Gaussian noise without fading. Leave it out.")
        if self.bsc is self.bec is None:
            path, snr = self.constellation, "ebn0" if self.esn0 is None else "esn0"
            points = normalised(read_points(path), str(path)) if path else None
            kind = sim.Rayleigh if self.rayleigh else partial(sim.AWGN, fast_noise=self.fast_noise)
            return kind(qam=self.qam, psk=self.psk, constellation=points, snr=snr), levels[0]
        if self.rayleigh or (self.qam, self.psk, self.constellation) != (None, None, None):
            raise InputError(
                "--qam, --psk, --constellation and --rayleigh go with --esn0 or --ebn0 only. "
                "Leave them out."
            )
        return sim.BEC() if self.bsc is None else sim.BSC(), levels[0]


@dataclass(frozen=True)
class StopFlags:
    frame_errors: Annotated[
        float | None, option("COUNT", "End a point at this many frame errors.", parser=number)
    ] = None
    max_frames: Annotated[
        float | None, option("COUNT", "End a point at this many frames.", parser=number)
    ] = None
    max_seconds: Annotated[float | None, option("TIME", "End a point after this long.")] = None

    def chosen(self) -> sim.Stop:
        return DEFAULT_STOP if self == StopFlags() else sim.Stop(**asdict(self))


@dataclass(frozen=True)
class LinkFlags(ColumnFlags):
    interleave: Annotated[
        str | None, option("NAME", "The interleaver: block, random or random:SEED.")
    ] = None
    label: Annotated[str | None, option("TEXT", "The code's name in results and plots.")] = None

    def link(
        self,
        source: PreparedSource,
        channel: Channel,
        decoder: Decoder,
        qam: int | None,
        stack: ExitStack,
        retransmit: Sequence[int] = (),
    ) -> sim.Link:
        # A code block's label leaves out the bits per symbol that --qam sets.
        on_qam = source.on_qam(qam)
        name = (source if source.is_block else on_qam).label
        label = with_harq(with_interleaver(name, self.interleave), retransmit)
        label = one_line(label if self.label is None else self.label, "--label")
        match = on_qam.coder()
        code = match.code if match else source.code()
        stack.enter_context(PreparedDecoder(decoding_of(decoder, code)).compiling_ahead())
        puncture, shorten = self.listed(code.n)
        encoder = match or source.encoder()
        return sim.Link(
            encoder,
            channel,
            decoder,
            puncture=puncture,
            shorten=shorten,
            interleave=self.interleave,
            retransmit=retransmit,
            label=label,
        )


def command(
    source: PreparedSource,
    channel_flags: ChannelFlags,
    decoder_flags: DecoderFlags,
    limits: StopFlags,
    link_flags: LinkFlags,
    retransmit: Annotated[
        str | None, option("RVS", "For 5G: send a failed frame again with these, such as 2,3,1.")
    ] = None,
    seed: Annotated[
        int, option("S", "The seed of the messages and the noise.", min=0, max=2**64 - 1)
    ] = 0,
    output: Annotated[
        Path | None, option("FILE", "A CSV to append to, and to resume from.", "--output", "-o")
    ] = None,
    failures: Annotated[Path | None, option("FILE", "A .npz to keep failed frames in.")] = None,
    max_failures: Annotated[
        int | None,
        option("COUNT", f"Frames to keep for each point; by default {MOST_FAILURES}.", min=1),
    ] = None,
    device: Device = "auto",
    threads: Threads = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Encode random messages, send them through a channel, decode them and count the errors.

    A point ends at the first limit that it reaches. With no limit given, it ends at 100 frame
    errors or a million frames. For nr-K-N and nr-tb-K-N, --qam also sets --bits-per-symbol.
    A chain brings its own constellation, and its errors are counted after the outer code.
    """
    channel, levels = channel_flags.chosen()
    decoder, stop = decoder_flags.chosen(), limits.chosen()
    noise_levels(model_of(channel), levels, stop)
    parse_device(device)
    check_workers(scheduler, threads)
    if output is not None:
        check_destination(output)
    if failures is not None:
        check_failures_path(failures, output)
    elif max_failures:
        raise InputError("--max-failures goes with --failures FILE.npz. Add that, or leave it out.")
    noise_name, shown = model_of(channel).scale.heading, dict[float, sim.Point]()
    with ExitStack() as stack:
        link = link_flags.link(
            source, channel, decoder, channel_flags.qam, stack, _versions(retransmit)
        )
        curve, workers = curve_of(link, seed), stack.enter_context(open_workers(scheduler, threads))
        talk.say(
            f"{curve.label}: {curve.k} message symbols in {curve.n} sent, rate {curve.rate:.4g}; "
            f"{setup_of(link).channel}; {decoder}; seed {seed}."
        )
        try:
            with live_table(shown, noise_name, stop) as show:
                points = sim.run(
                    link,
                    levels,
                    stop,
                    seed=seed,
                    output=output,
                    workers=workers,
                    device=device,
                    progress=_with_hint(show, _long_run_hint(link), stop),
                    failures=failures,
                    max_failures=max_failures or MOST_FAILURES,
                )
        except KeyboardInterrupt as stopped:
            started = [point for point in shown.values() if point.frames]
            for line in as_table(started, noise_name, width_of(sys.stderr)).splitlines():
                talk.say(line)
            kept = f" The counts are in {output}, and the same command resumes." if output else ""
            raise KeyboardInterrupt((str(stopped) or "Interrupted.") + kept) from None
    report(list(map(as_data, points)), as_table(points, noise_name, width_of(sys.stdout)), as_json)
    if source.lacks_bch and (note := _bch_note(points, bch_capability(source.label))):
        talk.say(note)


def _versions(text: str | None) -> list[int]:
    items = [] if text is None else [item.strip() for item in text.split(",")]
    if not set(items) <= set("0123"):
        raise InputError(
            f"--retransmit {text} is no list of redundancy versions from 0 to 3. Give those that "
            "follow the first transmission, such as 2,3,1."
        )
    return list(map(int, items))


def _bch_note(points: list[sim.Point], t: int) -> str | None:
    """Say how many frame errors a BCH code that corrects t bits is sure to remove."""

    def correctable(point: sim.Point) -> int:
        # Every frame error has a wrong bit, and one that BCH cannot correct has t more.
        errors = point.frame_errors
        by_sum = (point.bit_errors - errors) // t
        by_squares = (point.bit_errors_squared - errors) // (t * (t + 2))
        return errors - min(by_sum, by_squares, errors)

    sure, undetected = sum(map(correctable, points)), sum(point.undetected for point in points)
    if not (sure or undetected):
        return None
    errors = counted(sum(point.frame_errors for point in points), "frame error")
    found = (
        f"and so at least {sure} of the {errors}" if sure else "as an undetected error often has"
    )
    return (
        f"These are the rates of the LDPC code alone. The standard's BCH code would correct each "
        f"frame with up to {t} wrong bits, {found}. Add --bch to count the errors that remain."
    )


def _long_run_hint(link: sim.Link) -> str | None:
    """Name the flags that would make a run of min-sum faster, if the link can take them."""
    setup, hint = setup_of(link), ""
    channel, decoder = setup.channel, setup.decoder
    if not isinstance(decoder, sim.MinSum) or getattr(channel, "fast_noise", False):
        return None
    if not decoder.bits:
        try:
            decoder = replace(decoder, bits=6)
        except InputError:  # its scale or offset has no counterpart in fixed point
            return None
        hint = (
            " On a CPU, --bits 6 would be several times as fast, and starts a curve of its own. At "
            "a frame error rate of 1e-2 it lost at most 0.05 dB against floating-point min-sum on "
            "the codes tried, but it raised one error floor 50 times. With --offset 0.5 --schedule "
            "layered it loses 0.44 dB against sum-product on low-rate 5G."
        )
    with suppress(InputError):
        if isinstance(channel, sim.AWGN):
            _ = replace(setup, channel=replace(channel, fast_noise=True), decoder=decoder).stages
            hint += (
                " With --bits, --fast-noise gives the same error rates sooner. It draws other "
                "noise, and so starts a curve of its own."
            )
    return hint and f"This is a long run.{hint}"


def _with_hint(
    show: Callable[[sim.Point], None], hint: str | None, stop: sim.Stop
) -> Callable[[sim.Point], None]:
    """Add to `show` one note, if the run turns out to be long."""
    stored: dict[float, float] = {}  # the seconds of earlier runs
    spent: dict[float, float] = {}
    hinted = not hint

    def watch(point: sim.Point) -> None:
        nonlocal hinted
        show(point)
        spent[point.noise] = point.seconds - stored.setdefault(point.noise, point.seconds)
        total, left = sum(spent.values()), seconds_left(stop, point) or 0
        if not hinted and total > _LONG_SECONDS / 10 and total + left > _LONG_SECONDS:
            hinted = True
            talk.say(str(hint))

    return watch


def _levels(flag: str, text: str) -> list[float]:
    """Parse numbers and ranges. Decimal arithmetic makes 0:0.1:0.3 end exactly at 0.3."""
    levels: list[float] = []
    for item in text.split(","):
        try:
            parts = [Decimal(part).normalize() for part in item.split(":")]  # which may overflow
            first, step, last = parts if len(parts) > 1 else (parts[0], Decimal(1), parts[0])
            steps = (last - first) / step
            valid = all(part.is_finite() for part in parts) and steps >= 0
        except (DecimalException, ValueError):
            valid = False
        if not valid:
            raise InputError(
                f"{flag} lists {item!r}, which is neither a number nor FIRST:STEP:LAST with a step "
                "that leads from FIRST to LAST. Write, for example, 0.1,0.2 or 0.1:0.05:0.3."
            )
        if steps and steps < 1:  # most likely FIRST:LAST:STEP
            raise InputError(f"{flag} {item} steps past its end. The order is FIRST:STEP:LAST.")
        if steps >= _MOST_POINTS - len(levels):
            raise InputError(f"{flag} has more than {_MOST_POINTS} points. Take a longer step.")
        levels += (float(first + i * step) for i in range(int(steps) + 1))
    return levels


def check_workers(scheduler: str | None, threads: int | None) -> None:
    if scheduler is not None and threads:
        raise InputError("The workers of a cluster set their own threads. Leave out --threads.")


@contextmanager
def open_workers(scheduler: str | None, threads: int | None) -> Iterator[Workers]:
    if scheduler is None:
        yield threads
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Run pip install distributed.") from error
    with ExitStack() as undo:
        # Dask logs tracebacks of the failures that the command reports in one line.
        logging.disable(logging.ERROR)
        undo.callback(logging.disable, logging.NOTSET)
        try:
            if not scheduler.strip():  # Dask would start a cluster of its own
                raise ValueError("the address is empty")
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Start one with "
                "'dask scheduler', and give the address that it prints."
            ) from error
        undo.callback(client.close)
        yield client
