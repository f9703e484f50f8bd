"""A binary H as lists of indices: a line for each row, with its columns, or for each column.

    row-lists, column-lists   the lists alone, perhaps padded with -1, or with 0 if counted from 1
    neal-text                 each list after its row's number and a colon, as print-pchk shows it
    peg                       n, m and the largest row weight, then lists counted from 1

Bare lists do not say whether they are rows or columns, so they are read only when named.
"""

import re
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, owners_of, starts_of
from ...errors import InputError, option
from . import limits
from .entries import Entries, Options, first_repeat
from .numbers import Table
from .text import Text

LIST_FORMATS = f"{option('format', 'row-lists')} or {option('format', 'column-lists')}"

_LABEL = re.compile(rb"^([ \t\"]*+\d++) *+:", re.MULTILINE)
_TRANSPOSED = b"Transpose of parity check matrix"


class IndexLists(NamedTuple):
    """Entry i is in list `owners[i]`, at offset `at[i]` of its table. `members` count from 0."""

    owners: Array
    members: Array
    at: Array
    base: int

    @property
    def is_sorted(self) -> bool:
        return bool(((np.diff(self.members) > 0) | (np.diff(self.owners) > 0)).all())


def index_lists(table: Table, base: int | None = None) -> IndexLists:
    """Read each row of a table as a list. Without `base`, they count from 0 if one holds a 0."""
    limits.check_size(len(table), 1, int(np.count_nonzero(table.values > 0)))
    if base is None:
        base = 1 if _zeros_are_padding(table) else 0
    listed = table.values >= base
    wrong = table.values < -1
    wrong[1:] |= listed[1:] & ~listed[:-1] & ~_is_row_start(table)[1:]
    if wrong.any():
        table.refuse(
            int(wrong.argmax()),
            f"{table.values[wrong.argmax()]} is no index, or follows the padding. Lists counted "
            f"from {base} may end in {'0 or ' * base}-1, and hold it nowhere else.",
        )
    at = np.flatnonzero(listed)
    owners, members = owners_of(table.starts)[at], table.values[at].astype(np.int64) - base
    if (again := first_repeat((owners.astype(np.int64) << 31) + members)) is not None:
        table.refuse(at[again], f"{members[again] + base} is listed twice. List each index once.")
    return IndexLists(owners, members, at, base)


def _is_row_start(table: Table) -> Array:
    opens = np.zeros(len(table.values), bool)
    opens[table.starts[:-1]] = True
    return opens


def _zeros_are_padding(table: Table) -> bool:
    """Padding fills lines to one length, from their ends. With no 0 at all, lists count from 1."""
    values, within = table.values, ~_is_row_start(table)[1:]
    if values.all():
        return True
    before, after = values[:-1][within], values[1:][within]
    if not table.is_rectangle or values.min() < 0 or after[before == 0].any():
        return False
    # In lists that fall, the index 0 is last too.
    return len(after) > 0 and not (after < before).all()


def looks_like_lists(table: Table) -> bool:
    """Tell whether a table is far more likely to hold indices than elements or shifts.

    Lists repeat no number within a line, share many between lines, and leave hardly any out.
    """
    top = int(table.values.max())
    if top < 2 or len(table) < 2 or table.widths.max() > top + 1:
        return False
    try:
        lists = index_lists(table)
    except InputError:
        return False
    count, used = top + 1 - lists.base, len(np.unique(lists.members))
    if 10 * used < 9 * count or 4 * len(lists.at) < 5 * count or table.widths.max() < 2:
        return False
    return len(lists.at) < count * len(table) and (
        lists.is_sorted or 2 * len(lists.at) <= count * len(table)
    )


def is_labelled(text: Text) -> bool:
    return bool(_LABEL.match(text.body.lstrip()))


def read_neal_text(text: Text, options: Options) -> Entries:
    if not is_labelled(text):
        raise InputError(
            "the lines do not start with their row's number and a colon. "
            f"For bare lists, pass {option('format', 'row-lists')}."
        )
    by_columns = _TRANSPOSED in text.raw[:4096]
    entries = read_lists(text, options, by_columns)
    entries.assumed.append(f"Each line lists a {'column' if by_columns else 'row'} of H.")
    return entries


def read_sorted_neal_text(text: Text, options: Options) -> Entries:
    """Numbered lines may also hold shifts or elements. Neal's lists rise, as those seldom do."""
    table, _ = _unlabelled(text)
    if not index_lists(table).is_sorted:
        raise InputError(
            "the lines are numbered, but their numbers do not rise as print-pchk's do. If they are "
            f"lists of indices, pass {LIST_FORMATS}. If not, remove the line numbers."
        )
    return read_neal_text(text, options)


def _unlabelled(text: Text) -> tuple[Table, int | None]:
    """Return the lists without their labels, and 0 if the labels show that they count from it."""
    # A -1 takes the label's place for a moment, so that an empty list keeps its line.
    raw, count = _LABEL.subn(rb"\1 -1 ", text.raw)
    lists = Text(raw)
    table, text.titles = lists.table, lists.titles
    labels = table.values[table.starts[:-1]]
    wrong = (labels != np.arange(len(table)) + min(labels[0], 1)) | (table.widths < 2)
    if wrong.any() or count != len(table):
        table.refuse(
            table.starts[wrong.argmax()],
            "each line must start with its number and a colon, counting up from 0 or 1. "
            "Restore any that is missing, and join any that is wrapped.",
        )
    dropped = np.concatenate([table.starts[:-1], table.starts[:-1][table.widths > 2] + 1])
    starts = starts_of(np.maximum(table.widths - 2, 1))
    return Table(np.delete(table.values, dropped), starts, table.lines), None if labels[0] else 0


def read_lists(text: Text, options: Options, by_columns: bool = False) -> Entries:
    if labelled := is_labelled(text):
        table, base = _unlabelled(text)
    else:
        text.check_cells()
        table, base = text.table, None
    lists = index_lists(table, base)
    count = int(lists.members.max(initial=-1)) + 1
    entries = Entries((len(table), count), lists.owners, lists.members)
    entries.assumed.append(f"The indices count from {lists.base}.")
    if by_columns:
        entries = Entries((count, len(table)), lists.members, lists.owners, assumed=entries.assumed)
    elif options.n is None:
        entries.assumed.append(
            f"H ends with the last column that is listed. For more, pass {option('n')}."
        )
    else:
        entries.shape = (len(table), max(count, options.n))
    limits.check_size(*entries.shape)
    if not labelled:
        entries.warnings += _doubts(table, lists, count, options, by_columns)
    return entries


def _doubts(
    table: Table, lists: IndexLists, count: int, options: Options, by_columns: bool
) -> list[str]:
    doubts, line = [], f"line {table.lines[0]}: "
    if lists.base and not table.values.all() and not lists.is_sorted:
        if not (np.bincount(owners_of(table.starts)[table.values == 0]) > 1).any():
            doubts.append(
                "every 0 ends its line, so it was taken for padding, and the indices to count "
                "from 1. If 0 is an index, put it first in some line."
            )
    elif lists.base and not by_columns and options.n == count + 1 and table.values.all():
        doubts.append(
            "no index is 0, so they were taken to count from 1, and the last column to be empty. "
            "If it is the first that is empty, add 1 to every index."
        )
    rest = int(table.values[table.starts[1] :].max(initial=0))
    if table.widths[0] == 2 and len(table) > 2:
        sizes = sorted(table.row(0))
        if sizes in (sorted([len(table) - 1, rest + more]) for more in (0, 1)):
            doubts.append(f"{line}this was read as a list, but may be H's size. If so, remove it.")
    if len(table) > 1 and table.is_count_prefixed:
        doubts.append(
            f"{line}each line's first number was read as an index, but may be the count of the "
            "others. If so, remove the counts."
        )
    gaps = np.diff(table.lines)
    if by_columns and options.n is None and len(gaps) and gaps.min() == 1 < gaps.max():
        doubts.append(
            f"line {table.lines[(gaps > 1).argmax()] + 1}: this line holds no list, and was "
            f"skipped. If it is an empty column, write -1 on it; if not, pass {option('n')}."
        )
    return doubts


def _peg_header(table: Table) -> tuple[int, list[int]]:
    """Return how many lines hold only the three sizes and padding, or 0, and those sizes."""
    for lines, each in ((3, 1), (1, 3)):
        if len(table) > lines and table.widths[:lines].max() < 1 << 16:
            rows = [table.row(i) for i in range(lines)]
            if all(len(r) >= each and min(r[:each]) > 0 and not any(r[each:]) for r in rows):
                return lines, [size for row in rows for size in row[:each]]
    return 0, [0, 0, 0]


def is_peg(text: Text) -> bool:
    """Three sizes on one line also head a table of shifts, in which none is as large as Z."""
    table = text.table
    header, (n, m, max_row) = _peg_header(table)
    if not header:
        return False
    body = table.below(header)
    if header == 3:
        return bool(max_row <= n and (body.widths[0] == max_row > 1 or len(body) == m > 1))
    found = len(body), body.widths.max(), body.values.max()
    if found != (m, max_row, n) or body.values.min() < 0:
        return False
    # With three entries a row, the header may be just one more list.
    return 3 < max_row <= n and len(np.unique(body.values[body.values > 0])) == n


def read_peg(text: Text, options: Options) -> Entries:
    table = text.table
    header, (n, m, max_row) = _peg_header(table)
    if not header:
        table.refuse(0, "expected n, m and the largest row weight, and then a line for each row.")
    body = table.below(header)
    limits.check_size(m, n, place=table.place(0))
    if len(body) != m:
        table.refuse(
            0,
            f"the header declares {m} rows, but {len(body)} follow. The header is: columns, rows, "
            "largest row weight. Correct it, or get a whole copy of the file.",
        )
    lists = index_lists(body, base=1)
    if (outside := lists.members >= n).any():
        body.refuse(
            lists.at[outside.argmax()],
            f"column {lists.members[outside.argmax()] + 1} is listed, but the header declares "
            f"{n} columns, counted from 1. Correct the list or the header.",
        )
    is_padded = bool((body.widths[:-1] == max_row).all() and (body.values < 1).any())
    weights = np.bincount(lists.owners, minlength=m)
    wrong = body.widths != max_row if is_padded else weights > max_row
    if wrong.any():
        body.refuse(
            body.starts[wrong.argmax()],
            f"this row has {body.widths[wrong.argmax()]} numbers, but the header declares "
            f"{max_row}. Correct the line, or get a whole copy of the file.",
        )
    return Entries((m, n), lists.owners, lists.members)
