"""What all plots share: their colours, and the way in which they are saved."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .output import PathLike, whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

# Dates are left out, so that the same results give the same file.
_METADATA: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def image_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in _METADATA:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    return kind


def save_figure(figure: "Figure", path: PathLike) -> None:
    import matplotlib

    kind = image_format(path)
    with whole_file(path) as stream, matplotlib.rc_context({"svg.hashsalt": "blocktri"}):
        figure.savefig(stream, format=kind, dpi=150, metadata=_METADATA[kind])
