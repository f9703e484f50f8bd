"""Files and pipes of messages or codewords, read and written one batch at a time."""

from .form import BIT_ORDERS, FORMATS, PIPE, WordFormat, format_by_name
from .reading import WordReader, batch_size, read_words
from .writing import Writer, write_words

__all__ = [
    "BIT_ORDERS",
    "FORMATS",
    "PIPE",
    "WordFormat",
    "WordReader",
    "Writer",
    "batch_size",
    "format_by_name",
    "read_words",
    "write_words",
]
