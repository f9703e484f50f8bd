"""Comments that state what a text format has no place for.

    # Field: GF(64) PrimitiveP(x): x^6+x+1 Format: VectorInt
    # Punctured: 0-767 900

The first is the field line of QDistRnd's Matrix Market files. Its Format is VectorInt for integers
and PowerInt for exponents. The second lists columns, counted from 0.
"""

import re

import numpy as np

from ...algebra.field import Field, get_field
from ...codes.code import Code
from ...core.arrays import Array
from ...errors import InputError
from .entries import Options
from .numbers import quote
from .values import polynomial_text

_FIELD = re.compile(rb"[#%][ \t]*+Field:[ \t]*+GF\((\d{1,9})(?:\^(\d{1,2}))?\)([^\n]*)")
_PUNCTURED = re.compile(rb"[#%][ \t]*+Punctured:[ \t]*+(\d[-\d \t,;]*+)\"?$", re.MULTILINE)
_TERM = re.compile(rb"([+-])(\d{1,9})?(?:\*?(x)(?:\^(\d{1,2}))?)?")
_FORMATS = {b"VectorInt": "integer", b"PowerInt": "exponent"}


def remarks(code: Code, mark: str) -> bytes:
    """Return the comment lines without which a file of this code would be open to guessing."""
    lines, field = [], get_field(code.q, code.poly)
    if field.degree > 1:
        polynomial = polynomial_text(field)
        lines.append(f"Field: GF({code.q}) PrimitiveP(x): {polynomial} Format: VectorInt")
    elif code.q > 2:
        lines.append(f"Field: GF({code.q})")
    if code.punctured:
        runs = np.split(code.punctured, np.flatnonzero(np.diff(code.punctured) > 1) + 1)
        spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
        lines.append("Punctured: " + " ".join(spans))
    return "".join(f"{mark} {line}\n" for line in lines).encode()


def stated_field(raw: bytes) -> Options:
    """Return the field and the convention, as far as a comment states them."""
    found = _FIELD.search(raw) if b"Field:" in raw else None
    if not found:
        return Options()
    field = get_field(int(found[1]) ** int(found[2] or 1))
    if field.degree == 1:
        return Options(field.q)
    words = re.split(rb"[\s,;\"]+", found[3][:1000])
    records = dict(zip(words, [*words[1:], b""], strict=True))
    polynomial, convention = records.get(b"PrimitiveP(x):"), records.get(b"Format:")
    if convention is not None and convention not in _FORMATS:
        raise InputError(
            f"the field comment gives the format {quote(convention)}. "
            "Write VectorInt for integers or PowerInt for exponents."
        )
    poly = None if polynomial is None else _polynomial(polynomial, field)
    return Options(field.q, poly, _FORMATS.get(convention or b""))


def stated_puncturing(raw: bytes, n: int) -> Array | None:
    found = _PUNCTURED.search(raw) if b"Punctured:" in raw else None
    if not found:
        return None
    steps = np.zeros(n + 1, np.int32)
    for word in re.finditer(rb"[-\d]+", found[1]):
        span = re.fullmatch(rb"(\d{1,9})(?:-(\d{1,9}))?", word[0])
        if not span or not int(span[1]) <= int(span[2] or span[1]) < n:
            raise InputError(
                f"the Punctured comment lists {quote(word[0])}, but the columns are numbered "
                f"0 to {n - 1}. Correct the comment, or remove it."
            )
        steps[int(span[1])] += 1
        steps[int(span[2] or span[1]) + 1] -= 1
    return np.flatnonzero(np.cumsum(steps))


def _polynomial(text: bytes, field: Field) -> int:
    digits: dict[int, int] = {}
    for monomial in re.findall(rb"[+-][^+-]*", b"+" + text):
        term = _TERM.fullmatch(monomial)
        if not term or len(monomial) == 1:
            raise InputError(
                f"the field comment gives the polynomial {quote(text)}. "
                f"Write it without spaces, in the form {polynomial_text(field)}."
            )
        power = int(term[4] or 1) if term[3] else 0
        digits[power] = digits.get(power, 0) + int(term[1] + (term[2] or b"1"))
    return sum(digit % field.p * int(field.p**power) for power, digit in digits.items())
