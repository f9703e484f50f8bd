"""How the numbers of a file become field elements. With alpha a root of the field's polynomial:

    integer      v is the polynomial whose coefficients are the digits of v    1 to q - 1
    exponent     v is alpha^v                                                  0 to q - 2
    exponent+1   v is alpha^(v - 1)                                            1 to q - 1
    integer-1    v is the integer v + 1                                        0 to q - 2

The range of the numbers can rule out two of the four, and nothing separates the other two. A wrong
choice gives another valid code, which no check reveals. So every guess is a warning.
"""

from dataclasses import replace
from typing import NoReturn, TypeVar

import numpy as np

from ...algebra.field import Field, get_field
from ...core.arrays import Array
from ...core.batch import outside_field
from ...errors import InputError, option
from .entries import SOME_LIFT, SOME_Q, Entries, Options

T = TypeVar("T", int, str)

_LOWEST = {"integer": 1, "exponent": 0, "exponent+1": 1, "integer-1": 0}
CONVENTIONS = tuple(_LOWEST)


def field_elements(entries: Entries, options: Options) -> tuple[Field, Array]:
    """Return the field and the value of each entry. Add what was assumed to `entries`."""
    numbers = entries.numbers
    if numbers is None:
        # The format holds only ones, and every convention means 1 by them.
        numbers = np.ones(len(entries.rows), np.int64)
        options, entries.stated = (replace(o, values="integer") for o in (options, entries.stated))
    if (wrong := outside_field(np.abs(numbers.astype(np.float64)), 1 << 31)).any():
        _refuse(entries, numbers, wrong, "which is not a field element. Store whole numbers.")
    numbers = numbers.astype(np.int64)
    q = agreed("q", options.q, agreed("q", entries.stated.q, entries.q, "a comment gives "))
    poly = agreed("poly", options.poly, entries.stated.poly)
    convention = agreed("values", options.values, entries.stated.values)
    if q is None:
        q = _binary(entries, numbers, poly, convention)
    field = get_field(q, poly)
    if field.degree > 1 and poly is None and q > 4:
        note = (
            f"{field} was built with {option('poly', field.poly)} ({polynomial_text(field)}), "
            "since the file names no polynomial. Another polynomial gives another code."
        )
        # Published codes agree on one polynomial up to GF(256), and on none elsewhere.
        settled = field.p == 2 and q <= 256 and entries.stated.q is None
        (entries.assumed if settled else entries.warnings).append(note)
    if field.degree == 1 and q > 2 and convention in (None, "integer"):
        numbers = np.where((numbers < 0) & (numbers > -q), numbers + q, numbers)
    if convention is None:
        convention = _guess(entries, numbers, field)
    elif field.degree == 1 and q > 2 and convention.startswith("exponent"):
        entries.assumed.append(f"alpha is {field.exp[1]}, the smallest primitive root of {q}.")
    if (wrong := _misfits(entries, numbers, q, convention)).any():
        low = _LOWEST[convention]
        others = [c for c in CONVENTIONS if not _misfits(entries, numbers, q, c).any()]
        way_out = f"pass {_either(others)}" if others else f"check the size of the field, {SOME_Q}"
        _refuse(
            entries,
            numbers,
            wrong,
            f"but with {option('values', convention)} the entries of {field} are {low} to "
            f"{q - 2 + low}. Correct it, or {way_out}.",
        )
    return field, _convert(numbers, field, convention)


def agreed(keyword: str, given: T | None, stated: T | None, source: str = "") -> T | None:
    """Return what the user gave or the file states, and refuse the two if they differ."""
    if None not in (given, stated) and given != stated:
        way_out = "Correct the file." if source else "Leave the option out, or correct the file."
        raise InputError(
            f"{source}{option(keyword, given)}{'' if source else ' was given'}, "
            f"but the file states {stated}. {way_out}"
        )
    return stated if given is None else given


def polynomial_text(field: Field) -> str:
    """Return the field's polynomial in the form x^2+2*x+2."""
    terms = []
    for power in range(field.degree, -1, -1):
        if digit := field.poly // field.p**power % field.p:
            x = {0: "", 1: "x"}.get(power, f"x^{power}")
            terms.append(x if digit == 1 and x else f"{digit}*{x}".rstrip("*"))
    return "+".join(terms)


def _binary(entries: Entries, numbers: Array, poly: int | None, convention: str | None) -> int:
    """Return 2 for a file that names no field, if nothing speaks against it."""
    if (wrong := (numbers < 0) | (numbers > 1)).any():
        advice = f"Pass the size of the field as {SOME_Q}: the largest value does not determine it."
        if entries.liftable and numbers.min() == -1:
            advice += f" For a table of circulant shifts, pass {SOME_LIFT}."
        _refuse(entries, numbers, wrong, f"but the file names no field. {advice}")
    if poly not in (None, 2, 3) or convention not in (None, "integer"):
        raise InputError(f"the file names no field. Pass its size as {SOME_Q}.")
    if entries.numbers is not None:
        entries.assumed.append("The field is GF(2), since every entry is 0 or 1.")
    return 2


def _misfits(entries: Entries, numbers: Array, q: int, convention: str) -> Array:
    """Mark the numbers out of range. The one below the range is the zero element."""
    low = _LOWEST[convention]
    return np.asarray((numbers < (low if entries.listed else low - 1)) | (numbers > q - 2 + low))


def _guess(entries: Entries, numbers: Array, field: Field) -> str:
    if field.degree == 1:
        return "integer"
    preferred = dict.fromkeys([entries.usual_convention, *CONVENTIONS])
    fitting = [c for c in preferred if not _misfits(entries, numbers, field.q, c).any()]
    if not fitting:
        return entries.usual_convention
    if not entries.listed and entries.usual_convention == "integer":
        # In a plain matrix, 0 is the zero element unless the user says otherwise.
        if _LOWEST[fitting[0]] == 0:
            shifts = f"; for a table of circulant shifts, pass {SOME_LIFT}" * entries.liftable
            _refuse(
                entries,
                numbers,
                numbers < 0,
                f"which is no integer of {field}. If -1 stands for zero, pass {_either(fitting)}"
                f"{shifts}.",
            )
        fitting = [c for c in fitting if _LOWEST[c] == 1]
    chosen = _convert(numbers, field, fitting[0])
    usable = [c for c in fitting[1:] if _has_alpha(field) or c.startswith("integer")]
    distinct = [c for c in usable if not np.array_equal(_convert(numbers, field, c), chosen)]
    note = (
        f"The numbers were read as {option('values', fitting[0])} over {field} with "
        f"{option('poly', field.poly)}"
    )
    if distinct:
        entries.warnings.append(
            f"{note}, but {_either(distinct)} would fit too and give another code. "
            "The file does not say which it holds: pass the right one."
        )
    else:
        entries.assumed.append(f"{note}. Every convention that fits them gives the same code.")
    return fitting[0]


def _convert(numbers: Array, field: Field, convention: str) -> Array:
    shifted = numbers + 1 - _LOWEST[convention]
    if convention.startswith("integer"):
        return np.asarray(shifted)
    if not _has_alpha(field):
        raise InputError(
            f"{option('values', convention)} needs a primitive polynomial, but the powers of x do "
            f"not fill {field} with {option('poly', field.poly)}. Check the polynomial, or use "
            f"{option('values', 'integer')}."
        )
    return np.where(shifted > 0, field.exp[shifted - 1], 0)


def _has_alpha(field: Field) -> bool:
    return field.degree == 1 or bool(field.exp[1] == field.p)


def _either(conventions: list[str]) -> str:
    return " or ".join(option("values", convention) for convention in conventions)


def _refuse(entries: Entries, numbers: Array, wrong: Array, fault: str) -> NoReturn:
    i = int(wrong.argmax())
    raise InputError(
        f"{entries.place(i)}row {entries.rows[i] + 1}, column {entries.columns[i] + 1} "
        f"(counted from 1) holds {numbers[i]}, {fault}"
    )
