"""`blocktri info`: what the code is, what was assumed in reading it, and what encoding costs."""

from pathlib import Path
from typing import Annotated

from ..codes.code import Code
from ..core.figures import image_format, save_figure
from ..encoding.encoder import Encoder
from ..encoding.factor import rank
from ..errors import InputError
from . import summary, talk
from .reports import Json, facts, report
from .sources import PreparedSource, option
from .targets import check_output

_MUCH_CHEAPER = 1.5


def command(
    source: PreparedSource,
    plot: Annotated[
        Path | None, option("FILE", "Draw H permuted into its blocks: .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Describe a code, what was assumed in reading it, and the cost of encoding one word."""
    if plot:
        image_format(plot)
        check_output(plot, source.path)
    code = source.code()
    format = "saved-encoder" if source.is_saved else source.reading.format
    assumed = [] if source.is_saved else [talk.with_flags(a) for a in source.reading.assumed]
    data: dict[str, object] = {"format": format, **summary.code_facts(code)}
    origin = "name" if format == "standard" else "file"
    with talk.progress("Finding the girth"):
        data |= summary.structure_facts(code)
    lines = {origin: f"{source.path} ({format})", **summary.code_lines(code)}
    if encoder := _encoder(source, code):
        data |= summary.encoder_facts(encoder)
        lines |= summary.encoder_lines(encoder)
        notes = _free_message_notes(source, encoder)
    else:
        data |= {"k": 0, "rank": code.n, "method": None, "message_positions": [], "blocks": []}
        data |= {"cost": None, "paper_cost": None, "depth": None}
        lines["dimension"] = summary.dimension_line(code, 0)
        way_out = "leave out --transpose" if source.transpose else "use --transpose"
        notes = [
            "The only codeword is zero, so there is no message to encode. "
            f"If rows and columns are swapped, {way_out}."
        ]
    if plot:
        if encoder is None:
            raise InputError("This code has k = 0, so it has no encoder to draw. Leave out --plot.")
        from ..encoding.drawing import blocks_figure

        with talk.progress("Drawing"):
            save_figure(blocks_figure(encoder), plot)
        talk.say(f"Drew H and its blocks in {plot}.")
    data |= {"punctured": code.punctured, "assumed": assumed, "notes": notes}
    remarks = [f"assumed: {text}" for text in assumed] + [f"note: {text}" for text in notes]
    report(data, "\n".join([facts(lines), *remarks]), as_json)


def _encoder(source: PreparedSource, code: Code) -> Encoder | None:
    """Return None for k = 0, which is a fact to report and not a fault."""
    try:
        return source.encoder()
    except InputError:
        if code.m >= code.n and rank(code) == code.n:
            return None
        raise


def _free_message_notes(source: PreparedSource, encoder: Encoder) -> list[str]:
    if source.message == "free":
        return []
    if source.message == "auto" and not source.is_saved and not summary.message_is_first(encoder):
        return []  # "auto" has chosen freely already
    with talk.progress("Trying free message positions"):
        free = Encoder(encoder.code, encoder.method, "free", device="cpu")
    now, least = sum(encoder.cost), sum(free.cost)
    if now <= _MUCH_CHEAPER * max(least, 1):
        return []
    return [
        f"--message free needs {least} operations instead of {now}, but puts the message in "
        "other columns."
    ]
