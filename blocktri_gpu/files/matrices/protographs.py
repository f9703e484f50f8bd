"""A protograph as text: a table of edge counts, with a line for each row."""

from ...core.arrays import Array
from ...core.output import PathLike
from ...errors import InputError, marked
from ..unicode import plain_text
from . import source
from .reading import about
from .text import Text


def read_protograph(path: PathLike) -> Array:
    try:
        text = Text(b"".join(plain_text(source.pieces(source.load(path)))))
        table = text.table
        text.check_cells()
        if (negative := table.values < 0).any():
            table.refuse(
                int(negative.argmax()),
                f"{table.values[negative.argmax()]} is not a count of edges. Write 0 for none.",
            )
        return table.rectangle()
    except InputError as error:
        raise InputError(about(path, marked(error))) from None
