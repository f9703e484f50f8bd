"""Files and pipes of messages or codewords, read and written one batch at a time."""

from .form import FORMATS, WordFormat
from .reading import WordReader, batch_size, read_words
from .writing import write_words

__all__ = ["FORMATS", "WordFormat", "WordReader", "batch_size", "read_words", "write_words"]
