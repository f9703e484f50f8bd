"""blocktri bench: the speed of encoding, beside a plain copy of the same output."""

from typing import Annotated, Any

from ..errors import InputError
from . import talk
from .reports import Json, facts, report, table
from .sources import EncoderSource, option


def command(
    source: EncoderSource,
    layout: Annotated[str, option("NAME", "symbols, packed or sliced.")] = "symbols",
    count: Annotated[
        int | None,
        option("COUNT", "Words a batch; by default enough to leave the caches.", min=1),
    ] = None,
    as_json: Json = False,
) -> None:
    """Time encoding, in Gbit/s of message, beside a plain copy of the same output.

    On a GPU it times both routes, with and without transfers, and a dense generator product.
    Every batch is checked before its time counts.
    """
    from ..tools import checkup, timings
    from ..tools.machine import environment
    from . import summary

    encoder = source.encoder()
    code, device = encoder.code, encoder.device
    trial = timings.Trial(encoder, layout, count)
    gpus = [checkup.describe_gpu(number) for number in timings.gpu_numbers(device)]
    try:
        with talk.progress("Timing"):
            rows = timings.measure(trial, source.threads, source.route)
    except MemoryError:
        raise InputError("The batch does not fit in memory. Give a smaller --count.") from None
    skipped = {name: talk.with_flags(reason) for name, reason in trial.skipped.items()}
    data: dict[str, Any] = {
        **summary.code_facts(code),
        "k": encoder.k,
        "method": encoder.method,
        "cost": encoder.cost,
        "layout": layout,
        "device": device,
        "threads": source.threads,
        "results": rows,
        "skipped": skipped,
        **environment(),
        "gpus": gpus,
    }
    head = {
        "code": f"n = {code.n}, k = {encoder.k}, GF({code.q}), {layout} layout",
        "cpu": data["cpu"],
        **{gpu["device"]: gpu["name"] for gpu in gpus},
        **{f"no {name}": reason for name, reason in skipped.items()},
    }
    cells = [
        (r.name, r.words, f"{r.seconds * 1e3:.3f}", f"{r.gbit_s:.4g}", f"{r.time_over_copy:.2f}")
        for r in rows
    ]
    body = table(("", "words", "ms", "Gbit/s", "time / copy"), cells)
    report(data, f"{facts(head)}\n\n{body}", as_json)
